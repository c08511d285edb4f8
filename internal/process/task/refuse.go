package task

import (
	"errors"
	"fmt"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/output/deadletter"
)

func (t *Task) wasRefused(at event.Place) bool {
	if !t.refusals.Holds(at) {
		return false
	}
	t.now.LastRefused = at
	return true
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
