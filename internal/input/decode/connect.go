package decode

import (
	"github.com/tidwall/gjson"
)

const (
	payloadPrefix  = "payload."
	connectDecimal = "org.apache.kafka.connect.data.Decimal"

	// maxConnectSchemaBytes bounds the schemas that a decoder remembers.
	maxConnectSchemaBytes = 1 << 20
	annotationsBytes      = 400
)

// isEnvelope reports whether the scanned text is what Kafka Connect's JsonConverter writes with schemas enabled.
func (s *jsonScanner) isEnvelope() bool {
	return s.found.has(slotPayload) && s.members == 2 && (s.is(slotSchema, kindObject) || s.is(slotSchema, kindNull))
}

// openEnvelope replaces the fields of an envelope with those of its payload.
func (d *Decoder) openEnvelope(level *pathLevel) error {
	r, paths := &d.record, level.paths
	schema, payload := r.fields[slotSchema], r.fields[slotPayload]
	switch payload.kind {
	case kindNull:
		if schema.kind == kindNull {
			return ErrTombstone // as early versions of Connect wrote one
		}
		return errNullValue
	case kindObject, kindArray:
		r.scan(payload.text, paths)
		// A path may start at the envelope, unless the payload has a member of that name too.
		if level.payloadPaths != nil && !r.found.has(slotPayload) {
			paths = level.payloadPaths
			r.scan(payload.text, paths)
		}
	default:
		r.setBare(payload)
	}
	if schema.kind == kindObject {
		d.applyAnnotations(d.connectAnnotations(schema.text, paths))
	}
	return nil
}

// connectAnnotations reads a schema once, though every record repeats it.
func (d *Decoder) connectAnnotations(schema []byte, paths *pathSet) *annotations {
	a := d.connectSchemas[string(schema)]
	if a == nil || a.paths != paths {
		text := string(schema)
		a = connectDialect.annotate(text, d.format, paths)
		if d.connectSchemaBytes += len(text) + annotationsBytes; d.connectSchemaBytes > maxConnectSchemaBytes {
			clear(d.connectSchemas)
			d.connectSchemaBytes = len(text) + annotationsBytes
		}
		d.connectSchemas[text] = a
	}
	return a
}

var connectDialect = schemaDialect{
	member: func(node gjson.Result, name string) gjson.Result {
		switch node.Get("type").Str {
		case "array":
			return node.Get("items")
		case "map":
			return node.Get("values")
		}
		for _, member := range node.Get("fields").ForEach {
			if member.Get("field").Str == name {
				return member
			}
		}
		return gjson.Result{}
	},
	describe: func(node gjson.Result) connectType {
		return connectType{node.Get("name").Str, node.Get("type").Str == "bytes", node.Get("parameters.scale").String()}
	},
}
