package decode

import (
	"math"
	"strconv"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// protobufLeaf is a top-level scalar that is read straight from the wire, since the library's messages allocate.
type protobufLeaf struct {
	field       protoreflect.FieldDescriptor
	kind        protoreflect.Kind
	wireType    protowire.Type
	hasPresence bool
	slots       []slot

	// The field's last value in the current record, which is the one that counts.
	isSet bool
	bits  uint64
	bytes []byte
}

// newProtobufLeaf returns nil for a field whose value depends on more than its own last bytes.
func newProtobufLeaf(field protoreflect.FieldDescriptor) *protobufLeaf {
	if oneof := field.ContainingOneof(); field.Message() != nil || field.IsList() || field.HasDefault() || oneof != nil && !oneof.IsSynthetic() {
		return nil
	}
	l := &protobufLeaf{field: field, kind: field.Kind(), wireType: protowire.VarintType, hasPresence: field.HasPresence()}
	switch l.kind {
	case protoreflect.StringKind, protoreflect.BytesKind:
		l.wireType = protowire.BytesType
	case protoreflect.Fixed32Kind, protoreflect.Sfixed32Kind, protoreflect.FloatKind:
		l.wireType = protowire.Fixed32Type
	case protoreflect.Fixed64Kind, protoreflect.Sfixed64Kind, protoreflect.DoubleKind:
		l.wireType = protowire.Fixed64Type
	}
	return l
}

// read takes one well-formed field, with its tag. It returns false if the library has to judge it.
func (l *protobufLeaf) read(data []byte) bool {
	_, wireType, size := protowire.ConsumeTag(data)
	if wireType != l.wireType {
		return false
	}
	switch data = data[size:]; wireType {
	case protowire.VarintType:
		l.bits, _ = protowire.ConsumeVarint(data)
	case protowire.Fixed32Type:
		bits, _ := protowire.ConsumeFixed32(data)
		l.bits = uint64(bits)
	case protowire.Fixed64Type:
		l.bits, _ = protowire.ConsumeFixed64(data)
	default:
		l.bytes, _ = protowire.ConsumeBytes(data)
	}
	l.isSet = true
	return l.kind != protoreflect.StringKind || utf8.Valid(l.bytes)
}

func (l *protobufLeaf) unset() { l.isSet, l.bits, l.bytes = false, 0, nil }

// spell converts the value as treeField would.
func (l *protobufLeaf) spell(d *Decoder) field {
	if !l.isSet && l.hasPresence {
		return field{kind: kindNull}
	}
	text, n := d.record.text, int64(l.bits)
	switch l.kind {
	case protoreflect.StringKind:
		return field{kindString, l.bytes}
	case protoreflect.BytesKind:
		return field{kindBytes, l.bytes}
	case protoreflect.BoolKind:
		return d.keep(kindBool, strconv.AppendBool(text, n != 0))
	case protoreflect.FloatKind:
		return d.float(float64(math.Float32frombits(uint32(n))), 32)
	case protoreflect.DoubleKind:
		return d.float(math.Float64frombits(l.bits), 64)
	case protoreflect.Uint64Kind, protoreflect.Fixed64Kind:
		return d.keep(kindNumber, strconv.AppendUint(text, l.bits, 10))
	case protoreflect.EnumKind:
		if named := l.field.Enum().Values().ByNumber(protoreflect.EnumNumber(n)); named != nil {
			return d.keep(kindString, append(text, named.Name()...))
		}
		n = int64(int32(n))
	case protoreflect.Int32Kind, protoreflect.Sfixed32Kind:
		n = int64(int32(n))
	case protoreflect.Uint32Kind:
		n = int64(uint32(n))
	case protoreflect.Sint32Kind:
		n = protowire.DecodeZigZag(uint64(uint32(n)))
	case protoreflect.Sint64Kind:
		n = protowire.DecodeZigZag(l.bits)
	}
	return d.keep(kindNumber, strconv.AppendInt(text, n, 10))
}
