package decode

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/twmb/avro"
)

const (
	maxAvroDepth = 1000
	// maxEmptyItems bounds a block of items that take no bytes, whose count the record's size does not.
	maxEmptyItems = 4096
)

var errAvro = errors.New("it is not valid Avro: it is cut short, nests too deeply, or was written with another schema")

// avroReader reads with the writer's own schema, so any evolution that keeps the named fields needs no reader schema.
type avroReader struct {
	root *avroType
	// isRow is true for the schema that Debezium gives a table's rows.
	isRow bool
}

func newAvroReader(schema *avro.Schema) (*avroReader, error) {
	node := schema.Root()
	root, err := compileAvro(node)
	if len(node.Branches) == 2 { // Connect makes an optional value a union with null
		node = &node.Branches[1]
	}
	name, _ := node.Props["connect.name"].(string)
	return &avroReader{root, isRowName(name)}, err
}

func (r *avroReader) pick(d *Decoder, data []byte) error {
	level := &d.format.top
	d.record.start(level.schemaPaths)
	if err := checkAvroEnd(data, r.root.pick(d, data, 0, level.schemaPaths.root, 0)); err != nil {
		return err
	}
	d.hasRowSchema = r.isRow
	return d.settleWire(level)
}

func (r *avroReader) key(d *Decoder, data []byte) ([]byte, error) {
	if err := checkAvroEnd(data, r.root.skip(data, 0, 0)); err != nil {
		return nil, err
	}
	return d.wireKey(r.root, data)
}

func checkAvroEnd(data []byte, end int) error {
	switch {
	case end < 0:
		return errAvro
	case end < len(data):
		return fmt.Errorf("it is not valid Avro: %d bytes are left over", len(data)-end)
	}
	return nil
}

// The functions below read the value at b[i:] and return the index after it, or -1 if it is malformed.

func avroLong(b []byte, i int) (n int64, end int) {
	var u uint64
	for shift := uint(0); i < len(b) && shift < 64; shift += 7 {
		c := b[i]
		if u, i = u|uint64(c&0x7f)<<shift, i+1; c < 0x80 {
			return int64(u>>1) ^ -int64(u&1), i
		}
	}
	return 0, -1
}

func avroText(b []byte, i int) (text []byte, end int) {
	size, i := avroLong(b, i)
	if i < 0 || size < 0 || size > int64(len(b)-i) {
		return nil, -1
	}
	return b[i : i+int(size)], i + int(size)
}

func avroIndex(b []byte, i, count int) (index, end int) {
	n, i := avroLong(b, i)
	if n < 0 || n >= int64(count) {
		return 0, -1
	}
	return int(n), i
}

// block reads the head of the next block of an array or a map. The last has no items.
func (t *avroType) block(b []byte, i int) (items int64, end int) {
	if items, i = avroLong(b, i); items < 0 {
		_, i = avroLong(b, i) // the block's bytes
		items = -items
	}
	if i < 0 || items < 0 || items > int64(len(b)-i) && (t.parts[0].size != 0 || items > maxEmptyItems) {
		return 0, -1
	}
	return items, i
}

// next moves to the next item of an array or a map, of whose block some are left, and reads a map's key. It returns
// false past the last item, and for malformed data.
func (t *avroType) next(b []byte, i int, left *int64) (key []byte, at int, ok bool) {
	if *left == 0 && i >= 0 {
		*left, i = t.block(b, i)
	}
	if *left == 0 || i < 0 {
		return nil, i, false
	}
	if *left--; t.kind == avroMap {
		key, i = avroText(b, i)
	}
	return key, i, i >= 0
}

func (t *avroType) skip(b []byte, i, depth int) int {
	switch {
	case t.size >= 0 && t.size <= len(b)-i:
		return i + t.size
	case t.size >= 0 || depth > maxAvroDepth:
		return -1
	}
	switch t.kind {
	case avroInteger:
		_, i = avroLong(b, i)
	case avroString, avroBytes:
		_, i = avroText(b, i)
	case avroEnum:
		_, i = avroIndex(b, i, len(t.names))
	case avroUnion:
		branch, i := avroIndex(b, i, len(t.parts))
		if i < 0 {
			return i
		}
		return t.parts[branch].skip(b, i, depth)
	case avroStruct:
		for p := 0; p < len(t.parts) && i >= 0; p++ {
			i = t.parts[p].skip(b, i, depth+1)
		}
	default:
		for left, ok := int64(0), true; ok; {
			if _, i, ok = t.next(b, i, &left); ok && t.kind == avroArray && t.parts[0].size == 0 {
				left = 0
			} else if ok {
				i = t.parts[0].skip(b, i, depth+1)
			}
		}
	}
	return i
}

// pick fills the slots at and below node.
func (t *avroType) pick(d *Decoder, b []byte, i int, node *pathNode, depth int) (end int) {
	switch {
	case node == nil:
		return t.skip(b, i, depth)
	case t.kind == avroUnion:
		branch, i := avroIndex(b, i, len(t.parts))
		if i < 0 {
			return i
		}
		return t.parts[branch].pick(d, b, i, node, depth)
	case t.kind < avroUnion:
		return t.pickScalar(d, b, i, node)
	case len(node.members) == 0:
		end = t.skip(b, i, depth)
	case t.kind == avroStruct:
		end = i
		for p, member := range t.route(node) {
			if end = t.parts[p].pick(d, b, end, member, depth+1); end < 0 {
				break
			}
		}
	default:
		end = t.pickItems(d, b, i, node, depth)
	}
	switch {
	case end < 0:
	case t.meaning == meansVariableDecimal:
		d.record.put(node.slots, t.variableDecimal(d, b[i:end]))
	case t.kind == avroArray:
		d.putWire(node.slots, kindArray, t, b[i:end])
	default:
		d.putWire(node.slots, kindObject, t, b[i:end])
	}
	return end
}

