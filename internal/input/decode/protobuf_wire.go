package decode

import (
	"errors"
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"
)

var errProtobuf = errors.New("it is not valid Protobuf: it is cut short, or was written in another format")

// mismatch is for a field that cannot be ignored, since it would be read as zero.
func mismatch(number protowire.Number) error {
	return fmt.Errorf("its field number %d does not match the schema", number)
}

// protobufValue is a field as the wire has it.
type protobufValue struct {
	isSet bool
	// isSplit is true for a message that came in several parts. The first starts this far from the end of the data.
	isSplit bool
	fromEnd int
	bits    uint64
	bytes   []byte
}

// read takes the value that data starts with, and returns its size, or a negative number.
func (v *protobufValue) read(number protowire.Number, wireType protowire.Type, data []byte) (size int) {
	switch v.isSet = true; wireType {
	case protowire.VarintType:
		v.bits, size = protowire.ConsumeVarint(data)
	case protowire.BytesType:
		v.bytes, size = protowire.ConsumeBytes(data)
	case protowire.Fixed64Type:
		v.bits, size = protowire.ConsumeFixed64(data)
	case protowire.Fixed32Type:
		var bits uint32
		bits, size = protowire.ConsumeFixed32(data)
		v.bits = uint64(bits)
	case protowire.StartGroupType:
		v.bytes, size = protowire.ConsumeGroup(number, data)
	default:
		return -1
	}
	return size
}

// protobufPlan is some fields of a message, each with the nodes that it leads to.
type protobufPlan struct {
	from   *pathNode
	fields []*protobufField
	nodes  [][]*pathNode
	// low and high have each field's index plus one, by its number.
	low  [32]int32
	high map[protowire.Number]int32
}

func (p *protobufPlan) add(f *protobufField, nodes []*pathNode) {
	p.fields, p.nodes = append(p.fields, f), append(p.nodes, nodes)
	if int(f.number) < len(p.low) {
		p.low[f.number] = int32(len(p.fields))
		return
	}
	if p.high == nil {
		p.high = map[protowire.Number]int32{}
	}
	p.high[f.number] = int32(len(p.fields))
}

// index returns -1 for a field that is not in the plan.
func (p *protobufPlan) index(number protowire.Number) int {
	if int(number) < len(p.low) {
		return int(p.low[number]) - 1
	}
	return int(p.high[number]) - 1
}

// gather returns the value of each of the plan's fields: the last, or for a message all its parts together. They are
// pushed on d.gathered, which the caller cuts back. Of a repeated field it tells only whether it is there.
func (p *protobufPlan) gather(d *Decoder, data []byte) ([]protobufValue, error) {
	base := len(d.gathered)
	d.gathered = append(d.gathered, make([]protobufValue, len(p.fields))...)
	values, anySplit := d.gathered[base:], false
	for rest := data; len(rest) > 0; {
		number, wireType, tag := consumeTag(rest)
		if tag < 0 {
			return nil, errProtobuf
		}
		var ignored protobufValue
		v := &ignored
		if i := p.index(number); i >= 0 {
			f := p.fields[i]
			if v = &values[i]; wireType != f.wireType && !f.isPacked(wireType) {
				return nil, mismatch(number)
			}
			if f.oneof != nil && !v.isSet {
				p.unset(values, f)
			}
			if !v.isSet {
				v.fromEnd = len(rest)
			} else if f.message != nil && !f.isRepeated {
				v.isSplit, anySplit = true, true
			}
		}
		size := v.read(number, wireType, rest[tag:])
		if size < 0 {
			return nil, errProtobuf
		}
		rest = rest[tag+size:]
	}
	for i := 0; anySplit && i < len(values); i++ {
		if v := &values[i]; v.isSplit {
			v.bytes = p.fields[i].join(d, data[len(data)-v.fromEnd:])
		}
	}
	return values, nil
}

// consumeTag spares the tags of one byte a call.
func consumeTag(data []byte) (protowire.Number, protowire.Type, int) {
	if c := data[0]; c >= 8 && c < 0x80 {
		return protowire.Number(c >> 3), protowire.Type(c & 7), 1
	}
	return protowire.ConsumeTag(data)
}

// unset empties the fields that share a oneof with f.
func (p *protobufPlan) unset(values []protobufValue, f *protobufField) {
	for i, other := range p.fields {
		if other.oneof == f.oneof {
			values[i] = protobufValue{}
		}
	}
}

func (f *protobufField) isPacked(wireType protowire.Type) bool {
	return f.isRepeated && wireType == protowire.BytesType && f.wireType != protowire.BytesType && f.message == nil
}

// join puts the parts of a message end to end, which merges them.
func (f *protobufField) join(d *Decoder, data []byte) []byte {
	joined := d.record.text
	for at := (wireCursor{rest: data}); ; {
		part, _ := f.next(&at)
		if !part.isSet {
			return d.keep(kindBytes, joined).text
		}
		joined = append(joined, part.bytes...)
	}
}

// next returns the field's next value, which is not set past the last or with an error.
func (f *protobufField) next(at *wireCursor) (v protobufValue, err error) {
	for len(at.packed) == 0 {
		if len(at.rest) == 0 {
			return protobufValue{}, nil
		}
		number, wireType, tag := consumeTag(at.rest)
		size := -1
		if tag > 0 {
			size = v.read(number, wireType, at.rest[tag:])
		}
		if size < 0 {
			return protobufValue{}, errProtobuf
		}
		switch at.rest = at.rest[tag+size:]; {
		case number != f.number:
		case wireType == f.wireType:
			return v, nil
		default: // gather has checked the type
			at.packed = v.bytes
		}
	}
	size := v.read(f.number, f.wireType, at.packed)
	if size < 0 {
		return protobufValue{}, errProtobuf
	}
	at.packed = at.packed[size:]
	return v, nil
}

func (f *protobufField) nextEntry(d *Decoder, at *wireCursor) (key, value protobufValue, ok bool, err error) {
	entry, err := f.next(at)
	if !entry.isSet {
		return key, value, false, err
	}
	base, plan := len(d.gathered), &f.message.all
	values, err := plan.gather(d, entry.bytes)
	if d.gathered = d.gathered[:base]; err != nil {
		return key, value, false, err
	}
	return values[plan.index(f.entryKey.number)], values[plan.index(f.entryValue.number)], true, nil
}

// undeclared returns the fields in data that the message does not declare, and the number of the last.
func (m *protobufMessage) undeclared(data []byte) (fields []byte, last protowire.Number) {
	for len(data) > 0 {
		number, _, size := protowire.ConsumeField(data)
		if size < 0 {
			break
		}
		if m.all.index(number) < 0 {
			fields, last = append(fields, data[:size]...), number
		}
		data = data[size:]
	}
	return fields, last
}
