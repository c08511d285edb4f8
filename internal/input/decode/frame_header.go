package decode

import (
	"encoding/binary"
	"fmt"
	"unicode/utf8"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/kafka/registry"
)

// partNames is what serializers call the subject and the headers of a key, or of a value.
type partNames struct {
	subjectSuffix string
	// confluent holds a frame's start: frameMagic and an id, or guidMagic and a GUID, and then any message indexes.
	confluent string
	// The rest are Apicurio's. An id has eight bytes, message names a Protobuf message, and encoding is Avro's.
	globalID, contentID, message, encoding string
}

var (
	keyNames   = &partNames{"-key", "__key_schema_id", "apicurio.key.globalId", "apicurio.key.contentId", "apicurio.protobuf.type.key", "apicurio.key.encoding"}
	valueNames = &partNames{"-value", "__value_schema_id", "apicurio.value.globalId", "apicurio.value.contentId", "apicurio.protobuf.type", "apicurio.value.encoding"}
)

const guidMagic = 1

// begin notes what a record says of its schemas outside its key and value.
func (f *framing) begin(r *kgo.Record) {
	if f.topic = r.Topic; len(r.Headers) > 0 || f.key.header.inHeader || f.value.header.inHeader {
		f.readHeaders(r.Headers)
	}
}

func (f *framing) readHeaders(headers []kgo.RecordHeader) {
	f.key.header.readHeaders(headers, keyNames)
	f.value.header.readHeaders(headers, valueNames)
}

// readHeaders lets the last of a header count, as deserializers do. Avro's JSON encoding is left to be read as JSON.
func (f *frame) readHeaders(headers []kgo.RecordHeader, names *partNames) {
	*f = frame{}
	isJSON := false
	for i := range headers {
		switch h := &headers[i]; {
		case len(h.Value) == 0:
		case h.Key == names.confluent:
			f.readConfluentID(h)
		case h.Key == names.globalID:
			f.readApicurioID(h, registry.ByGlobalID)
		case h.Key == names.contentID:
			f.readApicurioID(h, registry.ByContentID)
		case h.Key == names.message:
			f.message = h.Value
		case h.Key == names.encoding:
			isJSON = string(h.Value) == "JSON"
		}
	}
	if isJSON || !f.inHeader {
		*f = frame{}
	}
}

func (f *frame) readConfluentID(h *kgo.RecordHeader) {
	*f = frame{inHeader: true}
	switch b := h.Value; {
	case b[0] == guidMagic && len(b) > len(f.id.GUID):
		f.id.By = registry.ByGUID
		f.indexes = b[1+copy(f.id.GUID[:], b[1:]):]
	case b[0] == frameMagic && f.unframe(b):
		f.indexes = f.data
	default:
		f.err = badHeader(h)
	}
}

func (f *frame) readApicurioID(h *kgo.RecordHeader, by registry.Numbering) {
	*f = frame{inHeader: true, message: f.message}
	if len(h.Value) != 8 || binary.BigEndian.Uint32(h.Value) != 0 {
		f.err = badHeader(h)
		return
	}
	f.id = registry.ID{By: by, Number: binary.BigEndian.Uint32(h.Value[4:])}
}

func badHeader(h *kgo.RecordHeader) error {
	return fmt.Errorf("its header %s, %s, is not a schema's id", h.Key, quote(h.Value))
}

// keyHasHeader reports whether a key is to be read with the schema that a header names. A key that is JSON stays as it
// is, and without a registry so does any text.
func (d *Decoder) keyHasHeader(key []byte) bool {
	if !d.framing.key.header.inHeader {
		return false
	}
	if d.format.registry == nil {
		return !utf8.Valid(key)
	}
	return !d.isJSON(key, '{') && !d.isJSON(key, '"')
}
