package generate

import (
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/input/decode"
)

func TestTheOperatorReadsBackWhatWasWritten(t *testing.T) {
	const timeMs = 1797728400123
	for name, c := range map[string]struct {
		change func(*decode.Settings)
		key    string
		value  int64
	}{
		"defaults": {func(*decode.Settings) {}, "a\"\n<b>", math.MinInt64},
		"scale":    {func(s *decode.Settings) { s.ValueScale = 3 }, "a", -5},
		"nested fields": {func(s *decode.Settings) {
			s.KeyField, s.TimeField, s.ValueField = "order.user.id", "at", "order.total"
		}, "é\"\\", 7},
		"seconds":     {func(s *decode.Settings) { s.TimeField, s.TimeFormat = "at", "s" }, "a", 7},
		"nanoseconds": {func(s *decode.Settings) { s.TimeField, s.TimeFormat = "at", "ns" }, "a", 7},
		"layout": {func(s *decode.Settings) {
			s.TimeField, s.TimeFormat, s.TimeZone = "at", "dd/MM/yyyy HH:mm:ss.SSS", "Asia/Tokyo"
		}, "a", 7},
		"int64":        {func(s *decode.Settings) { s.KeyFormat, s.ValueFormat = "int64", "int64" }, "-12", math.MaxInt64},
		"scaled int32": {func(s *decode.Settings) { s.KeyFormat, s.ValueFormat, s.ValueScale = "int32", "int32", 2 }, "12", -1000},
		"float64":      {func(s *decode.Settings) { s.ValueFormat, s.ValueScale = "float64", 2 }, "a", 1234},
		"float32":      {func(s *decode.Settings) { s.ValueFormat, s.ValueScale = "float32", 1 }, "a", -1},
		"ticks":        {func(s *decode.Settings) { s.TimeField, s.TimeFormat = "at", "ticks" }, "a", 7},
		"events":       {func(s *decode.Settings) { s.EventsField, s.KeyField, s.TimeField = "batch.points", "$value.host", "at" }, "a", 7},
		"hex":          {func(s *decode.Settings) { s.KeyFormat = "hex" }, "00ff", 7},
		"JSON key":     {func(s *decode.Settings) { s.KeyFormat = "json" }, "a b", 7},
		"count":        {func(s *decode.Settings) { s.ValueFormat = "count" }, "a", 1},
	} {
		t.Run(name, func(t *testing.T) {
			settings := decode.DefaultSettings()
			c.change(&settings)
			format, err := decode.New(settings, nil, nil)
			if err != nil {
				t.Fatal(err)
			}
			shape, err := NewShape(settings)
			if err != nil {
				t.Fatal(err)
			}
			want := event.Sample{Key: []byte(c.key), TimeMs: timeMs, Value: c.value}
			key, value, err := shape.Record(want)
			if err != nil {
				t.Fatal(err)
			}
			read := want.Event()
			if settings.EventsField != "" {
				read.Index = 1
			}
			if got, err := format.NewDecoder().Decode(&kgo.Record{Key: key, Value: value, Timestamp: time.UnixMilli(timeMs)}); err != nil || !reflect.DeepEqual(got[0], read) {
				t.Fatalf("%q %q reads as %+v, %v; want %+v", key, value, got, err, want)
			}
		})
	}
}

func TestWhatAFormatCannotHoldIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*decode.Settings)
		value  int64
		want   string
	}{
		"text as int64":      {func(s *decode.Settings) { s.KeyFormat = "int64" }, 1, "KEY_FORMAT=int64"},
		"text as hex":        {func(s *decode.Settings) { s.KeyFormat = "hex" }, 1, "KEY_FORMAT=hex"},
		"past int32":         {func(s *decode.Settings) { s.ValueFormat = "int32" }, 1 << 31, "VALUE_FORMAT=int32"},
		"fraction":           {func(s *decode.Settings) { s.ValueFormat, s.ValueScale = "int64", 2 }, 150, `"1.50"`},
		"one field twice":    {func(s *decode.Settings) { s.KeyField = "value" }, 1, "overlaps"},
		"a field in a field": {func(s *decode.Settings) { s.KeyField, s.ValueField = "a", "a.b" }, 1, "overlaps"},
	} {
		settings := decode.DefaultSettings()
		c.change(&settings)
		shape, err := NewShape(settings)
		if err == nil {
			_, _, err = shape.Record(event.Sample{Key: []byte("key"), Value: c.value})
		}
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want an error with %q", name, err, c.want)
		}
	}
}
