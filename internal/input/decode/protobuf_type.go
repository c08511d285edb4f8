package decode

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// protobufMessage is a message's type, for one decoder.
type protobufMessage struct {
	descriptor protoreflect.MessageDescriptor
	// all gathers every field, and plans those that lead on from each node at which the message has been met.
	all   protobufPlan
	plans []*protobufPlan
	// wellKnown is set for a message that stands for a scalar.
	wellKnown *wellKnownType
	// isRow is true for the message that Debezium gives a table's rows.
	isRow bool
}

type protobufField struct {
	descriptor protoreflect.FieldDescriptor
	name       []byte
	number     protowire.Number
	kind       protoreflect.Kind
	wireType   protowire.Type
	message    *protobufMessage
	// oneof is nil unless the field unsets others.
	oneof protoreflect.OneofDescriptor
	// isNullable is true if the field is null when it is not on the wire. Otherwise it is then fallback.
	hasPresence, isNullable bool
	fallback                protobufValue
	// isKeyed is true for a map, also one that the registry printed as a list of entries.
	isRepeated, isMap, isKeyed bool
	entryKey, entryValue       *protobufField
}

func (r *protobufReader) compile(descriptor protoreflect.MessageDescriptor) *protobufMessage {
	if m := r.messages[descriptor]; m != nil {
		return m
	}
	m := &protobufMessage{descriptor: descriptor, wellKnown: wellKnownTypeOf(descriptor)}
	m.isRow = isRowName(string(descriptor.FullName())) && descriptor.ParentFile().Package() != "google.protobuf"
	r.messages[descriptor] = m
	for i := range descriptor.Fields().Len() {
		m.all.add(newProtobufField(descriptor.Fields().Get(i)), nil)
	}
	for _, f := range m.all.fields {
		if entry := f.descriptor.Message(); entry != nil {
			f.message = r.compile(entry)
			key, value := entry.Fields().ByName("key"), entry.Fields().ByName("value")
			if f.isKeyed = f.isRepeated && strings.HasSuffix(string(entry.Name()), "Entry") && entry.Fields().Len() == 2 &&
				key != nil && value != nil && key.Message() == nil && !key.IsList() && !value.IsList() && !value.IsMap(); f.isKeyed {
				f.entryKey, f.entryValue = f.message.all.fields[key.Index()], f.message.all.fields[value.Index()]
			}
		}
	}
	return m
}

func newProtobufField(descriptor protoreflect.FieldDescriptor) *protobufField {
	f := &protobufField{
		descriptor: descriptor, name: []byte(descriptor.Name()), number: descriptor.Number(), kind: descriptor.Kind(),
		hasPresence: descriptor.HasPresence(), isNullable: descriptor.HasPresence() && !descriptor.HasDefault(),
		isRepeated: descriptor.IsList() || descriptor.IsMap(), isMap: descriptor.IsMap(),
	}
	if oneof := descriptor.ContainingOneof(); oneof != nil && !oneof.IsSynthetic() {
		f.oneof = oneof
	}
	switch f.kind {
	case protoreflect.StringKind, protoreflect.BytesKind, protoreflect.MessageKind:
		f.wireType = protowire.BytesType
	case protoreflect.GroupKind:
		f.wireType = protowire.StartGroupType
	case protoreflect.Fixed32Kind, protoreflect.Sfixed32Kind, protoreflect.FloatKind:
		f.wireType = protowire.Fixed32Type
	case protoreflect.Fixed64Kind, protoreflect.Sfixed64Kind, protoreflect.DoubleKind:
		f.wireType = protowire.Fixed64Type
	}
	if descriptor.HasDefault() {
		f.fallback = f.onWire(descriptor.Default())
	}
	return f
}

// onWire returns a scalar as it would have been read.
func (f *protobufField) onWire(value protoreflect.Value) (v protobufValue) {
	switch scalar := value.Interface().(type) {
	case bool:
		v.bits = protowire.EncodeBool(scalar)
	case int32, int64:
		if v.bits = uint64(value.Int()); f.kind == protoreflect.Sint32Kind || f.kind == protoreflect.Sint64Kind {
			v.bits = protowire.EncodeZigZag(value.Int())
		}
	case uint32, uint64:
		v.bits = value.Uint()
	case protoreflect.EnumNumber:
		v.bits = uint64(scalar)
	case float32:
		v.bits = uint64(math.Float32bits(scalar))
	case float64:
		v.bits = math.Float64bits(scalar)
	case string:
		v.bytes = []byte(scalar)
	case []byte:
		v.bytes = scalar
	}
	return v
}

// plan returns the fields that lead on from a node, by their name or their JSON name.
func (m *protobufMessage) plan(from *pathNode) *protobufPlan {
	for _, plan := range m.plans {
		if plan.from == from {
			return plan
		}
	}
	nodesOf := func(f *protobufField) (nodes []*pathNode) {
		if node := from.member(f.name); node != nil {
			nodes = append(nodes, node)
		}
		name := f.descriptor.JSONName()
		if node := from.member([]byte(name)); node != nil && m.descriptor.Fields().ByName(protoreflect.Name(name)) == nil {
			nodes = append(nodes, node)
		}
		return nodes
	}
	plan := &protobufPlan{from: from}
	for _, f := range m.all.fields {
		unsetsOne := f.oneof != nil && slices.ContainsFunc(m.all.fields, func(other *protobufField) bool {
			return other.oneof == f.oneof && nodesOf(other) != nil
		})
		if nodes := nodesOf(f); nodes != nil || unsetsOne {
			plan.add(f, nodes)
		}
	}
	m.plans = append(m.plans, plan)
	return plan
}

// scalar spells a value as JSON would have.
func (f *protobufField) scalar(d *Decoder, v *protobufValue) field {
	if !v.isSet {
		v = &f.fallback
	}
	n := int64(v.bits)
	switch f.kind {
	case protoreflect.StringKind:
		return field{kindString, v.bytes}
	case protoreflect.BytesKind:
		return field{kindBytes, v.bytes}
	case protoreflect.BoolKind:
		return boolean(n != 0)
	case protoreflect.FloatKind:
		return d.float(float64(math.Float32frombits(uint32(n))), 32)
	case protoreflect.DoubleKind:
		return d.float(math.Float64frombits(v.bits), 64)
	case protoreflect.Uint64Kind, protoreflect.Fixed64Kind:
		return d.keep(kindNumber, strconv.AppendUint(d.record.text, v.bits, 10))
	case protoreflect.EnumKind:
		if named := f.descriptor.Enum().Values().ByNumber(protoreflect.EnumNumber(n)); named != nil {
			return d.keep(kindString, append(d.record.text, named.Name()...))
		}
		n = int64(int32(n))
	case protoreflect.Int32Kind, protoreflect.Sfixed32Kind:
		n = int64(int32(n))
	case protoreflect.Uint32Kind:
		n = int64(uint32(n))
	case protoreflect.Sint32Kind:
		n = protowire.DecodeZigZag(uint64(uint32(n)))
	case protoreflect.Sint64Kind:
		n = protowire.DecodeZigZag(v.bits)
	}
	return d.integer(n)
}
