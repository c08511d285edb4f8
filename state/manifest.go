package state

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/slidesum/slidesum/internal/base/wire"
)

const (
	magic   = "SSCK"
	version = 2
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// manifest is the value of the head field: which pieces make up the checkpoint, and the caller's head.
type manifest struct {
	first, next int64  // the pieces are numbered first to next-1
	chain       uint32 // the checksum of their checksums, in order
	head        []byte
	// cuts has the first piece of each hash after the first, and lastBytes is the size of the pieces in the last.
	cuts      []int64
	lastBytes int64
}

// hashes is the number of hashes that the checkpoint is spread over.
func (m *manifest) hashes() int { return len(m.cuts) + 1 }

// piecesIn returns the numbers of the pieces in a hash, which are from to end-1.
func (m *manifest) piecesIn(hash int) (from, end int64) {
	bound := func(hash int) int64 {
		if hash > len(m.cuts) {
			return m.next
		} else if hash > 0 {
			return m.cuts[hash-1]
		}
		return m.first
	}
	return bound(hash), bound(hash + 1)
}

// fits reports whether the last hash, which may hold limit bytes, takes one more piece.
func (m *manifest) fits(sealed []byte, limit int64) bool {
	from, end := m.piecesIn(len(m.cuts))
	return from == end || int64(len(sealed)) <= limit-m.lastBytes
}

// cut begins another hash.
func (m *manifest) cut() { m.cuts, m.lastBytes = append(slices.Clip(m.cuts), m.next), 0 }

func (m *manifest) add(sealed []byte) {
	m.next, m.chain, m.lastBytes = m.next+1, extend(m.chain, sealed), m.lastBytes+int64(len(sealed))
}

// seal appends b's checksum to it.
func seal(b []byte) []byte {
	return binary.LittleEndian.AppendUint32(b, crc32.Checksum(b, castagnoli))
}

// unseal checks and removes what seal appended.
func unseal(sealed []byte) ([]byte, bool) {
	n := len(sealed) - crc32.Size
	if n < 0 || crc32.Checksum(sealed[:n], castagnoli) != binary.LittleEndian.Uint32(sealed[n:]) {
		return nil, false
	}
	return sealed[:n], true
}

// extend adds a sealed piece to a chain.
func extend(chain uint32, sealed []byte) uint32 {
	return crc32.Update(chain, castagnoli, sealed[len(sealed)-crc32.Size:])
}

func (m *manifest) encode() []byte {
	b := wire.AppendBytes(wire.AppendInts([]byte(magic), version, m.first, m.next, int64(m.chain)), m.head)
	return seal(wire.AppendInts(wire.AppendInts(b, m.lastBytes, int64(len(m.cuts))), m.cuts...))
}

// decodeManifest checks the checksum before the version, so every version must end with one.
func decodeManifest(sealed []byte) (manifest, error) {
	body, ok := unseal(sealed)
	if body, _ = bytes.CutPrefix(body, []byte(magic)); !ok || !bytes.HasPrefix(sealed, []byte(magic)) {
		return manifest{}, fmt.Errorf("the head fails its checksum: %w", ErrCorrupt)
	}
	r := wire.NewReader(body)
	v := r.Int()
	if v > version {
		return manifest{}, fmt.Errorf("the head is version %d and this build reads up to %d: %w", v, version, ErrTooNew)
	}
	m := manifest{first: r.Int(), next: r.Int(), chain: uint32(r.Int()), head: r.Bytes()}
	m.lastBytes = hashBytes // version 1 has one hash, and does not say how full
	if v > 1 {
		m.lastBytes = r.Int()
		for n := r.Int(); n > 0 && r.Err() == nil; n-- {
			m.cuts = append(m.cuts, r.Int())
		}
	}
	if r.Close() != nil || v < 1 || m.lastBytes < 0 || !slices.IsSorted(slices.Concat([]int64{0, m.first}, m.cuts, []int64{m.next})) {
		return manifest{}, fmt.Errorf("the head does not parse: %w", ErrCorrupt)
	}
	return m, nil
}
