package decode

import (
	"fmt"
	"strings"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/slidesum/slidesum/internal/kafka/registry"
)

// wellKnownTypes converts the messages that stand for a scalar, from the values of their fields in order. A schema may
// define a message of its own under one of these names, so a converter reports whether the fields were as expected.
var wellKnownTypes = func() map[protoreflect.FullName]func(fields [3]any) (any, bool) {
	unwrap := func(fields [3]any) (any, bool) { return fields[0], true }
	types := map[protoreflect.FullName]func([3]any) (any, bool){
		"google.type.Decimal": unwrap,
		"google.protobuf.Timestamp": func(fields [3]any) (any, bool) {
			seconds, ok := fields[0].(int64)
			nanos, okNanos := fields[1].(int32)
			return time.Unix(seconds, int64(nanos)), ok && okNanos
		},
		"google.type.Date": func(fields [3]any) (any, bool) {
			return field{kindInstant, fmt.Appendf(nil, "%04d-%02d-%02d", fields[0], fields[1], fields[2])}, true
		},
		"confluent.type.Decimal": func(fields [3]any) (any, bool) {
			unscaled, ok := fields[0].([]byte)
			scale, okScale := fields[2].(int32)
			return registry.Decimal{Unscaled: unscaled, Scale: int(scale)}, ok && okScale
		},
		"google.type.Money": func(fields [3]any) (any, bool) {
			units, ok := fields[1].(int64)
			nanos, okNanos := fields[2].(int32)
			return money(units, nanos), ok && okNanos
		},
	}
	for name := range strings.FieldsSeq("Double Float Int64 UInt64 Int32 UInt32 Bool String Bytes") {
		types[protoreflect.FullName("google.protobuf."+name+"Value")] = unwrap
	}
	return types
}()

func money(units int64, nanos int32) field {
	if nanos <= -1e9 || nanos >= 1e9 || (units > 0 && nanos < 0) || (units < 0 && nanos > 0) {
		return broken("is money whose nanos do not go with its units")
	}
	sign := ""
	if units == 0 && nanos < 0 {
		sign = "-"
	}
	return field{kindNumber, fmt.Appendf(nil, "%s%d.%09d", sign, units, max(nanos, -nanos))}
}

// messageTree returns a message as a tree.
func messageTree(message protoreflect.Message) any {
	declared := message.Descriptor().Fields()
	for unknown := message.GetUnknown(); len(unknown) > 0; {
		number, _, size := protowire.ConsumeField(unknown)
		if size < 0 || declared.ByNumber(number) != nil {
			return broken("holds a field of another type than its schema's")
		}
		unknown = unknown[size:]
	}
	if convert, ok := wellKnownTypes[message.Descriptor().FullName()]; ok {
		var fields [3]any
		for i := range min(declared.Len(), len(fields)) {
			if field := declared.Get(i); field.Message() == nil && !field.IsList() && field.Enum() == nil {
				fields[i] = message.Get(field).Interface()
			}
		}
		if scalar, ok := convert(fields); ok {
			return protobufScalar{scalar, protobufMessage{message}}
		}
	}
	return protobufMessage{message}
}

// protobufScalar is a well-known type: a scalar, though a path may still go on to its fields.
type protobufScalar struct {
	scalar any
	protobufMessage
}

type protobufMessage struct{ message protoreflect.Message }

func (m protobufMessage) member(name string) (any, bool) {
	fields := m.message.Descriptor().Fields()
	field := fields.ByName(protoreflect.Name(name))
	if field == nil {
		if field = fields.ByJSONName(name); field == nil {
			return nil, false
		}
	}
	switch {
	case field.IsMap():
		return protobufMap{field, m.message.Get(field).Map()}, true
	case field.IsList():
		return protobufList{field, m.message.Get(field).List()}, true
	case field.HasPresence() && !field.HasDefault() && !m.message.Has(field):
		return nil, true
	}
	return valueTree(field, m.message.Get(field)), true // a field without presence is zero when it is not on the wire
}

// expand leaves out unset fields, so that a key keeps its spelling when its schema gains one.
func (m protobufMessage) expand() any {
	members := map[string]any{}
	for field := range m.message.Range {
		members[string(field.Name())], _ = m.member(string(field.Name()))
	}
	if unknown := m.message.GetUnknown(); len(unknown) > 0 {
		members[""] = []byte(unknown)
	}
	return members
}

func valueTree(field protoreflect.FieldDescriptor, v protoreflect.Value) any {
	switch {
	case field.Message() != nil:
		return messageTree(v.Message())
	case field.Enum() != nil:
		if named := field.Enum().Values().ByNumber(v.Enum()); named != nil {
			return string(named.Name())
		}
		return int32(v.Enum())
	}
	return v.Interface()
}

type protobufList struct {
	field protoreflect.FieldDescriptor
	list  protoreflect.List
}

func (l protobufList) member(name string) (any, bool) {
	// A map that the registry printed as a list of entries is still found by key. The last entry wins, as in a map.
	if entry := l.field.Message(); entry != nil && strings.HasSuffix(string(entry.Name()), "Entry") && entry.Fields().Len() == 2 {
		if key, value := entry.Fields().ByName("key"), entry.Fields().ByName("value"); key != nil && value != nil {
			for i := l.list.Len() - 1; i >= 0; i-- {
				if item := l.list.Get(i).Message(); item.Get(key).String() == name {
					return protobufMessage{item}.member("value")
				}
			}
			return nil, false
		}
	}
	if i, ok := arrayIndex(name, l.list.Len()); ok {
		return valueTree(l.field, l.list.Get(i)), true
	}
	return nil, false
}

func (l protobufList) expand() any {
	items := make([]any, l.list.Len())
	for i := range items {
		items[i] = valueTree(l.field, l.list.Get(i))
	}
	return items
}

type protobufMap struct {
	field   protoreflect.FieldDescriptor
	entries protoreflect.Map
}

func (m protobufMap) member(name string) (any, bool) {
	for key, v := range m.entries.Range {
		if key.String() == name {
			return valueTree(m.field.MapValue(), v), true
		}
	}
	return nil, false
}

func (m protobufMap) expand() any {
	members := make(map[string]any, m.entries.Len())
	for key, v := range m.entries.Range {
		members[key.String()] = valueTree(m.field.MapValue(), v)
	}
	return members
}
