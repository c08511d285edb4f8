package generate

import (
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/input/decode"
)

// Shape writes events as the records that an operator with the same settings reads back as those events.
type Shape struct {
	settings decode.Settings
	times    *decode.TimeParser
	object   member
}

// member is one member of the JSON value: an object, or a field that write fills in.
type member struct {
	name    string
	members []*member
	write   func(dst []byte, e event.Sample) []byte
}

// NewShape takes validated settings.
func NewShape(settings decode.Settings) (*Shape, error) {
	times, err := decode.NewTimeParser(settings.TimeFormat, settings.TimeZone)
	if err != nil {
		return nil, err
	}
	s := &Shape{settings: settings, times: times}
	element := &s.object
	if events, _ := decode.AroundPath(settings.EventsField); events != "" {
		element = &member{}
		s.object.place(strings.Split(events, "."), member{write: func(dst []byte, e event.Sample) []byte {
			return append(element.append(append(dst, '['), e), ']')
		}})
	}
	for _, field := range []member{
		{name: settings.KeyField, write: func(dst []byte, e event.Sample) []byte { return appendString(dst, string(e.Key)) }},
		{name: settings.TimeField, write: s.appendTime},
		{name: settings.ValueField, write: func(dst []byte, e event.Sample) []byte {
			return append(dst, Decimal(e.Value, settings.ValueScale)...)
		}},
	} {
		holder, path := element, field.name
		if around, isAround := decode.AroundPath(path); isAround && around != "" && settings.EventsField != "" {
			holder, path = &s.object, around
		}
		if path != "" && !holder.place(strings.Split(path, "."), field) {
			return nil, fmt.Errorf("the field %q overlaps another of SLIDESUM_KEY_FIELD, SLIDESUM_TIME_FIELD, SLIDESUM_VALUE_FIELD and SLIDESUM_EVENTS_FIELD", field.name)
		}
	}
	return s, nil
}

// place adds a field at path, and reports whether there was room for it.
func (m *member) place(path []string, field member) bool {
	i := slices.IndexFunc(m.members, func(inner *member) bool { return inner.name == path[0] })
	switch {
	case m.write != nil, i >= 0 && len(path) == 1:
		return false
	case len(path) == 1:
		m.members = append(m.members, &member{name: path[0], write: field.write})
		return true
	case i < 0:
		i, m.members = len(m.members), append(m.members, &member{name: path[0]})
	}
	return m.members[i].place(path[1:], field)
}

func (m *member) append(dst []byte, e event.Sample) []byte {
	if m.write != nil {
		return m.write(dst, e)
	}
	dst = append(dst, '{')
	for i, inner := range m.members {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = inner.append(append(appendString(dst, inner.name), ':'), e)
	}
	return append(dst, '}')
}

func appendString(dst []byte, text string) []byte {
	quoted, _ := json.Marshal(text) // A string always can be.
	return append(dst, quoted...)
}

func (s *Shape) appendTime(dst []byte, e event.Sample) []byte {
	text, isNumber := s.times.Format(e.TimeMs)
	if isNumber {
		return append(dst, text...)
	}
	return appendString(dst, text)
}

// Record returns the key and the value of an event's record, in new memory.
func (s *Shape) Record(e event.Sample) (key, value []byte, err error) {
	if key, err = s.key(e.Key); err != nil {
		return nil, nil, err
	}
	if e.Record != nil {
		return key, e.Record, nil
	}
	switch format := s.settings.ValueFormat; format {
	case "float64", "float32":
		value, err = bigEndianFloat(Decimal(e.Value, s.settings.ValueScale), format)
		return key, value, err
	case "int64", "int32":
		whole := strings.TrimSuffix(Decimal(e.Value, s.settings.ValueScale), "."+strings.Repeat("0", s.settings.ValueScale))
		value, err = bigEndian(whole, "VALUE_FORMAT", format)
		return key, value, err
	}
	return key, s.object.append(make([]byte, 0, 24), e), nil
}

func (s *Shape) key(key []byte) ([]byte, error) {
	switch format := s.settings.KeyFormat; {
	case s.settings.KeyField != "", len(key) == 0:
	case format == "int64", format == "int32":
		return bigEndian(string(key), "KEY_FORMAT", format)
	case format == "json":
		return appendString(nil, string(key)), nil
	case format == "hex":
		decoded, err := hex.DecodeString(string(key))
		if err != nil {
			return nil, fmt.Errorf("%.60q cannot be written as SLIDESUM_KEY_FORMAT=hex", key)
		}
		return decoded, nil
	}
	return slices.Clone(key), nil
}

func bigEndian(text, setting, format string) ([]byte, error) {
	bits := 64
	if format == "int32" {
		bits = 32
	}
	n, err := strconv.ParseInt(text, 10, bits)
	if err != nil {
		return nil, fmt.Errorf("%.60q cannot be written as SLIDESUM_%s=%s", text, setting, format)
	}
	return binary.BigEndian.AppendUint64(nil, uint64(n))[8-bits/8:], nil
}

// bigEndianFloat refuses a number that the float would not give back.
func bigEndianFloat(text, format string) ([]byte, error) {
	bits := 64
	if format == "float32" {
		bits = 32
	}
	v, _ := strconv.ParseFloat(text, bits) // It is a decimal of at most 19 digits.
	exact, _ := decimal.ParseNumber([]byte(text))
	if read, _ := decimal.ParseNumber(strconv.AppendFloat(nil, v, 'f', -1, bits)); read.Cmp(exact) != 0 {
		return nil, fmt.Errorf("%s cannot be written exactly as SLIDESUM_VALUE_FORMAT=%s", text, format)
	}
	if bits == 32 {
		return binary.BigEndian.AppendUint32(nil, math.Float32bits(float32(v))), nil
	}
	return binary.BigEndian.AppendUint64(nil, math.Float64bits(v)), nil
}

// Decimal writes a value that has scale decimal places folded into it.
func Decimal(value int64, scale int) string {
	text := strconv.FormatInt(value, 10)
	if scale == 0 {
		return text
	}
	digits := strings.TrimPrefix(text, "-")
	sign := text[:len(text)-len(digits)]
	digits = strings.Repeat("0", max(scale+1-len(digits), 0)) + digits
	return sign + digits[:len(digits)-scale] + "." + digits[len(digits)-scale:]
}
