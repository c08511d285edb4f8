package decode

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"strconv"
	"unicode/utf8"

	"github.com/slidesum/slidesum/internal/base/event"
)

type keyFormat uint8

const (
	keyAuto keyFormat = iota
	keyText
	keyJSON
	keyInteger
	keyHex
)

var keyFormats = map[string]keyFormat{
	formatAuto: keyAuto, formatText: keyText, formatJSON: keyJSON, formatInt64: keyInteger, formatInt32: keyInteger, formatHex: keyHex,
}

var envelopePaths = withEnvelope(make([]string, slotValue))

// eventKey returns the key as non-empty UTF-8. Other bytes are refused, not escaped: any escape is also the spelling
// of some valid key, with which it would merge.
func (d *Decoder) eventKey(key []byte) ([]byte, error) {
	switch f := d.format; {
	case len(f.key) > 0:
		return d.jobKey()
	case f.settings.KeyField == "" && d.batch.isOpen:
		return d.cachedOwnKey(key)
	case f.settings.KeyField == "":
		return d.readOwnKey(key)
	}
	n := d.locate(slotKey)
	if !d.usable(n, 1<<kindString|1<<kindNumber|1<<kindBool|1<<kindBytes|1<<kindInstant) {
		return nil, d.refuseField(n, keyRole)
	}
	if key = d.record.fields[n].text; len(key) == 0 {
		return nil, event.Refuse(event.BadKey, "the field %q (KEY_FIELD) is empty", d.format.settings.KeyField)
	}
	return d.spellKey(key)
}

// ownKey is the current record's own key, once it has been read.
type ownKey struct {
	isKnown bool
	text    []byte
	err     error
}

// cachedOwnKey is readOwnKey for a key that is needed again, or while other keys are spelt.
func (d *Decoder) cachedOwnKey(key []byte) ([]byte, error) {
	if own := &d.own; !own.isKnown {
		key, own.err = d.readOwnKey(key)
		own.isKnown, own.text = true, append(own.text[:0], key...)
	}
	return d.own.text, d.own.err
}

// readOwnKey returns the text of a record's own key.
func (d *Decoder) readOwnKey(key []byte) (_ []byte, err error) {
	if len(key) > 0 && (d.format.keyFormat != keyAuto || key[0] == '{' || key[0] == frameMagic || d.framing.key.header.inHeader) {
		if key, err = d.recordKey(key); err != nil {
			return nil, err
		}
	}
	return d.spellKey(key)
}

func (d *Decoder) spellKey(key []byte) ([]byte, error) {
	f := d.format
	size := len(key)
	if f.keyFormat == keyHex {
		size = hex.EncodedLen(size)
	}
	switch {
	case size == 0 && f.binarySize != 0 && f.job == nil:
		return nil, event.Refuse(event.BadKey, "the record's key is null or empty; for a grand total, give a job file a constant key")
	case size == 0:
		return nil, errNoKey
	case size > f.settings.MaxKeyBytes:
		return nil, f.refuseLongKey(size)
	case f.keyFormat == keyHex:
		d.key = hex.AppendEncode(d.key[:0], key)
		return d.key, nil
	case !isShortASCII(key) && !utf8.Valid(key):
		return nil, f.refuseBinaryKey(key)
	}
	return key, nil
}

// isShortASCII settles most keys in two loads.
func isShortASCII(key []byte) bool {
	return len(key) >= 8 && len(key) <= 16 && (binary.LittleEndian.Uint64(key)|binary.LittleEndian.Uint64(key[len(key)-8:]))&highBits == 0
}

var errNoKey error = event.Refuse(event.BadKey, "the record's key is null or empty; set KEY_FIELD to take the key from the value")

func (f *Format) refuseLongKey(size int) error {
	return event.Refuse(event.TooLarge, "the key has %d bytes, and MAX_KEY_BYTES is %d", size, f.settings.MaxKeyBytes)
}

func (f *Format) refuseBinaryKey(key []byte) error {
	return event.Refuse(event.BadKey, "the key %s is binary, not UTF-8 text; KEY_FORMAT=hex accepts any bytes%s", quote(key), f.binaryKeyHint(key))
}

// binaryKeyHint is a clause that suggests the big-endian format of a key's size, or is empty.
func (f *Format) binaryKeyHint(key []byte) string {
	switch {
	case f.settings.KeyField != "":
	case len(key) == 8:
		return "; if it is a big-endian integer, as from Java's LongSerializer, set KEY_FORMAT=int64"
	case len(key) == 4:
		return "; if it is a big-endian integer, as from Java's IntegerSerializer, set KEY_FORMAT=int32"
	}
	return ""
}

// recordKey decodes a record's own key, which is not empty.
func (d *Decoder) recordKey(key []byte) ([]byte, error) {
	switch format := d.format.keyFormat; {
	case format == keyText || format == keyHex:
		return key, nil
	case format == keyInteger:
		name := d.format.settings.KeyFormat
		if len(key) != binarySizes[name] {
			hint := d.format.binaryKeyHint(key)
			if !isBinary(key) {
				hint = "; KEY_FORMAT=auto reads text"
			}
			return nil, event.Refuse(event.BadKey, "the key has %d bytes, but the %s of KEY_FORMAT has %d%s", len(key), name, binarySizes[name], hint)
		}
		d.key = strconv.AppendInt(d.key[:0], bigEndian(key), 10)
		return d.key, nil
	case key[0] == frameMagic || d.keyHasHeader(key):
		return d.framedKey(key)
	case format == keyJSON:
		return d.jsonKey(key)
	case d.aside.scan(key, envelopePaths) < 0 && d.aside.isEnvelope():
		return d.envelopeKey()
	}
	return key, nil
}

// jsonKey reads a key that is known to be JSON.
func (d *Decoder) jsonKey(key []byte) ([]byte, error) {
	switch {
	case d.aside.scan(key, envelopePaths) >= 0:
		if !utf8.Valid(key) {
			return nil, d.format.refuseBinaryKey(key)
		}
		return nil, event.Refuse(event.BadKey, "the key %s is not valid JSON; KEY_FORMAT=text takes it as it is", quote(key))
	case d.aside.isEnvelope():
		return d.envelopeKey()
	case d.aside.bare:
		return d.fieldAsKey(d.aside.fields[slotValue])
	}
	return d.fieldAsKey(field{kindObject, key})
}

func (d *Decoder) envelopeKey() ([]byte, error) { return d.fieldAsKey(d.aside.fields[slotPayload]) }

// fieldAsKey spells a whole decoded key: a scalar as its text, and a structure as compact JSON.
func (d *Decoder) fieldAsKey(f field) ([]byte, error) {
	switch f.kind {
	case kindNull:
		return nil, errNoKey
	case kindBroken:
		return nil, event.Refuse(event.BadKey, "the key %s; set KEY_FIELD or KEY_FORMAT=hex", f.text)
	case kindObject, kindArray:
		compact := bytes.NewBuffer(d.key[:0])
		if err := json.Compact(compact, f.text); err != nil {
			return nil, event.Refuse(event.BadKey, "the key is not valid JSON: %v; KEY_FORMAT=text takes it as it is", err)
		}
		d.key = compact.Bytes()
		return d.key, nil
	default:
		return f.text, nil
	}
}
