package decode

import (
	"encoding/binary"
	"errors"
	"strconv"

	"google.golang.org/protobuf/reflect/protoreflect"
)

// protobufReader reads the messages of one .proto file.
type protobufReader struct {
	file     protoreflect.FileDescriptor
	messages map[protoreflect.MessageDescriptor]*protobufMessage
	first    *protobufMessage
}

func newProtobufReader(file protoreflect.FileDescriptor) *protobufReader {
	r := &protobufReader{file: file, messages: map[protoreflect.MessageDescriptor]*protobufMessage{}}
	if first := declaredMessage(file.Messages(), 0); first != nil {
		r.first = r.compile(first)
	}
	return r
}

var errMessageIndex = errors.New("its message index names no message of the schema")

// messageType reads the indexes that lead from the file to the message's type: a count, then each index.
func (r *protobufReader) messageType(data []byte) (_ *protobufMessage, rest []byte, err error) {
	if len(data) > 0 && data[0] == 0 && r.first != nil {
		return r.first, data[1:], nil
	}
	var message protoreflect.MessageDescriptor
	count, size := binary.Varint(data)
	if size <= 0 || count < 0 {
		return nil, nil, errMessageIndex
	}
	data = data[size:]
	messages := r.file.Messages()
	for range max(count, 1) {
		var index int64 // a count of 0 stands for the first message
		if count > 0 {
			if index, size = binary.Varint(data); size <= 0 {
				return nil, nil, errMessageIndex
			}
			data = data[size:]
		}
		if message = declaredMessage(messages, index); message == nil {
			return nil, nil, errMessageIndex
		}
		messages = message.Messages()
	}
	return r.compile(message), data, nil
}

// declaredMessage counts messages as the schema's text does, without those that the compiler adds for maps.
func declaredMessage(messages protoreflect.MessageDescriptors, index int64) protoreflect.MessageDescriptor {
	for i := range messages.Len() {
		if message := messages.Get(i); !message.IsMapEntry() {
			if index == 0 {
				return message
			}
			index--
		}
	}
	return nil
}

func (r *protobufReader) pick(d *Decoder, data []byte) error {
	message, data, err := r.messageType(data)
	if err != nil {
		return err
	}
	level := &d.format.top
	d.record.start(level.schemaPaths)
	if err := message.pick(d, data, level.schemaPaths.root); err != nil {
		return err
	}
	d.hasRowSchema = message.isRow
	return d.settleWire(level)
}

func (r *protobufReader) key(d *Decoder, data []byte) ([]byte, error) {
	message, data, err := r.messageType(data)
	if err != nil {
		return nil, err
	}
	// Ignoring a field would merge two keys.
	if _, number := message.undeclared(data); number != 0 {
		return nil, mismatch(number)
	}
	return d.wireKey(message, data)
}

// pick fills the slots at and below node.
func (m *protobufMessage) pick(d *Decoder, data []byte, node *pathNode) error {
	if m.wellKnown == nil {
		d.putWire(node.slots, kindObject, m, data)
	} else {
		for _, n := range node.slots {
			f, err := m.scalar(d, data, n.isTime())
			if err != nil {
				return err
			}
			if d.record.putOne(n, f); f.kind == kindString && n == node.slots[0] {
				d.passThrough(f.text, node)
			}
		}
	}
	if len(node.members) == 0 {
		return nil
	}
	plan, base := m.plan(node), len(d.gathered)
	values, err := plan.gather(d, data)
	for i := 0; i < len(values) && err == nil; i++ {
		f := plan.fields[i]
		for _, member := range plan.nodes[i] {
			switch {
			case err != nil:
			case f.isRepeated:
				err = f.pickRepeated(d, data, member)
			case !values[i].isSet && f.isNullable:
				d.record.put(member.slots, field{})
			default:
				err = f.pick(d, &values[i], member)
			}
		}
	}
	d.gathered = d.gathered[:base]
	return err
}

// pick fills slots from one value of a field. One that is not set is the field's default.
func (f *protobufField) pick(d *Decoder, v *protobufValue, node *pathNode) error {
	if f.message != nil {
		return f.message.pick(d, v.bytes, node)
	}
	scalar := f.scalar(d, v)
	if d.record.put(node.slots, scalar); scalar.kind == kindString || scalar.kind == kindBytes {
		d.passThrough(scalar.text, node)
	}
	return nil
}

