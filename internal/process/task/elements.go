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

// Read implements eventSource.
func (e *elements) Read(from int, into []window.Arrival) (lostMs int64, _ error) {
	for i := range into {
		into[i].Event = e.events[e.order[from+i].event]
	}
	return window.Never, nil
}

// eventSource has the events of one record, in the order of taking. Read is as repartition.Merge's.
type eventSource interface {
	Read(from int, into []window.Arrival) (lostMs int64, err error)
}

// takeElements is takeMany for the record that decode stopped at.
func (t *Task) takeElements(r *kgo.Record, wallMs int64) (done, again bool, err error) {
	if r.Offset < t.now.NextOffset {
		return true, false, nil
	}
	if err := t.arrange(r); err != nil {
		return false, false, err
	}
	return t.takeMany(r, &t.elements, len(t.elements.order), wallMs)
}

// takeMany takes those of a record's count events that are left. It stops short if the pending output is full. With
// again, it stops because the rest must be read for other aggregates.
func (t *Task) takeMany(r *kgo.Record, events eventSource, count int, wallMs int64) (done, again bool, err error) {
	t.mu.Lock()
	defer t.unlock()
	replay := t.replay
	if r.Offset > t.now.NextOffset {
		t.pass(r.Offset)
	}
	if t.standby && t.replay == nil {
		return false, false, nil
	}
	for t.now.Taken < int64(count) {
		some := t.batch.events[:min(count-int(t.now.Taken), window.BatchSize)]
		t.unlock() // queries wait for one batch at most
		lostMs, err := events.Read(int(t.now.Taken), some)
		t.windows.Prefetch(some)
		if t.mu.Lock(); err != nil {
			return false, false, t.unread(r, err)
		}
		t.lackValues(lostMs)
		for i := range some {
			if t.replay != replay || replay != nil && t.now.Accepted >= replay.reselectAt {
				return false, true, nil
			}
			at := event.Place{Offset: r.Offset, Step: t.now.Taken + 1}
			some[i].Merged = t.setup.Merge != nil
			if t.windows.Step(at.Step); t.pending.Full() || !t.wasRefused(at) && !t.take(r, &some[i], at, wallMs) {
				return false, false, nil
			}
			if t.now.Taken++; t.replay != nil {
				t.checkReplay()
			}
		}
		if t.setup.Spec.Count && replay == nil { // their gap is a place in each key's events
			t.lackValues(lostMs)
		}
	}
	if t.standby && t.replay == nil {
		return false, false, nil // the owner's commit came before the record's end
	}
	t.windows.EndRecord(wallMs, r.Offset+1)
	t.now.LeaderEpoch = r.LeaderEpoch
	t.noteHeld(r.Offset + 1)
	t.pass(r.Offset + 1)
	return true, false, nil
}

// lackValues records that events up to latestMs, unless it is Never, are counted without some of their values.
func (t *Task) lackValues(latestMs int64) {
	const cause = "events were repartitioned for an earlier job file, and their originals are gone"
	switch {
	case latestMs == window.Never:
	case t.replay != nil:
		t.doubt(latestMs, cause)
	default:
		if t.tally.Gaps == 0 {
			t.reportGap(cause)
		}
		t.windows.Gap(latestMs)
	}
}
