// Package backtest tries a job's alerts on past events, by running them through the operator's own windows.
package backtest

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/intmath"
	"github.com/slidesum/slidesum/internal/process/window"
)

// maxValues bounds the memory of a History, at about a gigabyte. An event counts as its aggregates and eventValues more.
const (
	maxValues   = 100_000_000
	eventValues = 4
)

// History holds events until they are all known, and can be put in order of time. The zero value is empty.
type History struct {
	events []stored
	values []int64
	keys   [][]byte
	keyIDs map[string]int32
}

type stored struct {
	timeMs      int64
	id, present uint64
	key, first  int32 // indexes into keys and values
}

// Add copies an event.
func (h *History) Add(e *event.Event) error {
	if len(h.values)+eventValues*len(h.events) > maxValues {
		return fmt.Errorf("%d events are the most that this job can be tried on; choose a shorter stretch", len(h.events))
	}
	id, known := h.keyIDs[string(e.Key)]
	if !known {
		if h.keyIDs == nil {
			h.keyIDs = map[string]int32{}
		}
		id = int32(len(h.keys))
		h.keyIDs[string(e.Key)], h.keys = id, append(h.keys, slices.Clone(e.Key))
	}
	h.events = append(h.events, stored{e.TimeMs, e.ID, e.Present, id, int32(len(h.values))})
	h.values = append(h.values, e.Values...)
	return nil
}

// Result is what a job would have done.
type Result struct {
	// FromMs is the time of the first event, and ToMs the first emit boundary after the last.
	FromMs, ToMs int64
	// Alerts has an element for each of the job's.
	Alerts []Alert
	// Refused counts the events that the windows refused, such as duplicates.
	Refused map[event.Reason]int64
}

// Alert says how one alert fired.
type Alert struct {
	Name  string `json:"alert"`
	Fired int64  `json:"fired"`
	// Keys are those that it fired for, most often first.
	Keys []*Key `json:"keys"`
}

// Key says how one alert fired for one key.
type Key struct {
	Key     string `json:"key"`
	Fired   int64  `json:"fired"`
	FirstMs int64  `json:"first"`
	LastMs  int64  `json:"last"`
	// FiringMs is for how long in all, and Firing says that it still was at the end.
	FiringMs int64 `json:"firing_ms"`
	Firing   bool  `json:"firing"`
}

// recorder takes a partition's output. It has each alert's keys.
type recorder map[string]map[string]*Key

func (recorder) Full() bool { return false }

func (r recorder) Row(_ int, row *event.Row) {
	if row.Alert == nil {
		return
	}
	keys := r[row.Alert.Name]
	k := keys[string(row.Key)]
	if k == nil {
		k = &Key{Key: string(row.Key), FirstMs: row.Alert.SinceMs}
		keys[k.Key] = k
	}
	if k.Firing = row.Alert.Firing; k.Firing {
		k.Fired, k.LastMs = k.Fired+1, row.Alert.SinceMs
	} else {
		k.FiringMs += row.TimestampMs - k.LastMs
	}
}

// Run gives the events, of which there must be one, to time windows that start empty. They go in order of time, so none is late.
func (h *History) Run(ctx context.Context, spec window.Spec) (*Result, error) {
	const cancelEvery = 1 << 12
	slices.SortStableFunc(h.events, func(a, b stored) int { return cmp.Compare(a.timeMs, b.timeMs) })
	spec.DelayMs = 0
	fired := recorder{}
	for _, rule := range spec.Alerts {
		fired[rule.Name] = map[string]*Key{}
	}
	windows, err := window.New(spec, "", fired)
	if err != nil {
		return nil, err
	}
	lastMs := h.events[len(h.events)-1].timeMs
	result := &Result{FromMs: h.events[0].timeMs, ToMs: (intmath.FloorDiv(lastMs, spec.EmitEveryMs) + 1) * spec.EmitEveryMs, Refused: map[event.Reason]int64{}}
	var arrival window.Arrival
	for offset, e := range h.events {
		if offset%cancelEvery == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		arrival.Event = event.Event{Key: h.keys[e.key], TimeMs: e.timeMs, Values: h.values[e.first:][:len(spec.Aggregates)], Present: e.present, ID: e.id}
		if refusal, _ := windows.Add(&arrival, int64(offset), e.timeMs); refusal != nil {
			result.Refused[refusal.Reason]++
		}
	}
	windows.AtEnd(window.End{WallMs: result.ToMs}, int64(len(h.events)))
	for _, rule := range spec.Alerts {
		result.Alerts = append(result.Alerts, summarize(rule.Name, fired[rule.Name], result.ToMs))
	}
	return result, nil
}

func summarize(name string, keys map[string]*Key, endMs int64) Alert {
	a := Alert{Name: name, Keys: slices.AppendSeq([]*Key{}, maps.Values(keys))}
	slices.SortFunc(a.Keys, func(a, b *Key) int { return cmp.Or(cmp.Compare(b.Fired, a.Fired), cmp.Compare(a.Key, b.Key)) })
	for _, k := range a.Keys {
		if a.Fired += k.Fired; k.Firing {
			k.FiringMs += endMs - k.LastMs
		}
	}
	return a
}
