package decode

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/twmb/avro"

	"github.com/slidesum/slidesum/internal/kafka/registry"
)

// avroKind is how a type is laid out on the wire.
type avroKind uint8

const (
	avroNull avroKind = iota
	avroBoolean
	avroInteger
	avroFloat
	avroDouble
	avroString
	avroBytes
	avroFixed
	avroEnum
	avroUnion
	avroStruct
	avroArray
	avroMap
)

var avroKinds = map[string]avroKind{
	"null": avroNull, "boolean": avroBoolean, "int": avroInteger, "long": avroInteger, "float": avroFloat, "double": avroDouble,
	"string": avroString, "bytes": avroBytes, "fixed": avroFixed, "enum": avroEnum, "union": avroUnion,
	"record": avroStruct, "error": avroStruct, "array": avroArray, "map": avroMap,
}

// avroMeaning is what a type stands for, beyond its layout.
type avroMeaning uint8

const (
	meansItself avroMeaning = iota
	meansDecimal
	meansVariableDecimal // Debezium's record of a scale and a value
	meansUUID
	meansTime
)

// avroType is a node of a schema, for one decoder.
type avroType struct {
	kind    avroKind
	meaning avroMeaning
	// size is the bytes that every value takes, or -1 if they vary.
	size int
	// parts is a record's fields, a union's branches, or the one type of an array's or a map's items.
	parts []*avroType
	// names has an enum's symbols, or a record's field names, beside which stand their aliases.
	names   [][]byte
	aliases [][]string
	scale   int
	// time is set for a logical type, and connectTime for a type that only Connect's name shows to be a time.
	time, connectTime *timeType
	// routes has, for each node at which a record has been met, the node of each of its fields.
	routes []avroRoute
}

type avroRoute struct {
	from   *pathNode
	fields []*pathNode
}

// route returns the node that each field of a record leads to. An alias lets the old name go on finding a renamed field.
func (t *avroType) route(from *pathNode) []*pathNode {
	for i := range t.routes {
		if t.routes[i].from == from {
			return t.routes[i].fields
		}
	}
	fields := make([]*pathNode, len(t.parts))
	for i, name := range t.names {
		fields[i] = from.member(name)
		for j := 0; fields[i] == nil && j < len(t.aliases[i]); j++ {
			fields[i] = from.member([]byte(t.aliases[i][j]))
		}
	}
	t.routes = append(t.routes, avroRoute{from, fields})
	return fields
}

// avroCompiler holds a schema's named types by their full names.
type avroCompiler struct {
	named map[string]*avroType
}

func avroFullName(name, namespace string) string {
	if namespace == "" || strings.Contains(name, ".") {
		return name
	}
	return namespace + "." + name
}

// compile converts a node. namespace is that of the enclosing record.
func (c *avroCompiler) compile(node *avro.SchemaNode, namespace string) *avroType {
	kind, isDefinition := avroKinds[node.Type]
	if !isDefinition || kind == avroUnion && node.Branches == nil {
		return c.reference(node.Type, namespace)
	}
	t := &avroType{kind: kind, size: -1}
	if kind == avroStruct || kind == avroEnum || kind == avroFixed {
		t = c.reference(avroFullName(node.Name, node.Namespace), "")
		t.kind = kind
	}
	switch kind {
	case avroNull, avroBoolean, avroFloat, avroDouble, avroFixed:
		t.size = [...]int{avroBoolean: 1, avroFloat: 4, avroDouble: 8, avroFixed: node.Size}[kind]
	case avroEnum:
		for _, symbol := range node.Symbols {
			t.names = append(t.names, []byte(symbol))
		}
	case avroUnion:
		for i := range node.Branches {
			t.parts = append(t.parts, c.compile(&node.Branches[i], namespace))
		}
	case avroArray:
		t.parts = []*avroType{c.compile(node.Items, namespace)}
	case avroMap:
		t.parts = []*avroType{c.compile(node.Values, namespace)}
	case avroStruct:
		c.compileFields(t, node)
	}
	t.interpret(node)
	return t
}

// avroUndefined marks a named type whose definition has not been met yet.
const avroUndefined = avroMap + 1

func (c *avroCompiler) reference(name, namespace string) *avroType {
	full := avroFullName(name, namespace)
	if t := c.named[full]; t != nil {
		return t
	}
	if t := c.named[name]; t != nil {
		return t
	}
	c.named[full] = &avroType{kind: avroUndefined, size: -1}
	return c.named[full]
}

func (c *avroCompiler) compileFields(t *avroType, node *avro.SchemaNode) {
	size := 0
	for i := range node.Fields {
		field := &node.Fields[i]
		part := c.compile(&field.Type, node.Namespace)
		t.parts, t.names, t.aliases = append(t.parts, part), append(t.names, []byte(field.Name)), append(t.aliases, field.Aliases)
		if size < 0 || part.size < 0 || part.size > 1<<30-size {
			size = -1
		} else {
			size += part.size
		}
	}
	t.size = size
	is := func(i int, name string, kind avroKind) bool {
		return string(t.names[i]) == name && t.parts[i].kind == kind && t.parts[i].meaning == meansItself
	}
	if len(t.parts) == 2 && (is(0, "scale", avroInteger) && is(1, "value", avroBytes) || is(1, "scale", avroInteger) && is(0, "value", avroBytes)) {
		t.meaning = meansVariableDecimal
	}
}

func (t *avroType) interpret(node *avro.SchemaNode) {
	name, _ := node.Props["connect.name"].(string)
	t.connectTime = connectTimes[name]
	looseScale, isLoose := node.Props[registry.LooseScale].(string)
	switch {
	case (isLoose || node.LogicalType == "decimal") && (t.kind == avroBytes || t.kind == avroFixed):
		t.meaning, t.scale = meansDecimal, node.Scale
		if scale, err := strconv.ParseInt(looseScale, 10, 32); err == nil {
			t.scale = int(scale)
		}
	case !node.OkLogicalType():
	case node.LogicalType == "uuid" && t.kind == avroFixed:
		t.meaning = meansUUID
	case avroTimes[node.LogicalType] != nil:
		t.meaning, t.time = meansTime, avroTimes[node.LogicalType]
	}
}

func compileAvro(root *avro.SchemaNode) (*avroType, error) {
	c := avroCompiler{named: map[string]*avroType{}}
	t := c.compile(root, "")
	for name, named := range c.named {
		if named.kind == avroUndefined {
			return nil, fmt.Errorf("it does not define the type %.100q", name)
		}
	}
	return t, nil
}
