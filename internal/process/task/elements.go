package task

import (
	"cmp"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/process/window"
)

// elements is the events of a record that has many.
type elements struct {
	events []event.Event // the reader's
	order  []turn
}

type turn struct {
	timeMs int64
	event  int
}

// arrange settles the order in which a record's events are taken. For time windows that is by time, so that a boundary
// inside the record has all that precede it. Commits and dead letters name events by this order, so it must not depend
// on the job's measures: an event that one of them refuses keeps its time.
func (t *Task) arrange(r *kgo.Record) (err error) {
	e, reader := &t.elements, t.setup.Reader
	refusedMs := map[int32]int64{}
	if !t.setup.Spec.Count && slices.ContainsFunc(e.events, func(ev event.Event) bool { return ev.Refusal != nil }) {
		reader.Select(0)
		bare, _ := reader.Decode(r) // it has just been read
		for i := range bare {
			if bare[i].Refusal == nil {
				refusedMs[bare[i].Index] = bare[i].TimeMs
			}
		}
		reader.Select(t.selected)
		if e.events, err = reader.Decode(r); err != nil {
			return t.unread(r, err)
		}
	}
	e.order = e.order[:0]
	for i := range e.events {
		timeMs, known := e.events[i].TimeMs, true
		if e.events[i].Refusal != nil {
			timeMs, known = refusedMs[e.events[i].Index]
		}
		if !known || t.setup.Spec.Count {
			timeMs = window.Never
		}
		e.order = append(e.order, turn{timeMs, i})
	}
	slices.SortStableFunc(e.order, func(a, b turn) int { return cmp.Compare(a.timeMs, b.timeMs) })
	return nil
}

// read fills into with the events from a turn on.
func (e *elements) read(from int, into []window.Arrival) {
	for i := range into {
		into[i].Event = e.events[e.order[from+i].event]
	}
}

// takeMany takes the events of a record that are left. It stops short if the pending output is full. With again, it
// stops because the rest must be read for other aggregates.
func (t *Task) takeMany(r *kgo.Record, wallMs int64) (done, again bool, err error) {
	if r.Offset < t.now.NextOffset {
		return true, false, nil
	}
	if err := t.arrange(r); err != nil {
		return false, false, err
	}
	t.mu.Lock()
	defer t.unlock()
	replay := t.replay
	if r.Offset > t.now.NextOffset {
		t.pass(r.Offset)
	}
	for count := int64(len(t.elements.order)); t.now.Taken < count; {
		some := t.batch.events[:min(count-t.now.Taken, window.BatchSize)]
		t.unlock() // queries wait for one batch at most
		t.elements.read(int(t.now.Taken), some)
		t.windows.Prefetch(some)
		t.mu.Lock()
		for i := range some {
			if t.replay != replay || replay != nil && t.now.Accepted >= replay.reselectAt {
				return false, true, nil
			}
			at := event.Place{Offset: r.Offset, Step: t.now.Taken + 1}
			if t.windows.Step(at.Step); t.pending.Full() || !t.wasRefused(at) && !t.take(r, &some[i], at, wallMs) {
				return false, false, nil
			}
			if t.now.Taken++; t.replay != nil {
				t.checkReplay()
			}
		}
	}
	t.windows.EndRecord(wallMs, r.Offset+1)
	t.now.LeaderEpoch = r.LeaderEpoch
	t.pass(r.Offset + 1)
	return true, false, nil
}
