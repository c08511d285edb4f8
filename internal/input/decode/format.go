package decode

import (
	"slices"
	"strings"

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
	// times follows TIME_FORMAT; typedTimes is for fields that a schema declares to be times.
	times, typedTimes *TimeParser
	// paths is for JSON, and schemaPaths for Avro and Protobuf, which come in no envelope.
	paths, schemaPaths *pathSet
	// payloadPaths is nil unless a path starts with "payload.", which it then lacks.
	payloadPaths *pathSet
	// binarySize is the size of a big-endian value, or 0.
	binarySize int
	// hasFields is false when nothing has to be picked out of a value. seeksChanges is true if Debezium's changes
	// must be recognised even so.
	hasFields, seeksChanges bool
	// hasLabels is true if events get an ID or a Carry, and seeksLabels if those alone read some field.
	hasLabels, seeksLabels bool
	// takesText is true for a job that reads $value and nothing inside it.
	takesText bool
	keyFormat keyFormat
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
	if job == nil {
		f.compiledJob, err = compileSettings(s)
	} else {
		f.compiledJob, err = compileJob(s, job)
	}
	if err != nil {
		return nil, err
	}
	f.planPicking()
	return f, nil
}

// planPicking works out what to take from each value.
func (f *Format) planPicking() {
	debezium := f.settings.Debezium == debeziumChanges
	paths := valuePaths(f.named, debezium, "")
	f.paths, f.schemaPaths = withEnvelope(paths), newPathSet(paths)
	if slices.ContainsFunc(f.named, func(path string) bool { return strings.HasPrefix(path, payloadPrefix) }) {
		f.payloadPaths = withEnvelope(valuePaths(f.named, debezium, payloadPrefix))
	}
	isWhole := func(field jobField) bool { return field.Source == expr.SourceValue && field.Path == "" }
	isPath := func(field jobField) bool { return field.Source == expr.SourceValue && field.Path != "" }
	needed, labels := f.fields[:f.needed], f.fields[f.needed:]
	hasPaths := f.job == nil && f.named[0] != "" || f.named[1] != "" || f.named[2] != "" || slices.ContainsFunc(needed, isPath)
	f.hasFields = hasPaths || slices.ContainsFunc(needed, isWhole)
	f.takesText = !hasPaths && slices.ContainsFunc(f.fields, isWhole)
	f.seeksChanges = debezium && f.settings.ValueFormat == formatAuto
	f.seeksLabels = slices.ContainsFunc(labels, isWhole) || slices.ContainsFunc(labels, isPath)
	f.hasLabels = f.uniqueBy != nil || len(f.carry) > 0
	if slices.ContainsFunc(f.fields, isWhole) && len(f.carry) > 0 {
		f.schemaPaths.root.slots = []slot{slotWhole}
	}
}
