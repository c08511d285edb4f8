package decode

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka/registry"
)

// A tree is decoded Avro or Protobuf: a scalar, a map[string]any, an []any, or a lazyTree.

// lazyTree is an object or an array whose members are converted only when asked for.
type lazyTree interface {
	member(name string) (any, bool)
	// expand returns a map[string]any or an []any.
	expand() any
}

// pickTree fills the slots of a node, and those below it, from the tree at that node.
func (d *Decoder) pickTree(tree any, node *pathNode) {
	for _, n := range node.slots {
		if !d.record.found.has(n) { // of two ways to a field, that by the shorter name wins
			d.record.found.add(n)
			if d.record.fields[n] = d.treeField(tree); d.record.fields[n].text == nil && int(n) < len(d.lists) {
				d.lists[n] = tree
			}
		}
	}
	for _, m := range node.members {
		if v, ok := treeMember(tree, m.name); ok {
			d.pickTree(v, m.node)
		}
	}
}

// pickRoot fills d.record from a whole value.
func (d *Decoder) pickRoot(tree any, root *pathNode) {
	d.record.reset()
	d.pickTree(tree, root)
	// A Protobuf type that stands for a scalar has fields too, and a path to one that is a number wins.
	if f := d.treeField(tree); f.kind != kindObject && f.kind != kindArray && !d.record.is(slotValue, kindNumber) {
		d.record.bare = true
		d.record.found.add(slotValue)
		d.record.fields[slotValue] = f
	}
}

func treeMember(tree any, name string) (v any, ok bool) {
	switch tree := tree.(type) {
	case map[string]any:
		v, ok = tree[name]
	case []any:
		if i, isIndex := arrayIndex(name, len(tree)); isIndex {
			return tree[i], true
		}
	case lazyTree:
		return tree.member(name)
	}
	return v, ok
}

func arrayIndex(name string, length int) (int, bool) {
	i, ok := decimal.ParseDigits([]byte(name))
	return int(i), ok && i < int64(length)
}

// treeField spells a scalar as JSON would have.
func (d *Decoder) treeField(v any) field {
	text := d.record.text
	switch v := v.(type) {
	case nil:
		return field{kind: kindNull}
	case field:
		return v
	case protobufScalar:
		return d.treeField(v.scalar)
	case bool:
		return d.keep(kindBool, strconv.AppendBool(text, v))
	case int32:
		return d.keep(kindNumber, strconv.AppendInt(text, int64(v), 10))
	case int64:
		return d.keep(kindNumber, strconv.AppendInt(text, v, 10))
	case uint32:
		return d.keep(kindNumber, strconv.AppendUint(text, uint64(v), 10))
	case uint64:
		return d.keep(kindNumber, strconv.AppendUint(text, v, 10))
	case float32:
		return d.float(float64(v), 32)
	case float64:
		return d.float(v, 64)
	case registry.Decimal:
		return d.binaryDecimal(v.Unscaled, v.Scale)
	case string:
		return d.keep(kindString, append(text, v...))
	case []byte:
		return field{kindBytes, v}
	case [16]byte:
		return d.keep(kindString, fmt.Appendf(text, "%x-%x-%x-%x-%x", v[:4], v[4:6], v[6:8], v[8:10], v[10:]))
	case time.Time:
		return d.keep(kindInstant, v.UTC().AppendFormat(text, time.RFC3339Nano))
	case registry.LocalTime:
		return d.keep(kindInstant, v.Clock.AppendFormat(text, "2006-01-02T15:04:05.999999999"))
	case map[string]any:
		scale, hasScale := v["scale"].(int32)
		if unscaled, hasValue := v["value"].([]byte); hasScale && hasValue && len(v) == 2 {
			return d.binaryDecimal(unscaled, int(scale)) // Debezium's VariableScaleDecimal
		}
		return field{kind: kindObject}
	case []any, protobufList:
		return field{kind: kindArray}
	case lazyTree:
		return field{kind: kindObject}
	}
	return broken("is a time of day or a duration")
}

// float spells the shortest decimal that reads back as v.
func (d *Decoder) float(v float64, bits int) field {
	return d.keep(kindNumber, strconv.AppendFloat(d.record.text, v, 'f', -1, bits))
}

// keep takes the record's buffer with something appended, and makes a field of what was appended.
func (d *Decoder) keep(k kind, extended []byte) field {
	f := field{k, extended[len(d.record.text):]}
	d.record.text = extended
	return f
}

// treeKey spells a whole key: a scalar as its text, and a structure as compact JSON with its names in order.
func (d *Decoder) treeKey(tree any) ([]byte, error) {
	if f := d.treeField(tree); f.kind != kindObject && f.kind != kindArray {
		return d.fieldAsKey(f)
	}
	text := bytes.NewBuffer(d.key[:0])
	encoder := json.NewEncoder(text)
	encoder.SetEscapeHTML(false)
	plain, ok := d.plainTree(tree)
	if !ok || encoder.Encode(plain) != nil {
		return nil, event.Refuse(event.BadKey, "the key holds something that JSON cannot spell; set KEY_FIELD or KEY_FORMAT=hex")
	}
	d.key = bytes.TrimSuffix(text.Bytes(), []byte("\n"))
	return d.key, nil
}

// plainTree converts a tree, in place, to what package json writes without loss.
func (d *Decoder) plainTree(tree any) (_ any, ok bool) {
	switch tree := tree.(type) {
	case lazyTree:
		return d.plainTree(tree.expand())
	case map[string]any:
		for name, v := range tree {
			if tree[name], ok = d.plainTree(v); !ok || !utf8.ValidString(name) {
				return nil, false
			}
		}
		return tree, true
	case []any:
		for i, v := range tree {
			if tree[i], ok = d.plainTree(v); !ok {
				return nil, false
			}
		}
		return tree, true
	}
	switch f := d.treeField(tree); f.kind {
	case kindNull:
		return nil, true
	case kindBool, kindNumber:
		return json.RawMessage(f.text), true
	case kindBytes:
		return hex.EncodeToString(f.text), true
	default:
		return string(f.text), f.kind != kindBroken && utf8.Valid(f.text)
	}
}
