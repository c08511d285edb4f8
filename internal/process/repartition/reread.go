package repartition

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/bits"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
)

// Originals reads the user's records again, for events that were packed under another job file.
type Originals struct {
	Decoder *decode.Decoder
	// Fetch is as kafka.Admin.FetchEach.
	Fetch func(from kafka.Wanted, visit func(*kgo.Record)) error
}

// reread is a pack's events as their originals give them now, by position.
type reread struct {
	selected uint64
	events   map[int]event.Event
}

func (m *Merge) isStale(p *pack) bool { return p.lacking&m.selected != 0 || m.lacksLabels(p) }

func (m *Merge) lacksLabels(p *pack) bool {
	return m.columns.labels != 0 && m.columns.labels != p.labels
}

// reread decodes all of a pack's originals at once, as they lie close together.
func (m *Merge) reread(p *pack) (err error) {
	if p.again != nil && p.again.selected == m.selected {
		return nil
	}
	again, packed := &reread{m.selected, map[int]event.Event{}}, event.Event{Values: make([]int64, len(m.set.Aggregates))}
	wanted := map[*packSource]map[int64][]int{} // the positions of each original's events
	for r := wire.NewReader(p.events); r.Len() > 0; r.Bytes() {
		at := len(p.events) - r.Len()
		if source, offset := p.unpack(at, &packed); source != nil {
			if wanted[source] == nil {
				wanted[source] = map[int64][]int{}
			}
			wanted[source][offset] = append(wanted[source][offset], at)
		}
	}
	m.originals.Decoder.Select(m.selected)
	defer m.originals.Decoder.Release()
	for source, positions := range wanted {
		visit := func(original *kgo.Record) {
			events, failure := m.originals.Decoder.Decode(original)
			if errors.Is(failure, decode.ErrUnavailable) {
				err = failure
			}
			for _, at := range positions[original.Offset] {
				p.unpack(at, &packed)
				if ev, found := counterpart(&packed, events, failure); found {
					again.events[at] = ev
				}
			}
		}
		if p.single == nil {
			from := kafka.Wanted{Topic: source.Topic, Partition: source.Partition, Identity: source.Identity, Offsets: slices.Sorted(maps.Keys(positions))}
			if failure := m.originals.Fetch(from, visit); failure != nil {
				return fmt.Errorf("its events were packed for another job file, and their originals cannot be read: %w", unavailable{failure})
			}
		} else if !p.single.cut {
			visit(&p.single.original)
		}
	}
	if err == nil {
		p.again = again
	}
	return err
}

// unavailable is decode.ErrUnavailable without its words, which are about the registry.
type unavailable struct{ error }

func (unavailable) Is(target error) bool { return target == decode.ErrUnavailable }

// counterpart returns a copy of the event, among those of an original, that was packed.
func counterpart(packed *event.Event, events []event.Event, failure error) (ev event.Event, found bool) {
	if errors.As(failure, &ev.Refusal) {
		return ev, true
	}
	for i := range events {
		// A change event can have two keys.
		if e := &events[i]; e.Index == packed.Index && (len(events) == 1 || e.Refusal != nil || bytes.Equal(e.Key, packed.Key)) {
			return event.Event{Values: slices.Clone(e.Values), Present: e.Present, ID: e.ID, Carry: bytes.Clone(e.Carry), Refusal: e.Refusal}, true
		}
	}
	return ev, false
}

// complete gives an event what its pack lacks, and reports whether it has all its values.
func (m *Merge) complete(p *pack, at int, ev *event.Event) bool {
	again, found := p.again.events[at]
	if m.lacksLabels(p) {
		ev.ID, ev.Carry = again.ID, again.Carry
	}
	lacking := p.lacking & m.selected
	if lacking != 0 && again.Refusal != nil {
		ev.Refusal = again.Refusal
		return true
	}
	for rest := lacking & again.Present; rest != 0; rest &= rest - 1 {
		a := bits.TrailingZeros64(rest)
		ev.Values[a], ev.Present = again.Values[a], ev.Present|1<<a
	}
	return found || lacking == 0
}
