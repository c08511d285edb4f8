package decode

import "github.com/tidwall/gjson"

// jsonSchemaReader reads JSON. It needs the schema only for the decimals that Connect writes in base64.
type jsonSchemaReader struct{ annotations *annotations }

func (r jsonSchemaReader) pick(d *Decoder, data []byte) error {
	if bad := d.record.scanShaped(data, d.format.paths); bad >= 0 {
		return d.refuseJSON(data, bad)
	}
	d.applyAnnotations(r.annotations)
	return nil
}

func (jsonSchemaReader) key(d *Decoder, data []byte) ([]byte, error) { return d.jsonKey(data) }

var jsonSchemaDialect = schemaDialect{
	member: func(node gjson.Result, name string) gjson.Result {
		node = nonNullBranch(node)
		if items := node.Get("items"); items.IsObject() {
			return items
		}
		return node.Get("properties").Get(gjson.Escape(name))
	},
	describe: func(node gjson.Result) (bool, string) {
		if node = nonNullBranch(node); node.Get("title").Str == connectDecimal {
			return true, node.Get(`connect\.parameters.scale`).String()
		}
		return node.Get(`connect\.type`).Str == "bytes", ""
	},
}

// nonNullBranch looks through the oneOf with which Connect makes a field optional.
func nonNullBranch(node gjson.Result) gjson.Result {
	if branches := node.Get("oneOf").Array(); len(branches) == 2 {
		for i, branch := range branches {
			if branch.Get("type").Str == "null" {
				return branches[1-i]
			}
		}
	}
	return node
}
