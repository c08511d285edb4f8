// Package plan estimates what a workload will cost by running a sample of it through the operator's own windows, once
// with the given error and once exactly.
package plan

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/output/rowformat"
	"github.com/slidesum/slidesum/internal/process/dedup"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
)

// A Sample is a stream of events, each of which comes at its own time unless an earlier one's is later.
type Sample struct {
	Events iter.Seq[event.Event]
	// FromMs and ToMs enclose the part that is measured. Events before it only fill the windows.
	FromMs, ToMs int64
	// Weight, unless 0, is how many events each stands for. IDsPerKey is the ids that a key holds besides its events' own.
	Weight, IDsPerKey float64
}

// Cost is what the operator needs for a workload. Sizes are in bytes, at the moment when memory is greatest.
type Cost struct {
	Memory float64 // live heap
	Redis  float64 // a fresh snapshot
	// Rows and RowBytes are the output in a second, keys included, before compression.
	Rows, RowBytes float64
}

// Estimate sets the cost of a workload beside the alternatives.
type Estimate struct {
	Keys, IDs      float64 // live when memory is greatest
	Planned, Exact Cost
	// Bound is the paper's B in bytes, summed over those keys and their sums and counts. See boundOf.
	Bound float64
	// Arrays is the bytes of one int64 for every position of every key's horizon, for each aggregate.
	Arrays float64
	// Events counts the sample's events, and Refused those that the operator would dead-letter.
	Events  int64
	Refused map[event.Reason]int64
}

// Scale returns the estimate for factor times as many keys that behave alike.
func (e Estimate) Scale(factor float64) Estimate {
	for _, figure := range []*float64{&e.Keys, &e.IDs, &e.Bound, &e.Arrays} {
		*figure *= factor
	}
	for _, c := range []*Cost{&e.Planned, &e.Exact} {
		*c = Cost{c.Memory * factor, c.Redis * factor, c.Rows * factor, c.RowBytes * factor}
	}
	return e
}

// Measure runs the sample as if its events arrived live. format must be one that needs no Schema Registry.
func Measure(ctx context.Context, spec window.Spec, format string, sample Sample) (Estimate, error) {
	const (
		snapshots   = 32
		cancelEvery = 1 << 12
	)
	exactSpec := spec
	exactSpec.Aggregates = slices.Clone(spec.Aggregates)
	for a := range exactSpec.Aggregates {
		exactSpec.Aggregates[a].MaxError, exactSpec.Aggregates[a].MaxShare = 0, 0
	}
	planned, err := newRun(ctx, spec, format, sample)
	if err != nil {
		return Estimate{}, err
	}
	exact, err := newRun(ctx, exactSpec, format, sample)
	if err != nil {
		return Estimate{}, err
	}

	e := Estimate{Refused: map[event.Reason]int64{}}
	keys := profiles{}
	snapshot := func() {
		memory := planned.memory()
		if memory <= e.Planned.Memory {
			return
		}
		e.Keys, e.IDs, e.Bound = float64(planned.windows.Len()), planned.ids(), 0
		e.Planned, e.Exact = Cost{Memory: memory, Redis: planned.stored()}, Cost{Memory: exact.memory(), Redis: exact.stored()}
		planned.each(func(key view.Key) { e.Bound += keys.boundOf(&spec, key.Name) })
	}
	stepMs, nextMs := (sample.ToMs-sample.FromMs)/snapshots+1, sample.FromMs
	for ev := range sample.Events {
		if e.Events%cancelEvery == 0 && ctx.Err() != nil {
			return Estimate{}, ctx.Err()
		}
		if ev.TimeMs > nextMs {
			snapshot()
			nextMs = ev.TimeMs + stepMs
		}
		_ = exact.add(ev, e.Events) // it refuses what the planned run does
		if refusal := planned.add(ev, e.Events); refusal != nil {
			e.Refused[refusal.Reason]++
		} else {
			keys.add(&spec, ev)
		}
		e.Events++
	}
	snapshot()

	e.Planned.Rows, e.Planned.RowBytes = planned.finish(sample.ToMs, e.Events)
	e.Exact.Rows, e.Exact.RowBytes = exact.finish(sample.ToMs, e.Events)
	e.Arrays = e.Keys * 8 * float64(spec.Horizon) * float64(len(spec.Aggregates))
	return e, nil
}

