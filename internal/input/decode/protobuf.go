package decode

import (
	"encoding/binary"
	"errors"
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"
)

// protobufReader reads the messages of one .proto file.
type protobufReader struct {
	file  protoreflect.FileDescriptor
	plans map[protoreflect.MessageDescriptor]*protobufPlan
	kept  []byte
}

// protobufPlan says which top-level fields of a message lie on a path. Dropping the others before decoding saves most
// of the time and memory that a large message would take.
type protobufPlan struct {
	// root has only the members that the message declares.
	root   pathNode
	fields map[protowire.Number]bool
}

func newProtobufReader(file protoreflect.FileDescriptor) *protobufReader {
	return &protobufReader{file: file, plans: map[protoreflect.MessageDescriptor]*protobufPlan{}}
}

var errMessageIndex = errors.New("its message index names no message of the schema")

// messageType reads the indexes that lead from the file to the message's type: a count, then each index.
func (r *protobufReader) messageType(data []byte) (message protoreflect.MessageDescriptor, rest []byte, err error) {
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
	return message, data, nil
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

func (r *protobufReader) plan(message protoreflect.MessageDescriptor, paths *pathSet) *protobufPlan {
	if plan, ok := r.plans[message]; ok {
		return plan
	}
	plan := &protobufPlan{fields: map[protowire.Number]bool{}}
	_, isScalar := wellKnownTypes[message.FullName()]
	for i := range message.Fields().Len() {
		field := message.Fields().Get(i)
		// A later member of a oneof unsets an earlier one, so all are kept.
		plan.fields[field.Number()] = isScalar || field.ContainingOneof() != nil
		for _, name := range [...]string{string(field.Name()), field.JSONName()} {
			if node := paths.root.member([]byte(name)); node != nil && plan.root.member([]byte(name)) == nil {
				plan.root.link(name, node)
				plan.fields[field.Number()] = true
			}
		}
	}
	r.plans[message] = plan
	return plan
}

func (r *protobufReader) pick(d *Decoder, data []byte) error {
	messageType, data, err := r.messageType(data)
	if err != nil {
		return err
	}
	plan := r.plan(messageType, d.format.schemaPaths)
	r.kept = r.kept[:0]
	for len(data) > 0 {
		number, _, size := protowire.ConsumeField(data)
		if size < 0 {
			return malformed("Protobuf", protowire.ParseError(size))
		}
		if plan.fields[number] {
			r.kept = append(r.kept, data[:size]...)
		}
		data = data[size:]
	}
	tree, err := decodeProtobuf(messageType, r.kept)
	if err == nil {
		d.pickRoot(tree, &plan.root)
	}
	return err
}

func (r *protobufReader) key(d *Decoder, data []byte) ([]byte, error) {
	messageType, data, err := r.messageType(data)
	if err != nil {
		return nil, err
	}
	tree, err := decodeProtobuf(messageType, data)
	if err != nil {
		return nil, err
	}
	return d.treeKey(tree)
}

func decodeProtobuf(messageType protoreflect.MessageDescriptor, data []byte) (any, error) {
	message := dynamicpb.NewMessage(messageType)
	options := proto.UnmarshalOptions{AllowPartial: true, Merge: true, RecursionLimit: maxDepth}
	if err := options.Unmarshal(data, message); err != nil {
		return nil, malformed("Protobuf", err)
	}
	// Every field here is declared or belongs to a key. Ignoring one would read it as zero, or merge two keys.
	if number, _, size := protowire.ConsumeTag(message.GetUnknown()); size > 0 {
		return nil, fmt.Errorf("its field number %d does not match the schema", number)
	}
	return messageTree(message), nil
}
