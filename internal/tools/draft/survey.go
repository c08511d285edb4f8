// Package draft looks at the fields of sample records, and drafts a job for them.
package draft

import (
	"cmp"

	"github.com/tidwall/gjson"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/spelling"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/expr"
)

// MaxRecords is the most records whose values a survey keeps.
const MaxRecords = 10_000

// A survey passes over fields beyond these limits.
const (
	maxFields    = 500
	maxDepth     = 8
	maxPathBytes = 200
)

// Survey holds the fields of the JSON objects that it was shown. The zero value is empty.
type Survey struct {
	decoder *decode.Decoder
	// Records counts the objects, and keyed those of them whose record has a key.
	Records, keyed int
	fields         []*field
	byPath         map[string]*field
}

type field struct {
	path string
	// values holds the first that are not null, and present counts them all.
	values  []gjson.Result
	present int
	// repeated says that some record has the path twice. last is the number of the latest record that has it.
	repeated bool
	last     int
}

// Add takes in each JSON object that the operator would find in a record: its value, or the elements of a batch.
// eventsField is the setting, and is the same in each call.
func (s *Survey) Add(record *kgo.Record, eventsField string) {
	if s.decoder == nil {
		source := decode.DefaultSettings()
		source.EventsField, source.Debezium, source.Untimed = cmp.Or(eventsField, "$value"), "off", true
		key, _ := expr.Parse(`"any"`)
		format, err := decode.New(source, &decode.Job{Key: []*expr.Expr{key}, Columns: []decode.Column{{Kind: decode.One}}, Carry: []*expr.Expr{expr.FieldAt("")}}, nil)
		if err != nil { // eventsField has been validated
			return
		}
		s.decoder = format.NewDecoder()
	}
	events, _ := s.decoder.Decode(record) // A record that is refused has no fields to show.
	for _, e := range events {
		carried := wire.NewReader(e.Carry)
		if object := gjson.ParseBytes(carried.Bytes()); object.IsObject() {
			s.addObject(record, object)
		}
	}
}

func (s *Survey) addObject(record *kgo.Record, object gjson.Result) {
	for _, image := range []string{"after", "before"} {
		if row := object.Get(image); row.IsObject() && object.Get("op").Exists() {
			object = row
			break
		}
	}
	if s.Records++; len(record.Key) > 0 {
		s.keyed++
	}
	s.walk("", object, maxDepth)
}

func (s *Survey) walk(prefix string, object gjson.Result, depth int) {
	object.ForEach(func(name, value gjson.Result) bool {
		switch path := prefix + name.Str; {
		case name.Str == "" || len(path) > maxPathBytes:
		case value.IsObject() && depth > 0:
			s.walk(path+".", value, depth-1)
		default:
			s.note(path, value)
		}
		return true
	})
}

func (s *Survey) note(path string, value gjson.Result) {
	f := s.byPath[path]
	if f == nil {
		if len(s.fields) == maxFields {
			return
		}
		if s.byPath == nil {
			s.byPath = map[string]*field{}
		}
		f = &field{path: path}
		s.byPath[path], s.fields = f, append(s.fields, f)
	}
	f.repeated, f.last = f.repeated || f.last == s.Records, s.Records
	if value.Type == gjson.Null {
		return
	}
	if f.present++; len(f.values) < MaxRecords {
		f.values = append(f.values, value)
	}
}

// Nearest returns the field that was seen whose path is most like one that was not. It returns false if none was seen.
func (s *Survey) Nearest(path string) (expr.Field, bool) {
	var seen []string
	for _, f := range s.fields {
		seen = append(seen, f.path)
	}
	nearest, _ := spelling.Nearest(path, seen)
	return expr.Field{Path: nearest}, len(seen) > 0
}
