package decode

import (
	"encoding/binary"
	"errors"
	"fmt"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka/registry"
)

// Schema Registry framing is a zero byte, a big-endian schema id, and the data. The id has four bytes, or Apicurio's eight.
const (
	frameMagic    = 0
	frameSize     = 5
	longFrameSize = 9

	maxReaders = 256
)

// schemaReader reads the data of one schema for one decoder. Its errors are refusals or say how the data is malformed.
type schemaReader interface {
	// pick fills d.record from a value's data.
	pick(d *Decoder, data []byte) error
	// key spells a key's data as text.
	key(d *Decoder, data []byte) ([]byte, error)
}

// frame is a key's or a value's data, with what the record says of its schema.
type frame struct {
	id   registry.ID
	data []byte
	// inHeader is true if a header gave the id. Another may then give a Protobuf message's indexes or its name.
	inHeader         bool
	indexes, message []byte
	// err says what is wrong with that header.
	err error
}

// framing is what a decoder knows of the current record's schemas, and of those before.
type framing struct {
	topic      string
	key, value framedPart
}

type framedPart struct {
	// header is the frame that the record's headers give, without its data.
	header frame
	// last is the schema that was last used, for lastID in lastTopic.
	last      knownSchema
	lastID    registry.ID
	lastTopic string
	// joined is room for Protobuf data behind its indexes.
	joined []byte
}

type knownSchema struct {
	reader schemaReader
	// protobuf is nil for the other formats.
	protobuf protoreflect.FileDescriptor
}

// schemaName keeps apart the schemas of one id, which each topic's keys and values may take from another context.
type schemaName struct {
	id    registry.ID
	topic string
	part  *partNames
}

// unframe splits framed bytes. No registry gives out the id 0, which is how most big-endian integers begin, and every
// id of eight bytes.
func (f *frame) unframe(b []byte) bool {
	if len(b) < frameSize {
		return false
	}
	if f.id.Number, f.data = binary.BigEndian.Uint32(b[1:]), b[frameSize:]; f.id.Number == 0 && len(b) >= longFrameSize {
		f.id.By, f.id.Number, f.data = registry.ByLongID, binary.BigEndian.Uint32(b[frameSize:]), b[longFrameSize:]
	}
	return f.id.Number > 0 && f.id.Number < 1<<31
}

// pickFramed reads a value that starts with frameMagic, or whose schema a header names.
func (d *Decoder) pickFramed(value []byte) error {
	var f frame
	if part := &d.framing.value; part.header.inHeader {
		f = part.header
		f.data = value
	} else if !f.unframe(value) {
		return d.format.refuseUnknown(value)
	}
	if d.format.registry == nil {
		if d.isJSON(f.data, '{') { // An object needs no schema. A number does, since Avro could have written the same bytes.
			return d.pickJSON(f.data, &d.format.top, nil)
		}
		return event.Refuse(event.BadValue, "the value is in Schema Registry framing (schema %v); set SCHEMA_REGISTRY_URL%s", f.id, d.format.binaryValueHint(value))
	}
	reader, data, err := d.open(&f, &d.framing.value, valueNames)
	if _, takesJSON := reader.(jsonSchemaReader); f.inHeader && !takesJSON && !errors.Is(err, ErrUnavailable) && d.isJSON(value, '{') {
		return d.pickJSON(value, &d.format.top, nil) // A stream processor has rewritten the value, and passed its headers on.
	}
	if err == nil {
		if err = reader.pick(d, data); err == nil {
			return nil
		}
	}
	return frameError(err, event.BadValue, "value", f.id, d.format.binaryValueHint(value))
}

// framedKey reads a key that starts with frameMagic, or for which keyHasHeader holds.
func (d *Decoder) framedKey(key []byte) (text []byte, _ error) {
	var f frame
	if d.keyHasHeader(key) {
		f = d.framing.key.header
		f.data = key
	} else if !f.unframe(key) {
		return nil, d.format.refuseBinaryKey(key)
	}
	if d.format.registry == nil {
		if d.isJSON(f.data, '{') || d.isJSON(f.data, '"') {
			return d.jsonKey(f.data)
		}
		return nil, event.Refuse(event.BadKey, "the key is in Schema Registry framing (schema %v); set SCHEMA_REGISTRY_URL%s", f.id, d.format.binaryKeyHint(key))
	}
	reader, data, err := d.open(&f, &d.framing.key, keyNames)
	if err == nil {
		if text, err = reader.key(d, data); err == nil {
			return text, nil
		}
	}
	hint := d.format.binaryKeyHint(key)
	if f.inHeader {
		hint = "; if the header that names that schema is left over from another key, set KEY_FORMAT=text"
	}
	return nil, frameError(err, event.BadKey, "key", f.id, hint)
}

func (d *Decoder) isJSON(data []byte, first byte) bool {
	return len(data) > 0 && data[0] == first && d.aside.scan(data, envelopePaths) < 0
}

// frameError turns what is final into a refusal, and leaves an outage an outage.
func frameError(err error, reason event.Reason, part string, id registry.ID, hint string) error {
	if errors.Is(err, ErrTombstone) {
		return err
	}
	if errors.Is(err, ErrUnavailable) {
		return fmt.Errorf("schema %v: %w", id, err)
	}
	if refusal, ok := errors.AsType[*event.Refusal](err); ok {
		return refusal
	}
	return event.Refuse(reason, "the %s cannot be read with schema %v of SCHEMA_REGISTRY_URL: %v%s", part, id, err, hint)
}

// open returns a frame's reader, and its data as Confluent's framing would hold it.
func (d *Decoder) open(f *frame, part *framedPart, names *partNames) (_ schemaReader, data []byte, err error) {
	if f.err != nil {
		return nil, nil, f.err
	}
	if topic := d.framing.topic; part.last.reader == nil || part.lastID != f.id || part.lastTopic != topic {
		if part.last, err = d.findSchema(schemaName{f.id, topic, names}); err != nil {
			return nil, nil, err
		}
		part.lastID, part.lastTopic = f.id, topic
	}
	if data = f.data; part.last.protobuf != nil {
		data, err = part.behindIndexes(f)
	}
	return part.last.reader, data, err
}

func (d *Decoder) findSchema(name schemaName) (known knownSchema, _ error) {
	if known, ok := d.readers[name]; ok {
		return known, nil
	}
	id := name.id
	if id.By == registry.ByID && name.topic != "" {
		id.Subject = name.topic + name.part.subjectSuffix
	}
	schema, err := d.format.registry.Lookup(id)
	if err != nil {
		return known, err
	}
	switch {
	case schema.Avro != nil:
		if known.reader, err = newAvroReader(schema.Avro); err != nil {
			return knownSchema{}, err
		}
	case schema.Protobuf != nil:
		known = knownSchema{newProtobufReader(schema.Protobuf), schema.Protobuf}
	default:
		known.reader = jsonSchemaReader{jsonSchemaDialect.annotate(schema.JSON, d.format, d.format.top.paths)}
	}
	if len(d.readers) == maxReaders {
		clear(d.readers)
	}
	d.readers[name] = known
	return known, nil
}
