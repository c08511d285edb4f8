// Package task is the work on one input partition, from records to what must be committed and checkpointed.
// It does no I/O and reads no clock, so that a simulation can stop it at any step.
package task

import (
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/input/decode"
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
	if t.setup.Merge != nil {
		return t.processMerged(records, wallMs)
	}
	for more := true; more && n < len(records); {
		some := records[n:]
		if t.replay != nil {
			some = some[:t.beginReplayBatch(some)]
		}
		if t.standby && t.replay == nil {
			break
		}
		size, many := t.decode(some)
		t.mu.Lock()
		for i := 0; more && i < size; i++ {
			var failure error
			if i == size-1 {
				failure = t.batch.failure
			}
			if more, err = t.step(records[n], &t.batch.events[i], failure, wallMs); more {
				n++
			}
		}
		if t.unlock(); more && many {
			var done bool
			if done, more, err = t.takeElements(records[n], wallMs); done {
				n, more = n+1, true
			}
		}
	}
	return n, err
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

func (t *Task) wasRefused(at event.Place) bool {
	if !t.refusals.Holds(at) {
		return false
	}
	t.now.LastRefused = at
	return true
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

// notAnEvent deals with a record that the reader failed on, and returns the error if it must be tried again.
func (t *Task) notAnEvent(r *kgo.Record, err error) error {
	if filtered := errors.Is(err, decode.ErrFiltered); filtered || errors.Is(err, decode.ErrTombstone) {
		if t.replay == nil && filtered {
			t.tally.Filtered++
		} else if t.replay == nil {
			t.tally.Tombstones++
		}
		return nil
	}
	switch failure := err.(type) {
	case *event.Gap:
		if t.replay == nil { // otherwise the target has it
			t.gap(failure.LatestMs, failure.Error())
		}
	case *event.Refusal:
		if t.replay == nil {
			t.refuse(event.Place{Offset: r.Offset}, deadletter.Letter{Refusal: failure, Original: *r})
		}
	default:
		return t.unread(r, err)
	}
	return nil
}

func (t *Task) unread(r *kgo.Record, err error) error {
	return fmt.Errorf("read %s partition %d offset %d: %w", t.setup.Topic, t.setup.Partition, r.Offset, err)
}

// letter is the dead letter of the event that is being taken.
func (t *Task) letter(r *kgo.Record, index int32, refusal *event.Refusal) deadletter.Letter {
	letter := deadletter.Letter{Original: *r}
	if t.setup.Merge != nil {
		if packed := t.setup.Merge.Letter(int(t.now.Taken)); packed.Original.Topic != "" {
			letter = packed
		}
	}
	letter.Refusal, letter.Index = refusal, index
	return letter
}

func (t *Task) refuse(at event.Place, letter deadletter.Letter) {
	if at.Step == 0 && at.Offset == t.now.NextOffset && t.now.Taken > 0 { // earlier settings let some of the record be taken
		at.Step = t.now.Taken + 1
	}
	letter.Chain = t.now.Chain().Link(at, t.now.LastRefused)
	t.pending.Refuse(letter)
	t.now.LastRefused = at
}

// Unreadable dead-letters the offsets from first up to end, whose records cannot be fetched. It returns false if
// the pending output filled up first, and must then be called again.
func (t *Task) Unreadable(first, end int64, refusal *event.Refusal) (done bool) {
	t.mu.Lock()
	defer t.unlock()
	for offset := max(first, t.now.NextOffset); offset < end; offset++ {
		if t.stopped() {
			return false
		}
		if at := (event.Place{Offset: offset}); !t.wasRefused(at) && t.replay == nil {
			original := kgo.Record{Topic: t.setup.Topic, Partition: t.setup.Partition, Offset: offset}
			t.refuse(at, deadletter.Letter{Refusal: refusal, Original: original, Cut: deadletter.NotKept})
		}
		t.now.LeaderEpoch = -1
		t.pass(offset + 1)
	}
	return true
}

// AtEnd moves the clock of a running task that has read all that was written. See window.Partition.AtEnd.
func (t *Task) AtEnd(end window.End) (done bool) {
	if t.replay != nil || t.holds() {
		return true
	}
	t.mu.Lock()
	defer t.unlock()
	done = t.windows.AtEnd(end, t.now.NextOffset)
	t.caughtUp = t.caughtUp || done
	switch pos := t.windows.Position(); {
	case pos.WallOffsetMs > 0 && !t.inHistory:
		t.inHistory = true
		t.notice("the job has no event within SLIDESUM_HORIZON of now, so its input is taken for history: this partition's clock goes on "+
			"from %s until any partition has a current event", time.UnixMilli(pos.ClockMs).UTC().Format(time.RFC3339))
	case pos.WallOffsetMs == 0 && t.inHistory:
		t.inHistory = false
		t.notice("the job has current events, so this partition's clock leaves history and follows the wall clock")
	}
	return done
}

// BehindTheWall reports that the task has a clock which does not follow the wall clock, so that End.JobLive matters.
func (t *Task) BehindTheWall() bool {
	pos := t.windows.Position()
	return pos.NewestMs != window.Never && pos.WallOffsetMs != 0
}

// Tick emits count windows if they are due.
func (t *Task) Tick(wallMs int64) {
	if t.replay == nil && t.setup.Spec.Count && t.now.Taken == 0 && !t.pending.Full() {
		t.mu.Lock()
		defer t.unlock()
		t.windows.Tick(wallMs, t.now.NextOffset)
	}
}

// Waiting reports that Tick has rows to emit once their time comes.
func (t *Task) Waiting() bool { return t.setup.Spec.Count && t.windows.DirtyForEmit() }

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
