package decode

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/twmb/avro"
)

// avroReader decodes with the writer's own schema, so any evolution that keeps the named fields needs no reader schema.
// It decodes into a struct built to hold only the fields on the way to them, and the library skips the rest.
type avroReader struct {
	schema *avro.Schema
	shape  avroShape
	target reflect.Value // points to a value of shape's type
}

// avroShape is one value of the struct: a nested struct, a pointer to one, a scalar, or an `any` that takes a whole tree.
type avroShape struct {
	node              *pathNode
	isField, isStruct bool
	fields            []avroShape
}

func newAvroReader(schema *avro.Schema, paths *pathSet) *avroReader {
	root := schema.Root()
	p := avroProjector{records: map[string]*avro.SchemaNode{}}
	p.index(root)
	r := &avroReader{schema: schema, shape: avroShape{node: paths.root}}
	r.target = reflect.New(p.project(root, "", &r.shape))
	return r
}

type avroProjector struct {
	records map[string]*avro.SchemaNode // by full name
}

func (p avroProjector) index(node *avro.SchemaNode) {
	if node == nil {
		return
	}
	if node.Type == "record" {
		p.records[avroFullName(node.Name, node.Namespace)] = node
	}
	for i := range node.Fields {
		p.index(&node.Fields[i].Type)
	}
	for i := range node.Branches {
		p.index(&node.Branches[i])
	}
	p.index(node.Items)
	p.index(node.Values)
}

func avroFullName(name, namespace string) string {
	if namespace == "" || strings.Contains(name, ".") {
		return name
	}
	return namespace + "." + name
}

// avroScalars are decoded into their own types, since an `any` would allocate.
var avroScalars = map[string]reflect.Type{
	"boolean": reflect.TypeFor[bool](), "int": reflect.TypeFor[int32](), "long": reflect.TypeFor[int64](),
	"float": reflect.TypeFor[float32](), "double": reflect.TypeFor[float64](), "string": reflect.TypeFor[string](),
}

// project completes shape and returns its Go type. namespace is that of the enclosing record.
func (p avroProjector) project(node *avro.SchemaNode, namespace string, shape *avroShape) reflect.Type {
	nullable := len(node.Branches) == 2 && (node.Branches[0].Type == "null" || node.Branches[1].Type == "null")
	if branches := node.Branches; nullable {
		if node = &branches[0]; node.Type == "null" {
			node = &branches[1]
		}
	}
	if scalar := avroScalars[node.Type]; scalar != nil && node.LogicalType == "" && !nullable && shape.isField {
		return scalar
	}
	if node.Type != "record" {
		node = p.records[avroFullName(node.Type, namespace)]
	}
	// A record in place of the number may be a decimal, so it is decoded whole.
	if node == nil || slices.ContainsFunc(shape.node.slots, slot.mayBeNumber) {
		return reflect.TypeFor[any]()
	}
	shape.isStruct = true
	var fields []reflect.StructField
	for i := range node.Fields {
		field := &node.Fields[i]
		// An alias lets the old name go on finding a renamed field.
		for _, name := range append([]string{field.Name}, field.Aliases...) {
			member := avroShape{node: shape.node.member([]byte(name)), isField: true}
			if member.node == nil {
				continue
			}
			fields = append(fields, reflect.StructField{
				Name: "F" + strconv.Itoa(i),
				Type: p.project(&field.Type, node.Namespace, &member),
				Tag:  reflect.StructTag("avro:" + strconv.Quote(field.Name)),
			})
			shape.fields = append(shape.fields, member)
			break
		}
	}
	if nullable {
		return reflect.PointerTo(reflect.StructOf(fields))
	}
	return reflect.StructOf(fields)
}

var avroOptions = []avro.Opt{avro.SkipUnknown(), avro.AliasInput()}

func (r *avroReader) decode(data []byte, target any) error {
	rest, err := r.schema.Decode(data, target, avroOptions...)
	if err == nil && len(rest) > 0 {
		err = fmt.Errorf("%d bytes are left over", len(rest))
	}
	if err != nil {
		return malformed("Avro", err)
	}
	return nil
}

func (r *avroReader) pick(d *Decoder, data []byte) error {
	root := r.target.Elem()
	defer root.SetZero() // the library would merge the next record into this one
	if err := r.decode(data, r.target.Interface()); err != nil {
		return err
	}
	if !r.shape.isStruct {
		d.pickRoot(root.Interface(), r.shape.node)
		return nil
	}
	d.record.reset()
	r.shape.pick(d, root)
	return nil
}

func (s *avroShape) pick(d *Decoder, v reflect.Value) {
	switch {
	case v.Kind() == reflect.Interface:
		d.pickTree(v.Interface(), s.node)
		return
	case !s.isStruct:
		d.record.put(s.node.slots, d.avroScalar(v))
		return
	}
	if v = reflect.Indirect(v); !v.IsValid() {
		d.record.put(s.node.slots, field{kind: kindNull})
		return
	}
	d.record.put(s.node.slots, field{kind: kindObject})
	for i := range s.fields {
		s.fields[i].pick(d, v.Field(i))
	}
}

func (d *Decoder) avroScalar(v reflect.Value) field {
	switch text := d.record.text; v.Kind() {
	case reflect.Bool:
		return d.keep(kindBool, strconv.AppendBool(text, v.Bool()))
	case reflect.String:
		return d.keep(kindString, append(text, v.String()...))
	case reflect.Float32, reflect.Float64:
		return d.float(v.Float(), v.Type().Bits())
	default:
		return d.keep(kindNumber, strconv.AppendInt(text, v.Int(), 10))
	}
}

func (r *avroReader) key(d *Decoder, data []byte) ([]byte, error) {
	var tree any
	if err := r.decode(data, &tree); err != nil {
		return nil, err
	}
	return d.treeKey(tree)
}
