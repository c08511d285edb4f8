package decode

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/slidesum/slidesum/internal/base/event"
)

// Schema Registry framing is a zero byte, a big-endian schema id, and the data.
const (
	frameMagic = 0
	frameSize  = 5

	maxReaders = 256
)

// schemaReader reads the data of one schema for one decoder. Its errors are refusals or say how the data is malformed.
type schemaReader interface {
	// pick fills d.record from a value's data.
	pick(d *Decoder, data []byte) error
	// key spells a key's data as text.
	key(d *Decoder, data []byte) ([]byte, error)
}

// unframe splits framed bytes. No registry gives out the id 0, which is how most big-endian integers begin.
func unframe(b []byte) (id uint32, data []byte, ok bool) {
	if len(b) < frameSize {
		return 0, nil, false
	}
	id = binary.BigEndian.Uint32(b[1:])
	return id, b[frameSize:], id > 0 && id < 1<<31
}

func (d *Decoder) pickFramed(value []byte) error {
	id, data, ok := unframe(value)
	switch {
	case !ok:
		return d.format.refuseUnknown(value)
	case d.format.registry != nil:
		reader, err := d.reader(id)
		if err == nil {
			err = reader.pick(d, data)
		}
		if err == nil {
			return nil
		}
		return frameError(err, event.BadValue, "value", id, d.format.binaryValueHint(value))
	case len(data) > 0 && data[0] == '{' && d.aside.scan(data, envelopePaths) < 0:
		// A JSON object needs no schema. A framed JSON number does, since Avro could have written the same bytes.
		return d.pickJSON(data, &d.format.top, nil)
	}
	return event.Refuse(event.BadValue, "the value is in Schema Registry framing (schema %d); set SCHEMA_REGISTRY_URL%s", id, d.format.binaryValueHint(value))
}

func (d *Decoder) framedKey(key []byte) ([]byte, error) {
	id, data, ok := unframe(key)
	switch {
	case !ok:
		return nil, d.format.refuseBinaryKey(key)
	case d.format.registry != nil:
		var text []byte
		reader, err := d.reader(id)
		if err == nil {
			text, err = reader.key(d, data)
		}
		return text, frameError(err, event.BadKey, "key", id, d.format.binaryKeyHint(key))
	case len(data) > 0 && (data[0] == '{' || data[0] == '"') && d.aside.scan(data, envelopePaths) < 0:
		return d.jsonKey(data)
	}
	return nil, event.Refuse(event.BadKey, "the key is in Schema Registry framing (schema %d); set SCHEMA_REGISTRY_URL%s", id, d.format.binaryKeyHint(key))
}

// frameError turns what is final into a refusal, and leaves an outage an outage.
func frameError(err error, reason event.Reason, part string, id uint32, hint string) error {
	if err == nil || errors.Is(err, ErrTombstone) {
		return err
	}
	if errors.Is(err, ErrUnavailable) {
		return fmt.Errorf("schema %d: %w", id, err)
	}
	if refusal, ok := errors.AsType[*event.Refusal](err); ok {
		return refusal
	}
	return event.Refuse(reason, "the %s cannot be read with schema %d of SCHEMA_REGISTRY_URL: %v%s", part, id, err, hint)
}

func (d *Decoder) reader(id uint32) (schemaReader, error) {
	if reader, ok := d.readers[id]; ok {
		return reader, nil
	}
	schema, err := d.format.registry.Lookup(id)
	if err != nil {
		return nil, err
	}
	var reader schemaReader
	switch {
	case schema.Avro != nil:
		if reader, err = newAvroReader(schema.Avro); err != nil {
			return nil, err
		}
	case schema.Protobuf != nil:
		reader = newProtobufReader(schema.Protobuf)
	default:
		reader = jsonSchemaReader{jsonSchemaDialect.annotate(schema.JSON, d.format, d.format.top.paths)}
	}
	if len(d.readers) == maxReaders {
		clear(d.readers)
	}
	d.readers[id] = reader
	return reader, nil
}
