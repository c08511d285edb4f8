// Package wire reads and writes the varints and length-prefixed strings that the stored formats are made of.
package wire

import (
	"encoding/binary"
	"errors"
)

var (
	// ErrCorrupt marks stored bytes that no release wrote.
	ErrCorrupt = errors.New("corrupt")
	// ErrTooNew marks stored bytes that a later release wrote.
	ErrTooNew = errors.New("written by a newer slidesum; run that release or a later one")
)

// AppendInts appends each value as a zigzag varint.
func AppendInts(dst []byte, values ...int64) []byte {
	for _, v := range values {
		dst = binary.AppendVarint(dst, v)
	}
	return dst
}

// AppendBytes appends b after its length.
func AppendBytes(dst, b []byte) []byte {
	return append(binary.AppendVarint(dst, int64(len(b))), b...)
}

// AppendWord appends eight little-endian bytes.
func AppendWord(dst []byte, v uint64) []byte { return binary.LittleEndian.AppendUint64(dst, v) }

// Bool is the integer that stands for b.
func Bool(b bool) int64 {
	if b {
		return 1
	}
	return 0
}

// Reader consumes a byte string. After the first short read every method returns zero and Err reports it.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader reads from b, which the results of Take and Bytes alias.
func NewReader(b []byte) Reader { return Reader{rest: b} }

// Len is the number of unread bytes.
func (r *Reader) Len() int { return len(r.rest) }

// Err is ErrCorrupt if a read ran past the end.
func (r *Reader) Err() error {
	if r.failed {
		return ErrCorrupt
	}
	return nil
}

// Close is Err, but also fails if bytes remain.
func (r *Reader) Close() error {
	r.failed = r.failed || len(r.rest) > 0
	return r.Err()
}

// Int reads a zigzag varint.
func (r *Reader) Int() int64 {
	if len(r.rest) > 0 && r.rest[0] < 0x80 {
		u := int64(r.rest[0])
		r.rest = r.rest[1:]
		return u>>1 ^ -(u & 1)
	}
	v, n := binary.Varint(r.rest)
	if n <= 0 {
		*r = Reader{failed: true}
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

// Ints reads one varint into each destination.
func (r *Reader) Ints(dst ...*int64) {
	for _, d := range dst {
		*d = r.Int()
	}
}

// Take reads n bytes.
func (r *Reader) Take(n int64) []byte {
	if n < 0 || n > int64(len(r.rest)) {
		*r = Reader{failed: true}
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// Bytes reads what AppendBytes wrote.
func (r *Reader) Bytes() []byte { return r.Take(r.Int()) }

// Word reads what AppendWord wrote.
func (r *Reader) Word() uint64 {
	if b := r.Take(8); len(b) == 8 {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}