func (t *avroType) pickScalar(d *Decoder, b []byte, i int, node *pathNode) (end int) {
	var f field
	for _, n := range node.slots {
		f, end = t.scalar(d, b, i, n.isTime())
		d.record.putOne(n, f)
	}
	if len(node.members) > 0 {
		if f, end = t.scalar(d, b, i, false); f.kind == kindString || f.kind == kindBytes {
			d.passThrough(f.text, node)
		}
	}
	return end
}

func (t *avroType) pickItems(d *Decoder, b []byte, i int, node *pathNode, depth int) int {
	var digits [20]byte
	for index, left := int64(0), int64(0); ; index++ {
		name, at, ok := t.next(b, i, &left)
		if !ok {
			return at
		}
		if t.kind == avroArray {
			if name = strconv.AppendInt(digits[:0], index, 10); t.parts[0].size == 0 && index >= maxEmptyItems {
				left = 0
			}
		}
		i = t.parts[0].pick(d, b, at, node.member(name), depth+1)
	}
}

// pickItem implements wireType.
func (t *avroType) pickItem(d *Decoder, at wireCursor, node *pathNode) (wireCursor, bool, error) {
	_, i, ok := t.next(at.rest, 0, &at.left)
	if ok {
		i = t.parts[0].pick(d, at.rest, i, node, 0)
	}
	if i < 0 {
		return at, false, errAvro
	}
	at.rest = at.rest[i:]
	return at, ok, nil
}

// scalar spells a value as JSON would have. asTime is true if it is read as an event's time.
func (t *avroType) scalar(d *Decoder, b []byte, i int, asTime bool) (f field, end int) {
	var text []byte
	switch t.kind {
	case avroInteger:
		n, end := avroLong(b, i)
		switch {
		case t.time != nil:
			return t.time.field(d, n, asTime), end
		case t.connectTime != nil && asTime:
			return t.connectTime.field(d, n, asTime), end
		}
		return d.integer(n), end
	case avroEnum:
		if i, end = avroIndex(b, i, len(t.names)); end < 0 {
			return f, end
		}
		return field{kindString, t.names[i]}, end
	case avroString, avroBytes:
		text, end = avroText(b, i)
	default:
		if end = t.skip(b, i, 0); end >= 0 {
			text = b[i:end]
		}
	}
	switch {
	case end < 0 || t.kind == avroNull:
	case t.kind == avroString && t.connectTime != nil && asTime:
		f = t.connectTime.retype(d, field{kindString, text})
	case t.kind == avroString:
		f = field{kindString, text}
	case t.kind == avroBoolean:
		f = boolean(text[0] == 1)
	case t.kind == avroFloat:
		f = d.float(float64(math.Float32frombits(binary.LittleEndian.Uint32(text))), 32)
	case t.kind == avroDouble:
		f = d.float(math.Float64frombits(binary.LittleEndian.Uint64(text)), 64)
	case t.meaning == meansDecimal:
		f = d.binaryDecimal(text, t.scale)
	case t.meaning == meansUUID:
		f = d.keep(kindString, appendUUID(d.record.text, text))
	case t.meaning == meansTime:
		f = notAnInstant
	default:
		f = field{kindBytes, text}
	}
	return f, end
}

func appendUUID(dst, id []byte) []byte {
	for _, size := range [...]int{4, 2, 2, 2} {
		dst, id = append(hex.AppendEncode(dst, id[:size]), '-'), id[size:]
	}
	return hex.AppendEncode(dst, id)
}

// variableDecimal reads a value that is known to be well formed.
func (t *avroType) variableDecimal(d *Decoder, b []byte) field {
	var scale int64
	var unscaled []byte
	i := 0
	for _, part := range t.parts {
		if part.kind == avroInteger {
			scale, i = avroLong(b, i)
		} else {
			unscaled, i = avroText(b, i)
		}
	}
	return d.binaryDecimal(unscaled, int(int32(scale)))
}

// spell implements wireType, for data that is known to be well formed.
func (t *avroType) spell(s *speller, data []byte) { t.spellAt(s, data, 0) }

func (t *avroType) spellAt(s *speller, b []byte, i int) (end int) {
	brackets := "{}"
	switch {
	case s.err != nil:
		return -1
	case t.kind < avroUnion:
		f, end := t.scalar(s.d, b, i, false)
		s.scalar(f)
		return end
	case t.kind == avroUnion:
		branch, i := avroIndex(b, i, len(t.parts))
		return t.parts[branch].spellAt(s, b, i)
	case t.meaning == meansVariableDecimal && s.collapses():
		s.scalar(t.variableDecimal(s.d, b[i:]))
		return t.skip(b, i, 0)
	case t.kind == avroArray:
		brackets = "[]"
	}
	if !s.open(brackets) {
		return t.skip(b, i, 0)
	}
	defer s.close(brackets)
	if t.kind == avroStruct {
		for p, part := range t.parts {
			s.name(t.names[p])
			i = part.spellAt(s, b, i)
		}
		return i
	}
	for left := int64(0); ; {
		name, at, ok := t.next(b, i, &left)
		if !ok {
			return at
		}
		if t.kind == avroMap {
			s.name(name)
		}
		i = t.parts[0].spellAt(s, b, at)
	}
}
