package decode

import (
	"encoding/binary"
	"errors"
	"fmt"

	"google.golang.org/protobuf/reflect/protoreflect"
)

// behindIndexes returns a frame's Protobuf data behind the indexes of its message. Confluent's serializers write those
// before the data or in a header. Apicurio's write the message's name in either place, and may write indexes too.
func (p *framedPart) behindIndexes(f *frame) ([]byte, error) {
	messages := p.last.protobuf.Messages()
	indexes, data := f.indexes, f.data
	if !f.inHeader {
		if index, rest := cutMessageName(messages, data); index >= 0 {
			return p.join(index, rest), nil
		}
		indexes = data[:indexesSize(data)]
		data = data[len(indexes):]
	}
	index, rest := cutMessageName(messages, data)
	switch {
	case index >= 0:
		return p.join(index, rest), nil
	case !f.inHeader:
		return f.data, nil
	case len(indexes) > 0:
		if indexesSize(indexes) != len(indexes) {
			return nil, errMessageIndex
		}
		p.joined = append(append(p.joined[:0], indexes...), data...)
		return p.joined, nil
	case f.message != nil:
		if index = messageNamed(messages, f.message); index < 0 {
			return nil, fmt.Errorf("a header names the message %s, which the schema lacks", quote(f.message))
		}
		return p.join(index, data), nil
	case messages.Len() == 1:
		return p.join(0, data), nil
	}
	return nil, errors.New("no header says which of the schema's messages it is")
}

// join puts data behind the indexes of a top-level message.
func (p *framedPart) join(index int, data []byte) []byte {
	p.joined = binary.AppendVarint(binary.AppendVarint(p.joined[:0], 1), int64(index))
	p.joined = append(p.joined, data...)
	return p.joined
}

// indexesSize measures a count and that many indexes. It is 0 if they are cut short.
func indexesSize(data []byte) int {
	count, end := binary.Varint(data)
	for ; end > 0 && count > 0; count-- {
		_, size := binary.Varint(data[end:])
		if size <= 0 {
			return 0
		}
		end += size
	}
	return max(end, 0)
}

// cutMessageName cuts off Apicurio's prefix, a delimited message whose field 1 is a top-level message's name. It returns
// that message's index, or -1. No indexes or data pass for it, as they would have to spell the name too.
func cutMessageName(messages protoreflect.MessageDescriptors, data []byte) (index int, rest []byte) {
	const nameTag = 1<<3 | 2
	if len(data) < 4 || data[1] != nameTag || data[0] >= 0x80 || int(data[0]) != int(data[2])+2 || int(data[0]) >= len(data) {
		return -1, nil
	}
	end := 1 + int(data[0])
	return messageNamed(messages, data[3:end]), data[end:]
}

func messageNamed(messages protoreflect.MessageDescriptors, name []byte) int {
	for i := range messages.Len() {
		if string(messages.Get(i).Name()) == string(name) {
			return i
		}
	}
	return -1
}
