package decode

import "github.com/tidwall/gjson"

// jsonSchemaReader reads JSON. It needs the schema only for the decimals that Connect writes in base64, and for its times.
type jsonSchemaReader struct{ annotations *annotations }

func (r jsonSchemaReader) pick(d *Decoder, data []byte) error {
	return d.pickJSON(data, &d.format.top, r.annotations)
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
	describe: func(node gjson.Result) connectType {
		node = nonNullBranch(node)
		return connectType{node.Get("title").Str, node.Get(`connect\.type`).Str == "bytes", node.Get(`connect\.parameters.scale`).String()}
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
