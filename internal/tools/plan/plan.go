// Package plan estimates what a workload will cost by running a sample of it through the operator's own windows, once
// with the given error and once exactly.
package plan

import (
	"context"
	"iter"
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/output/rowformat"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
)

// A Sample is a stream of events, each of which comes at its own time unless an earlier one's is later.
type Sample struct {
	Events iter.Seq[event.Event]
	// FromMs and ToMs enclose the part that is measured. Events before it only fill the windows.
	FromMs, ToMs int64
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
	Keys           float64 // live when memory is greatest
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
	for _, figure := range []*float64{&e.Keys, &e.Bound, &e.Arrays} {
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
	planned, err := newRun(ctx, spec, format, sample.FromMs)
	if err != nil {
		return Estimate{}, err
	}
	exact, err := newRun(ctx, exactSpec, format, sample.FromMs)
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
		e.Keys, e.Bound = float64(planned.windows.Len()), 0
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
	encoders []rowformat.Encoder // for each output topic
	fromMs   int64
	nowMs    int64

	rows, rowBytes int64
	buffer         []byte
}

func newRun(ctx context.Context, spec window.Spec, format string, fromMs int64) (r *run, err error) {
	r = &run{spec: spec, fromMs: fromMs}
	topics := [][]string{nil}
	for i, name := range spec.Names() {
		if spec.PerWindow && i > 0 {
			topics = append(topics, nil)
		}
		topics[len(topics)-1] = append(topics[len(topics)-1], name)
	}
	for _, names := range topics {
		encoder, err := rowformat.NewEncoder(ctx, rowformat.Settings{Format: format}, nil, "sums", rowformat.Shape{Set: &spec.Set, Names: names})
		if err != nil {
			return nil, err
		}
		r.encoders = append(r.encoders, encoder)
	}
	r.windows, err = window.New(spec, "", r)
	return r, err
}

// Row implements window.Output.
func (r *run) Row(stream int, row *event.Row) {
	if row.Kind() == event.KindSums && r.nowMs >= r.fromMs && (r.spec.Count || row.TimestampMs > r.fromMs) {
		r.buffer = r.encoders[stream].Append(r.buffer[:0], row)
		r.rows, r.rowBytes = r.rows+1, r.rowBytes+int64(len(row.Key)+len(r.buffer))
	}
}

// Full implements window.Output.
func (*run) Full() bool { return false }

func (r *run) add(ev event.Event, offset int64) *event.Refusal {
	r.nowMs = max(r.nowMs, ev.TimeMs)
	r.windows.Tick(r.nowMs, offset)
	refusal, _ := r.windows.Add(&window.Arrival{Event: ev}, offset, r.nowMs)
	return refusal
}

// finish emits what the last events changed, and returns the rates of output.
func (r *run) finish(toMs, offset int64) (rows, bytes float64) {
	r.nowMs = toMs + r.spec.EmitEveryMs
	r.windows.AtEnd(window.End{WallMs: r.nowMs}, offset)
	r.windows.Tick(r.nowMs, offset)
	seconds := float64(max(r.nowMs-r.fromMs, 1)) / 1000
	return float64(r.rows) / seconds, float64(r.rowBytes) / seconds
}

func (r *run) each(visit func(view.Key)) {
	for cursor := 0; cursor >= 0; {
		cursor = r.windows.Scan(cursor, 1<<16, visit)
	}
}

// memory adds to the rankers' sizes what the key table spends on each key. A test holds it to the real heap.
func (r *run) memory() (bytes float64) {
	const (
		entryBytes  = 56 // the entry without its series, its slot in the index and its place in the schedule
		digestBytes = 8  // for each output topic
		inlineName  = 14
		sliceBytes  = 32 // a longer name's header and rounding
	)
	r.each(func(key view.Key) {
		size := key.Size() + entryBytes + digestBytes*len(r.encoders)
		if len(key.Name) > inlineName {
			size += sliceBytes + len(key.Name)
		}
		bytes += float64(size)
	})
	return bytes
}

func (r *run) stored() (bytes float64) {
	pieces, _ := r.windows.Save(true)
	for _, piece := range pieces {
		bytes += float64(len(piece))
	}
	return bytes
}
