// Package task is the work on one input partition, from records to what must be committed and checkpointed.
// It does no I/O and reads no clock, so that a simulation can stop it at any step.
package task

import (
	"fmt"
	"math"
	"sync"
	"sync/atomic"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
)

// Reader turns a partition's records into events.
type Reader interface {
	// Decode is as decode.Decoder's.
	Decode(*kgo.Record) ([]event.Event, error)
	// Select limits the values that Decode reads to some, named as in event.Event.Present.
	Select(aggregates uint64)
	// Release lets go of the last record.
	Release()
}

// Setup is what a task is made from.
type Setup struct {
	Topic     string
	Partition int32
	Spec      window.Spec
	// Destination is as for window.New.
	Destination string
	// One of Reader and Merge is set, the latter for the repartition topic.
	Reader Reader
	Merge  *repartition.Merge
	// Misplaced, if set, is asked about each new key, with the record that brings it.
	Misplaced func(r *kgo.Record, key []byte) bool
	// Standby makes the task a copy of another's, until Promote.
	Standby bool
	// PartitionCount, if set, returns the number of the topic's partitions. Without it the placement of keys is unknown.
	PartitionCount func() int
}

// Tally counts what a task has done since its last commit.
type Tally struct {
	Events, Tombstones, Filtered, Misplaced, Gaps int64
	// Delays has the events that were accepted while the clock followed the wall clock, and Missed counts those of them
	// that came too late for the shortest window.
	Delays view.Delays
	Missed int64
}

// Task is one partition's state. One goroutine at a time drives it; the methods in view.go are for any goroutine.
type Task struct {
	setup Setup

	mu       sync.RWMutex // guards windows against queries and the slices of a checkpoint
	windows  *window.Partition
	clockMs  atomic.Int64 // as of the last unlock
	complete atomic.Int64
	live     atomic.Bool

	now       checkpoint.Metadata // but for Window, which windows holds
	committed checkpoint.Metadata
	pending   txn.Pending
	tally     Tally
	notices   []string
	batch     batch
	refill    refill
	elements  elements
	selected  uint64       // as last given to the reader
	answer    event.Answer // scratch

	standby    bool
	replay     *replay // nil once the task is running, and while a standby is at a commit
	gapCause   string  // of the last gap
	refusals   *deadletter.Index
	lastLetter deadletter.Place
	loaded     bool  // the keys came from the stored checkpoint, so changes can be appended to it
	loadedAtMs int64 // when that checkpoint was taken
	storedKeys int64 // and how many keys it has
	caughtUp   bool  // the task has been at the end of its partition
	inHistory  bool  // the log was last told that history is being replayed
}

// New returns a task with no state. Call LoadHead and LoadPiece if there is a checkpoint, and then Resume.
func New(setup Setup) (*Task, error) {
	t := &Task{setup: setup, selected: math.MaxUint64, standby: setup.Standby}
	return t, t.clear()
}

func (t *Task) clear() (err error) {
	t.storedKeys = 0
	t.now, t.lastLetter, t.loaded = checkpoint.Metadata{LeaderEpoch: -1, LastRefused: event.Nowhere}, deadletter.Place{Partition: -1}, false
	if t.windows, err = window.New(t.setup.Spec, t.setup.Destination, &t.pending); err == nil {
		t.windows.PauseWith(t.pause)
	}
	return err
}

// pause lets in whoever waits for the lock.
func (t *Task) pause() {
	t.unlock()
	t.mu.Lock()
}

func (t *Task) unlock() {
	pos := t.windows.Position()
	t.clockMs.Store(pos.ClockMs)
	t.complete.Store(pos.CompleteFromMs())
	t.live.Store(t.caughtUp && pos.WallOffsetMs == 0)
	t.mu.Unlock()
}

// Process takes records in offset order and returns how many it is done with. It stops short when the pending output is
// full, or with an error that wraps decode.ErrUnavailable; the rest must be offered again.
func (t *Task) Process(records []*kgo.Record, wallMs int64) (n int, err error) {
	for more := true; more && n < len(records); {
		var done bool
		if t.setup.Merge != nil {
			done, more, err = t.takeMerged(records[n:n+1], wallMs)
		} else {
			var taken int
			var many bool
			taken, more, many, err = t.takeBatch(records[n:], wallMs)
			if n += taken; more && many {
				done, more, err = t.takeElements(records[n], wallMs)
			}
		}
		if done {
			n, more = n+1, true
		}
	}
	return n, err
}

