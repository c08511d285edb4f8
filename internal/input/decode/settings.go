package decode

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/caarlos0/env/v10"

	"github.com/slidesum/slidesum/internal/base/decimal"
)

// The values of VALUE_FORMAT, KEY_FORMAT, TIME_FORMAT, DEBEZIUM and DEBEZIUM_SNAPSHOTS.
const (
	formatAuto    = "auto"
	formatInt64   = "int64"
	formatInt32   = "int32"
	formatFloat64 = "float64"
	formatFloat32 = "float32"
	formatCount   = "count"
	formatHex     = "hex"
	formatText    = "text"
	formatJSON    = "json"

	debeziumChanges = "changes"
	debeziumOff     = "off"
	snapshotsCount  = "count"
	snapshotsSkip   = "skip"
)

const (
	// maxKeyLimit keeps a row, which holds its key twice and may escape each byte into six, within a default Kafka batch.
	maxKeyLimit = 65535
	// maxEventsLimit keeps the events of one record, which are decoded together, within about 100 MB.
	maxEventsLimit = 1_000_000
	// maxPathNames bounds the ways in which a path can be split among names that hold dots.
	maxPathNames = 16
)

// Settings says how records are read.
type Settings struct {
	ValueFormat       string `env:"VALUE_FORMAT" envDefault:"auto" help:"How values are encoded: auto (number text, JSON, Connect envelope or Schema Registry framing, compressed or not), int64, int32, float64 or float32 (big-endian), or count (each record is 1)."`
	ValueField        string `env:"VALUE_FIELD" envDefault:"value" help:"Dotted path of the number to sum."`
	ValueScale        int    `env:"VALUE_SCALE" envDefault:"0" help:"Decimal places kept, 0 to 18: with 2, 12.34 counts as 1234."`
	ValueRounding     string `env:"VALUE_ROUNDING" envDefault:"auto" help:"What becomes of places beyond VALUE_SCALE: auto (drop the noise of binary floats, refuse anything more), exact (refuse), half_even, half_up or down."`
	EventsField       string `env:"EVENTS_FIELD" help:"Dotted path of an array whose elements are the events, or $value for the value itself. Other paths then start at an element, unless they start with $value."`
	KeyField          string `env:"KEY_FIELD" help:"Dotted path of the key within the value; without it, the record's own key."`
	KeyFormat         string `env:"KEY_FORMAT" envDefault:"auto" help:"How keys are encoded: auto (text, Connect envelope or Schema Registry framing), text, json, int64 or int32 (big-endian), or hex (any bytes)."`
	TimeField         string `env:"TIME_FIELD" help:"Dotted path of the event time within the value; without it, the record's timestamp."`
	TimeFormat        string `env:"TIME_FORMAT" envDefault:"auto" help:"How TIME_FIELD is spelt: auto, s, ms, us, ns, d (days), ticks (.NET's), or a layout in Go, Java or strftime notation. s and us also mend record timestamps in those units."`
	TimeZone          string `env:"TIME_ZONE" envDefault:"UTC" help:"Zone of times that state none, and of the periods day, week and month: an IANA name such as Europe/Paris, or an offset such as +05:30."`
	Debezium          string `env:"DEBEZIUM" envDefault:"changes" help:"With changes, a Debezium event counts as after minus before; with off, it is an ordinary record."`
	DebeziumSnapshots string `env:"DEBEZIUM_SNAPSHOTS" envDefault:"count" help:"With count, each row of a Debezium snapshot counts as an insert; with skip, snapshots are left out."`

	MaxKeyBytes     int `env:"MAX_KEY_BYTES" envDefault:"4096" help:"Longest key, in bytes; a longer one is dead-lettered as too_large."`
	MaxRecordBytes  int `env:"MAX_RECORD_BYTES" envDefault:"8388608" help:"Largest record, key and value together, in bytes; a larger one is dead-lettered as too_large."`
	MaxRecordEvents int `env:"MAX_RECORD_EVENTS" envDefault:"100000" help:"Most events in one record; one with more is dead-lettered whole as too_large."`
	MaxBatchBytes   int `env:"MAX_BATCH_BYTES" envDefault:"134217728" help:"Most bytes that one compressed batch may expand to."`

	// Untimed is true if the windows need no time, so that a record with no timestamp is taken, at time 0.
	Untimed bool
}

// DefaultSettings returns the settings of an empty environment.
func DefaultSettings() Settings {
	var s Settings
	if err := env.ParseWithOptions(&s, env.Options{Environment: map[string]string{}}); err != nil {
		panic(err) // only a mistyped tag gets here
	}
	return s
}

