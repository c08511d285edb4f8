package rowformat

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
)

// avroEncoder writes the records of avroSchema in Schema Registry framing. Avro's integers are Go's varints.
type avroEncoder struct {
	layout
	schemaID uint32
}

const (
	// frameSize is a zero byte and a schema id.
	frameSize = 5
	// The branches of a union such as ["null","long"].
	nullBranch, valueBranch = 0, 1 << 1
)

func (e *avroEncoder) Append(dst []byte, row *event.Row) []byte {
	dst = binary.BigEndian.AppendUint32(append(dst, 0), e.schemaID)
	dst = appendString(dst, row.Key)
	var part []byte
	rest := row.Key
	for range e.keys {
		part, rest = e.set.CutKeyPart(rest)
		dst = appendString(append(dst, valueBranch), part)
	}
	dst = binary.AppendVarint(dst, row.TimestampMs)
	if t := row.Total; e.kind == event.KindTotal {
		dst = wire.AppendInts(appendString(dst, []byte(t.Period)), t.StartMs, t.EndMs, t.Revision)
	}
	for i := range e.pairs {
		if p := &e.pairs[i]; p.kind == scaledColumn {
			sum := row.Sums[p.first]
			dst = appendLong(appendLong(dst, sum.Sum), sum.Err)
		} else {
			dst = e.appendValue(dst, p, row)
		}
	}
	dst = binary.AppendVarint(dst, int64(row.Partition))
	dst = binary.AppendVarint(dst, row.Offset)
	dst = append(dst, byte(wire.Bool(row.Complete)))
	switch e.kind {
	case event.KindAlert:
		a := row.Alert
		dst = appendString(appendString(dst, []byte(a.Name)), []byte(stateOf(a)))
		return append(binary.AppendVarint(dst, a.SinceMs), byte(wire.Bool(a.Expired)))
	case event.KindAnswer:
		return e.appendAnswer(dst, row.Answer)
	}
	return dst
}

func (e *avroEncoder) appendAnswer(dst []byte, a *event.Answer) []byte {
	dst = wire.AppendInts(appendString(dst, []byte(a.Topic)), int64(a.Partition), a.Offset)
	if a.Index == 0 {
		dst = append(dst, nullBranch)
	} else {
		dst = appendLong(dst, int64(a.Index)-1)
	}
	r := wire.NewReader(a.Carry)
	for range e.carry {
		if value := nextCarried(&r); value == nil {
			dst = append(dst, nullBranch)
		} else {
			dst = appendString(append(dst, valueBranch), textOf(value))
		}
	}
	return dst
}

func (e *avroEncoder) appendValue(dst []byte, p *pair, row *event.Row) []byte {
	v := e.value(p, row)
	switch {
	case !v.Valid:
		return append(dst, nullBranch, nullBranch)
	case p.kind == wholeColumn:
		return appendLong(appendLong(dst, v.Lo.Coef), v.Width.Coef)
	case p.kind == decimalColumn:
		return appendDecimal(appendDecimal(dst, v.Lo.Coef), v.Width.Coef)
	}
	lo, width := v.Floats()
	dst = binary.LittleEndian.AppendUint64(append(dst, valueBranch), math.Float64bits(lo))
	return binary.LittleEndian.AppendUint64(append(dst, valueBranch), math.Float64bits(width))
}

func appendString(dst, text []byte) []byte {
	return append(binary.AppendVarint(dst, int64(len(text))), text...)
}

func appendLong(dst []byte, n int64) []byte { return binary.AppendVarint(append(dst, valueBranch), n) }

// appendDecimal appends an unscaled value as the fewest bytes of big-endian two's complement.
func appendDecimal(dst []byte, n int64) []byte {
	var word [8]byte
	binary.BigEndian.PutUint64(word[:], uint64(n))
	size := bits.Len64(uint64(n^n>>63))/8 + 1
	return appendString(append(dst, valueBranch), word[len(word)-size:])
}