// takeBatch takes a batch of records of one event each. With many, the record after them has another number.
func (t *Task) takeBatch(records []*kgo.Record, wallMs int64) (n int, more, many bool, err error) {
	if t.replay != nil {
		records = records[:t.beginReplayBatch(records)]
	}
	if t.standby && t.replay == nil {
		return 0, false, false, nil
	}
	size, many := t.decode(records)
	t.mu.Lock()
	defer t.unlock()
	for ; n < size; n++ {
		var failure error
		if n == size-1 {
			failure = t.batch.failure
		}
		if done, err := t.step(records[n], &t.batch.events[n], failure, wallMs); !done {
			return n, false, false, err
		}
	}
	return n, true, many, nil
}

// step takes one record, for which the reader returned ev and failure.
func (t *Task) step(r *kgo.Record, ev *window.Arrival, failure error, wallMs int64) (done bool, err error) {
	if r.Offset < t.now.NextOffset {
		return true, nil
	}
	if t.replay != nil && r.Offset > t.now.NextOffset {
		t.pass(r.Offset)
	}
	if t.stopped() {
		return false, nil
	}
	switch at := (event.Place{Offset: r.Offset}); {
	case r.Attrs.IsControl() || t.refusals != nil && t.wasRefused(at):
	case failure != nil && t.begun(failure, wallMs):
	case failure != nil:
		if err = t.notAnEvent(r, failure); err != nil {
			return false, err
		}
	case !t.take(r, ev, at, wallMs):
		return false, nil
	}
	t.now.LeaderEpoch = r.LeaderEpoch
	t.pass(r.Offset + 1)
	return true, nil
}

// pass moves on to an offset, if the task is not there yet.
func (t *Task) pass(nextOffset int64) {
	if nextOffset > t.now.NextOffset {
		t.moveTo(nextOffset)
	}
	if t.replay != nil {
		t.checkReplay()
	}
}

func (t *Task) moveTo(nextOffset int64) {
	if t.now.Held > 0 {
		t.now.Held += nextOffset - t.now.NextOffset
	}
	t.now.NextOffset, t.now.Taken = nextOffset, 0
	t.windows.Step(0)
}

// take counts or refuses one event. It returns false if the pending output filled up first.
func (t *Task) take(r *kgo.Record, ev *window.Arrival, at event.Place, wallMs int64) (done bool) {
	if t.replay != nil {
		if ev.Refusal == nil {
			t.replayEvent(ev, at)
		}
		return true
	}
	inserted, refusal := t.windows.Inserted(), ev.Refusal
	if refusal == nil {
		if ev.Answer = nil; t.setup.Spec.PerEvent {
			t.answer = t.origin(r, &ev.Event)
			ev.Answer = &t.answer
		}
		if refusal, done = t.windows.Add(ev, r.Offset, wallMs); !done {
			return false
		}
	}
	if refusal != nil {
		t.refuse(at, t.letter(r, ev.Index, refusal))
		return true
	}
	if at.Step == 0 {
		at.Offset++
	}
	t.now.Accepted++
	t.now.Index.Add(window.Segment{End: at, Accepted: t.now.Accepted, NewestMs: ev.TimeMs, FromOffset: t.now.HeldFrom()}, &t.setup.Spec)
	t.tally.Events++
	if live, missed := t.windows.Timeliness(ev.TimeMs); live && t.caughtUp {
		t.tally.Delays.Observe(wallMs - ev.TimeMs)
		t.tally.Missed += wire.Bool(missed)
	}
	if t.windows.Inserted() > inserted {
		t.place(r, ev.Key)
	}
	return true
}

// place notes whether a new key is at home on this partition.
func (t *Task) place(r *kgo.Record, key []byte) {
	if t.setup.Misplaced != nil && t.setup.Misplaced(r, key) {
		t.tally.Misplaced++
	}
	if t.setup.PartitionCount == nil {
		t.now.Placement = kafka.UnknownPlacement
	} else {
		t.now.Placement = t.now.Placement.With(key, t.setup.Partition, t.setup.PartitionCount())
	}
}

// origin names the user's record that an event of r was read from.
func (t *Task) origin(r *kgo.Record, ev *event.Event) event.Answer {
	from := kafka.OriginOf(r)
	if t.setup.Merge != nil {
		from = t.setup.Merge.Origin(int(t.now.Taken))
	}
	return event.Answer{Topic: from.Topic, Partition: from.Partition, Offset: from.Offset, Index: ev.Index, Carry: ev.Carry}
}

// NextOffset is the first offset that the task has not read.
func (t *Task) NextOffset() int64 { return t.now.NextOffset }

// Reached is NextOffset with what identifies the log that it is in.
func (t *Task) Reached() kafka.Reached { return t.now.Reached() }

// Running reports that the task takes new records: its replay is over, and it is no standby.
func (t *Task) Running() bool { return t.replay == nil && !t.standby }

// Notices returns, once, the sentences that the person on call should read.
func (t *Task) Notices() []string {
	notices := t.notices
	t.notices = nil
	return notices
}

func (t *Task) notice(format string, args ...any) {
	t.notices = append(t.notices, fmt.Sprintf(format, args...))
}