// Validate reports the first bad or conflicting setting.
func (s Settings) Validate() error {
	for _, err := range []error{
		checkChoice("VALUE_FORMAT", s.ValueFormat, formatAuto, formatInt64, formatInt32, formatFloat64, formatFloat32, formatCount),
		checkChoice("VALUE_ROUNDING", s.ValueRounding, decimal.RoundingNames...),
		checkChoice("KEY_FORMAT", s.KeyFormat, formatAuto, formatText, formatJSON, formatInt64, formatInt32, formatHex),
		checkChoice("DEBEZIUM", s.Debezium, debeziumChanges, debeziumOff),
		checkChoice("DEBEZIUM_SNAPSHOTS", s.DebeziumSnapshots, snapshotsCount, snapshotsSkip),
		checkPath("EVENTS_FIELD", s.EventsField),
		checkPath("VALUE_FIELD", s.ValueField),
		checkPath("KEY_FIELD", s.KeyField),
		checkPath("TIME_FIELD", s.TimeField),
		checkRange("VALUE_SCALE", s.ValueScale, 0, decimal.MaxScale),
		checkRange("MAX_KEY_BYTES", s.MaxKeyBytes, 1, maxKeyLimit),
		checkRange("MAX_RECORD_BYTES", s.MaxRecordBytes, 1, 1<<30),
		checkRange("MAX_RECORD_EVENTS", s.MaxRecordEvents, 1, maxEventsLimit),
		checkRange("MAX_BATCH_BYTES", s.MaxBatchBytes, 1, 1<<30),
	} {
		if err != nil {
			return err
		}
	}
	if _, err := NewTimeParser(s.TimeFormat, s.TimeZone); err != nil {
		return err
	}
	return s.conflict()
}

func (s Settings) conflict() error {
	binaryValue := binarySizes[s.ValueFormat] != 0
	switch {
	case s.ValueField == "":
		return errors.New("SLIDESUM_VALUE_FIELD is empty: name the field to sum, or set SLIDESUM_VALUE_FORMAT=count")
	case binaryValue && s.KeyField != "":
		return fmt.Errorf("SLIDESUM_KEY_FIELD is set, but a value of SLIDESUM_VALUE_FORMAT=%s has no fields", s.ValueFormat)
	case binaryValue && s.TimeField != "":
		return fmt.Errorf("SLIDESUM_TIME_FIELD is set, but a value of SLIDESUM_VALUE_FORMAT=%s has no fields", s.ValueFormat)
	case binaryValue && s.EventsField != "":
		return fmt.Errorf("SLIDESUM_EVENTS_FIELD is set, but a value of SLIDESUM_VALUE_FORMAT=%s has no fields", s.ValueFormat)
	case s.Debezium == debeziumOff && s.DebeziumSnapshots == snapshotsSkip:
		return errors.New("SLIDESUM_DEBEZIUM_SNAPSHOTS=skip needs SLIDESUM_DEBEZIUM=changes, without which no snapshot is recognised")
	case s.ValueFormat == formatCount && s.ValueScale != 0:
		return errors.New("SLIDESUM_VALUE_SCALE must be 0 with SLIDESUM_VALUE_FORMAT=count, where each record is 1")
	case s.KeyField != "" && (s.KeyFormat == formatInt64 || s.KeyFormat == formatInt32):
		return fmt.Errorf("SLIDESUM_KEY_FORMAT=%s reads the record's own key, which SLIDESUM_KEY_FIELD replaces; a numeric field needs no format", s.KeyFormat)
	case s.MaxBatchBytes < s.MaxRecordBytes:
		return fmt.Errorf("SLIDESUM_MAX_BATCH_BYTES (%d) is below SLIDESUM_MAX_RECORD_BYTES (%d)", s.MaxBatchBytes, s.MaxRecordBytes)
	}
	return nil
}

func checkChoice(name, value string, choices ...string) error {
	if slices.Contains(choices, value) {
		return nil
	}
	return fmt.Errorf("SLIDESUM_%s is %q, want one of %s", name, value, strings.Join(choices, ", "))
}

func checkRange(name string, value, least, most int) error {
	if value < least || value > most {
		return fmt.Errorf("SLIDESUM_%s is %d, want %d to %d", name, value, least, most)
	}
	return nil
}

func checkPath(name, path string) error {
	switch {
	case path == "":
		return nil
	case strings.HasPrefix(path, "$.") || strings.HasPrefix(path, "$[") || slices.Contains(strings.Split(path, "."), ""):
		return fmt.Errorf("SLIDESUM_%s is %q, want names joined by dots, such as order.items.0.price", name, path)
	case strings.Count(path, ".") >= maxPathNames:
		return fmt.Errorf("SLIDESUM_%s has more than %d names", name, maxPathNames)
	}
	return nil
}

// Zone returns the zone of TIME_ZONE.
func (s Settings) Zone() (*time.Location, error) { return loadZone(s.TimeZone) }