// A run is one partition, and the output that counts its rows.
type run struct {
	spec     window.Spec
	windows  *window.Partition
	encoders []rowformat.Encoder            // for each output topic
	others   [event.Kinds]rowformat.Encoder // for totals, alerts and answers
	sample   Sample
	nowMs    int64

	rows, rowBytes float64
	buffer         []byte
}

func newRun(ctx context.Context, spec window.Spec, format string, sample Sample) (r *run, err error) {
	r = &run{spec: spec, sample: sample}
	encoder := func(kind event.Kind, names []string) rowformat.Encoder {
		e, failure := rowformat.NewEncoder(ctx, rowformat.Settings{Format: format}, nil, "sums", rowformat.Shape{Kind: kind, Set: &spec.Set, Names: names, Carry: spec.Carry})
		err = cmp.Or(err, failure)
		return e
	}
	names := spec.Names()
	perTopic := len(names)
	if spec.PerWindow {
		perTopic = 1
	}
	for own := range slices.Chunk(names, perTopic) {
		r.encoders = append(r.encoders, encoder(event.KindSums, own))
	}
	for kind, written := range map[event.Kind]bool{event.KindTotal: len(spec.Periods) > 0, event.KindAlert: len(spec.Alerts) > 0, event.KindAnswer: spec.PerEvent} {
		if written {
			r.others[kind] = encoder(kind, names)
		}
	}
	if err == nil {
		r.windows, err = window.New(spec, "", r)
	}
	return r, err
}

// Row implements window.Output.
func (r *run) Row(stream int, row *event.Row) {
	if r.nowMs < r.sample.FromMs || !r.spec.Count && row.TimestampMs <= r.sample.FromMs {
		return
	}
	encoder, weight := r.others[row.Kind()], 1.0
	switch row.Kind() {
	case event.KindSums:
		encoder = r.encoders[stream]
	case event.KindAnswer:
		weight = cmp.Or(r.sample.Weight, 1)
	}
	r.buffer = encoder.Append(r.buffer[:0], row)
	r.rows, r.rowBytes = r.rows+weight, r.rowBytes+weight*float64(len(row.Key)+len(r.buffer))
}

// Full implements window.Output.
func (*run) Full() bool { return false }

func (r *run) add(ev event.Event, offset int64) *event.Refusal {
	r.nowMs = max(r.nowMs, ev.TimeMs)
	r.windows.Tick(r.nowMs, offset)
	arrival := window.Arrival{Event: ev}
	if r.spec.PerEvent {
		arrival.Answer = &event.Answer{Topic: "events", Offset: offset, Index: ev.Index, Carry: ev.Carry}
	}
	refusal, _ := r.windows.Add(&arrival, offset, r.nowMs)
	return refusal
}

// finish emits what the last events changed, and returns the rates of output.
func (r *run) finish(toMs, offset int64) (rows, bytes float64) {
	r.nowMs = toMs + r.spec.EmitEveryMs
	r.windows.AtEnd(window.End{WallMs: r.nowMs}, offset)
	r.windows.Tick(r.nowMs, offset)
	seconds := float64(max(r.nowMs-r.sample.FromMs, 1)) / 1000
	return r.rows / seconds, r.rowBytes / seconds
}

func (r *run) each(visit func(view.Key)) {
	for cursor := 0; cursor >= 0; {
		cursor = r.windows.Scan(cursor, 1<<16, visit)
	}
}

// unsimulatedIDs is the ids that the windows would hold if the sample's events had any.
func (r *run) unsimulatedIDs() float64 { return r.sample.IDsPerKey * float64(r.windows.Len()) }

func (r *run) ids() float64 { return float64(r.windows.IDs()) + r.unsimulatedIDs() }

// memory adds to the rankers' sizes what the key table and the alerts spend on each key, and the ids. A test holds it to the real heap.
func (r *run) memory() (bytes float64) {
	const (
		entryBytes  = 56 // the entry without its series, its slot in the index and its place in the schedule
		digestBytes = 8  // for each output topic
		inlineName  = 14
		idBytes     = 16
	)
	bytes = idBytes * r.ids()
	watchBytes := r.windows.WatchBytes()
	r.each(func(key view.Key) {
		size := key.Size() + watchBytes + entryBytes + digestBytes*len(r.encoders)
		if len(key.Name) > inlineName {
			size += len(key.Name)
		}
		bytes += float64(size)
	})
	return bytes
}

func (r *run) stored() (bytes float64) {
	bytes = dedup.EntryBytes * r.unsimulatedIDs()
	pieces, _ := r.windows.Save(true)
	for _, piece := range pieces {
		bytes += float64(len(piece))
	}
	return bytes
}
