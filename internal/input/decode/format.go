package decode

import (
	"slices"
	"strings"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/kafka/registry"
)

// Format is the validated settings and job, ready for use. It is safe for concurrent use.
type Format struct {
	settings Settings
	// job is nil for settings alone.
	job *Job
	compiledJob
	registry *registry.Client
	// times follows TIME_FORMAT; typedTimes is for fields that show themselves to be times.
	times, typedTimes *TimeParser
	// top is what is picked from a value, and element what is picked from each element of EVENTS_FIELD.
	top, element pathLevel
	// eventsPath is EVENTS_FIELD, unless that is the value itself.
	eventsPath string
	// splitsArrays is true if a value that is an array is a batch.
	splitsArrays bool
	// binarySize is the size of a big-endian value, or 0.
	binarySize int
	// hasPaths is true if something inside a value is needed, and hasFields if that or the value itself is.
	// seeksChanges is true if Debezium's changes must be recognised even without.
	hasPaths, hasFields, seeksChanges bool
	// hasLabels is true if events get an ID or a Carry, and seeksLabels if those alone read some field.
	hasLabels, seeksLabels bool
	// takesText is true for a job that reads $value and nothing inside it.
	takesText bool
	// isPlainInteger is true if a big-endian value is the event's value as it is.
	isPlainInteger bool
	// sumsValueField is true for settings alone that read VALUE_FIELD. takesShortKeys is true if a record's own key of
	// 8 to 16 bytes of plain text is the event's.
	sumsValueField, takesShortKeys bool
	keyFormat                      keyFormat
}

// pathLevel is the same paths, as each format needs them.
type pathLevel struct {
	// paths is for JSON, and schemaPaths for Avro and Protobuf, which come in no envelope.
	paths, schemaPaths *pathSet
	// payloadPaths is nil unless a path starts with "payload.", which it then lacks.
	payloadPaths *pathSet
}

// New checks the settings and the job. job is nil for settings alone, and reg is nil without a registry.
func New(s Settings, job *Job, reg *registry.Client) (*Format, error) {
	if job != nil && job.Where == nil && len(job.Key)+len(job.Columns) == 0 {
		job = nil
	}
	if job != nil { // it replaces these, which then cannot conflict with another setting
		defaults := DefaultSettings()
		s.ValueField, s.ValueScale = defaults.ValueField, defaults.ValueScale
		if len(job.Key) > 0 {
			s.KeyField = ""
		}
	}
	if err := s.Validate(); err != nil {
		return nil, err
	}
	times, err := NewTimeParser(s.TimeFormat, s.TimeZone)
	if err != nil {
		return nil, err
	}
	f := &Format{
		settings:   s,
		job:        job,
		registry:   reg,
		times:      times,
		typedTimes: &TimeParser{zone: times.zone},
		binarySize: binarySizes[s.ValueFormat],
		keyFormat:  keyFormats[s.KeyFormat],
	}
	f.isPlainInteger = job == nil && s.ValueScale == 0 && (s.ValueFormat == formatInt64 || s.ValueFormat == formatInt32)
	if job == nil {
		f.compiledJob, err = compileSettings(s)
	} else {
		f.compiledJob, err = compileJob(s, job)
	}
	if err != nil {
		return nil, err
	}
	f.sumsValueField = job == nil && !f.countsRecords()
	f.takesShortKeys = f.readsOwnKey() && f.keyFormat <= keyText && s.MaxKeyBytes >= 16
	f.planPicking()
	return f, nil
}

// planPicking works out what to take from each value.
func (f *Format) planPicking() {
	debezium := f.settings.Debezium == debeziumChanges
	f.eventsPath, _ = AroundPath(f.settings.EventsField)
	f.top = newPathLevel(f.named, f.eventsPath, debezium)
	f.element = newPathLevel(f.named, "", debezium)

	isWhole := func(field jobField) bool { return field.Source == expr.SourceValue && field.Path == "" }
	isPath := func(field jobField) bool { return field.Source == expr.SourceValue && field.Path != "" }
	needed, labels := f.fields[:f.needed], f.fields[f.needed:]
	f.hasPaths = f.job == nil && f.named[0] != "" || f.named[1] != "" || f.named[2] != "" || f.settings.EventsField != "" || slices.ContainsFunc(needed, isPath)
	f.hasFields = f.hasPaths || slices.ContainsFunc(needed, isWhole)
	f.takesText = !f.hasPaths && slices.ContainsFunc(f.fields, isWhole)
	f.seeksChanges = debezium && (f.settings.ValueFormat == formatAuto || f.settings.DebeziumSnapshots == snapshotsSkip)
	f.seeksLabels = slices.ContainsFunc(labels, isWhole) || slices.ContainsFunc(labels, isPath)
	f.hasLabels = f.uniqueBy != nil || len(f.carry) > 0
	if f.settings.EventsField != "" {
		f.splitsArrays = !startsWithIndex(f.eventsPath)
	} else {
		f.splitsArrays = f.hasFields && !slices.ContainsFunc(f.named, startsWithIndex)
	}
}

func startsWithIndex(path string) bool {
	first, _, _ := strings.Cut(strings.TrimPrefix(path, payloadPrefix), ".")
	_, isIndex := decimal.ParseDigits([]byte(first))
	return isIndex
}

func newPathLevel(named []string, events string, debezium bool) pathLevel {
	paths := valuePaths(named, events, debezium, "")
	level := pathLevel{paths: withEnvelope(paths), schemaPaths: newPathSet(paths)}
	if slices.ContainsFunc(append([]string{events}, named...), func(path string) bool { return strings.HasPrefix(path, payloadPrefix) }) {
		level.payloadPaths = withEnvelope(valuePaths(named, events, debezium, payloadPrefix))
	}
	return level
}

// countsRecords reports VALUE_FORMAT=count, which counts change events and not rows.
func (f *Format) countsRecords() bool { return f.job == nil && f.columns[0].Kind == One }