// pickRepeated fills slots from a list or a map, whose items lie among the other fields in data.
func (f *protobufField) pickRepeated(d *Decoder, data []byte, node *pathNode) error {
	if f.isMap {
		d.putWire(node.slots, kindObject, f, data)
	} else {
		d.putWire(node.slots, kindArray, f, data)
	}
	if f.isKeyed {
		for _, member := range node.members {
			if err := f.pickEntry(d, data, member); err != nil {
				return err
			}
		}
		return nil
	}
	var digits [20]byte
	at := wireCursor{rest: data}
	for index, wanted := int64(0), len(node.members); wanted > 0; index++ {
		v, err := f.next(&at)
		if !v.isSet {
			return err
		}
		if item := node.member(strconv.AppendInt(digits[:0], index, 10)); item != nil {
			if err, wanted = f.pick(d, &v, item), wanted-1; err != nil {
				return err
			}
		}
	}
	return nil
}

// pickEntry looks a name up in a map. The last entry wins.
func (f *protobufField) pickEntry(d *Decoder, data []byte, member pathMember) error {
	var last protobufValue
	found := false
	for at := (wireCursor{rest: data}); ; {
		key, value, ok, err := f.nextEntry(d, &at)
		if err != nil {
			return err
		}
		if !ok {
			break
		}
		kept := len(d.record.text)
		if string(f.entryKey.scalar(d, &key).text) == member.name {
			last, found = value, true
		}
		d.record.text = d.record.text[:kept]
	}
	switch {
	case !found:
	case !last.isSet && !f.isMap && f.entryValue.isNullable:
		d.record.put(member.node.slots, field{})
	default:
		return f.entryValue.pick(d, &last, member.node)
	}
	return nil
}

// pickItem implements wireType.
func (f *protobufField) pickItem(d *Decoder, at wireCursor, node *pathNode) (wireCursor, bool, error) {
	v, err := f.next(&at)
	if v.isSet {
		err = f.pick(d, &v, node)
	}
	return at, v.isSet, err
}

// pickItem implements wireType. A message has no items.
func (*protobufMessage) pickItem(_ *Decoder, at wireCursor, _ *pathNode) (wireCursor, bool, error) {
	return at, false, nil
}

// spell implements wireType. It leaves out unset fields, so that a key keeps its spelling when its schema gains one.
func (m *protobufMessage) spell(s *speller, data []byte) {
	d := s.d
	if m.wellKnown != nil && s.collapses() {
		f, err := m.scalar(d, data, false)
		s.fail(err)
		s.scalar(f)
		return
	}
	if s.purpose != spellOutline && (len(data) > maxSpeltBytes || s.depth > maxDepth) {
		s.fail(errTooLongToSpell)
	}
	if !s.open("{}") {
		return
	}
	base := len(d.gathered)
	values, err := m.all.gather(d, data)
	s.fail(err)
	for i := range values {
		switch f, v := m.all.fields[i], &values[i]; {
		case !v.isSet || !f.hasPresence && !f.isRepeated && v.bits == 0 && len(v.bytes) == 0:
		case f.isRepeated:
			s.name(f.name)
			f.spell(s, data)
		default:
			s.name(f.name)
			f.spellValue(s, v)
		}
	}
	if s.purpose == spellKey {
		if unknown, _ := m.undeclared(data); len(unknown) > 0 {
			s.name(nil)
			s.scalar(field{kindBytes, unknown})
		}
	}
	d.gathered = d.gathered[:base]
	s.close("{}")
}

func (f *protobufField) spellValue(s *speller, v *protobufValue) {
	if f.message != nil {
		f.message.spell(s, v.bytes)
	} else {
		s.scalar(f.scalar(s.d, v))
	}
}

// spell implements wireType, for a list or a map.
func (f *protobufField) spell(s *speller, data []byte) {
	at := wireCursor{rest: data}
	switch {
	case f.isMap && s.open("{}"):
		for s.err == nil {
			key, value, ok, err := f.nextEntry(s.d, &at)
			if s.fail(err); !ok {
				break
			}
			s.name(f.entryKey.scalar(s.d, &key).text)
			f.entryValue.spellValue(s, &value)
		}
		s.close("{}")
	case !f.isMap && s.open("[]"):
		for s.err == nil {
			v, err := f.next(&at)
			if s.fail(err); !v.isSet {
				break
			}
			f.spellValue(s, &v)
		}
		s.close("[]")
	}
}
