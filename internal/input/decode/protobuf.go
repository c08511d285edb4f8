package decode

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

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
	// root has the members that the message declares and that are not leaves.
	root   pathNode
	leaves []*protobufLeaf
	// isScalar is true for a message that is decoded whole, as a well-known type is.
	isScalar bool
	// fields has the fields that are kept, each with its leaf if it is one.
	fields map[protowire.Number]*protobufLeaf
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
	_, isScalar := wellKnownTypes[message.FullName()]
	isScalar = isScalar || len(paths.root.slots) > 0
	plan := &protobufPlan{fields: map[protowire.Number]*protobufLeaf{}, isScalar: isScalar}
	plan.root.slots = paths.root.slots
	for i := range message.Fields().Len() {
		field := message.Fields().Get(i)
		// A later member of a oneof unsets an earlier one, so all are kept.
		if oneof := field.ContainingOneof(); isScalar || oneof != nil && !oneof.IsSynthetic() {
			plan.fields[field.Number()] = nil
		}
		leaf := newProtobufLeaf(field)
		for _, name := range slices.Compact([]string{string(field.Name()), field.JSONName()}) {
			node := paths.root.member([]byte(name))
			switch owner := message.Fields().ByName(protoreflect.Name(name)); {
			case node == nil || owner != nil && owner != field:
			case leaf == nil || isScalar:
				plan.root.link(name, node)
				plan.fields[field.Number()] = nil
			default:
				leaf.slots = append(leaf.slots, node.slots...)
			}
		}
		if leaf != nil && len(leaf.slots) > 0 {
			plan.leaves, plan.fields[field.Number()] = append(plan.leaves, leaf), leaf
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
	defer func() {
		for _, leaf := range plan.leaves {
			leaf.unset()
		}
	}()
	r.kept = r.kept[:0]
	for len(data) > 0 {
		number, _, size := protowire.ConsumeField(data)
		if size < 0 {
			return malformed("Protobuf", protowire.ParseError(size))
		}
		if leaf, wanted := plan.fields[number]; wanted && (leaf == nil || !leaf.read(data[:size])) {
			r.kept = append(r.kept, data[:size]...)
		}
		data = data[size:]
	}
	d.record.reset()
	if len(r.kept) > 0 || len(plan.root.members) > 0 || plan.isScalar {
		tree, err := decodeProtobuf(messageType, r.kept)
		if err != nil {
			return err
		}
		d.pickRoot(tree, &plan.root)
	}
	for _, leaf := range plan.leaves {
		d.record.put(leaf.slots, leaf.spell(d))
	}
	return nil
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

func decodeProtobuf(messageType protoreflect.MessageDescriptor, data []byte) (_ any, err error) {
	// The library panics on a map entry that repeats its key with another wire type.
	defer func() {
		if cause := recover(); cause != nil {
			err = malformed("Protobuf", fmt.Errorf("%v", cause))
		}
	}()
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
