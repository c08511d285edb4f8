package decode

import (
	"fmt"
	"strconv"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"
)

// wellKnownType is a message that stands for a scalar.
type wellKnownType struct {
	// kinds is its first fields. A schema may define a message of its own under the same name.
	kinds   []protoreflect.Kind
	convert func(d *Decoder, m *protobufMessage, values []protobufValue, asTime bool) field
}

var wellKnownTypes = func() map[protoreflect.FullName]*wellKnownType {
	const int32Kind, int64Kind = protoreflect.Int32Kind, protoreflect.Int64Kind
	wrapper := &wellKnownType{convert: func(d *Decoder, m *protobufMessage, v []protobufValue, _ bool) field {
		return m.all.fields[0].scalar(d, &v[0])
	}}
	types := map[protoreflect.FullName]*wellKnownType{
		"google.type.Decimal": wrapper,
		"google.protobuf.Timestamp": {[]protoreflect.Kind{int64Kind, int32Kind}, func(d *Decoder, _ *protobufMessage, v []protobufValue, asTime bool) field {
			return d.instant(int64(v[0].bits), int64(int32(v[1].bits)), false, asTime)
		}},
		"google.type.Date": {[]protoreflect.Kind{int32Kind, int32Kind, int32Kind}, func(d *Decoder, _ *protobufMessage, v []protobufValue, _ bool) field {
			return d.keep(kindInstant, fmt.Appendf(d.record.text, "%04d-%02d-%02d", int32(v[0].bits), int32(v[1].bits), int32(v[2].bits)))
		}},
		"confluent.type.Decimal": {
			[]protoreflect.Kind{protoreflect.BytesKind, protoreflect.Uint32Kind, int32Kind},
			func(d *Decoder, _ *protobufMessage, v []protobufValue, _ bool) field {
				return d.binaryDecimal(v[0].bytes, int(int32(v[2].bits)))
			},
		},
		"google.type.Money": {[]protoreflect.Kind{protoreflect.StringKind, int64Kind, int32Kind}, func(d *Decoder, _ *protobufMessage, v []protobufValue, _ bool) field {
			return d.money(int64(v[1].bits), int64(int32(v[2].bits)))
		}},
	}
	for name := range strings.FieldsSeq("Double Float Int64 UInt64 Int32 UInt32 Bool String Bytes") {
		types[protoreflect.FullName("google.protobuf."+name+"Value")] = wrapper
	}
	return types
}()

// wellKnownTypeOf returns nil for an ordinary message.
func wellKnownTypeOf(message protoreflect.MessageDescriptor) *wellKnownType {
	known, fields := wellKnownTypes[message.FullName()], message.Fields()
	if known == nil || fields.Len() < max(len(known.kinds), 1) || fields.Get(0).Message() != nil || fields.Get(0).IsList() {
		return nil
	}
	for i, kind := range known.kinds {
		if fields.Get(i).Kind() != kind || fields.Get(i).IsList() {
			return nil
		}
	}
	return known
}

// scalar reads a message of a well-known type.
func (m *protobufMessage) scalar(d *Decoder, data []byte, asTime bool) (f field, err error) {
	base := len(d.gathered)
	values, err := m.all.gather(d, data)
	if err == nil {
		f = m.wellKnown.convert(d, m, values, asTime)
	}
	d.gathered = d.gathered[:base]
	return f, err
}

func (d *Decoder) money(units, nanos int64) field {
	if nanos <= -1e9 || nanos >= 1e9 || (units > 0 && nanos < 0) || (units < 0 && nanos > 0) {
		return broken("is money whose nanos do not go with its units")
	}
	text := d.record.text
	if units == 0 && nanos < 0 {
		text = append(text, '-')
	}
	text = strconv.AppendInt(strconv.AppendInt(text, units, 10), 1e9+max(nanos, -nanos), 10)
	text[len(text)-10] = '.' // in place of the 1 that kept the leading zeros
	return d.keep(kindNumber, text)
}
