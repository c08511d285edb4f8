package window

import (
	"bytes"

	"github.com/slidesum/slidesum/internal/base/event"
)

// BatchSize is how many keys are prefetched together.
const BatchSize = 128

// Arrival is an event on its way into a partition.
type Arrival struct {
	event.Event
	// Merged says that its turn came by its time, among the events of several senders.
	Merged bool
	// Answer, if set, has the event answered with its key's row.
	Answer *event.Answer
	// LeadMs is how far the event was ahead of the wall clock when it was repartitioned. That part moves no clock.
	LeadMs int64
	// guess is the id at which Prefetch saw the key's hash. Any other value only costs a search.
	guess int32
}

// Prefetch brings the keys of up to BatchSize events into the processor's cache, and notes where they seem to be.
// Go has no prefetch instruction, but in a short loop whose loads do not depend on each other the misses overlap.
func (p *Partition) Prefetch(events []Arrival) {
	t := &p.keys
	var hashes [BatchSize]uint32
	for i := range events {
		hashes[i] = t.hash(events[i].Key)
	}
	mask := uint32(len(t.slots) - 1)
	var sum uint64
	for _, hash := range hashes[:len(events)] {
		sum += t.slots[hash&mask]
	}
	t.prefetched = byte(sum)
	ids := p.prefetchIDs[:0]
	for i, hash := range hashes[:len(events)] {
		for slot := hash & mask; t.slots[slot] != 0; slot = (slot + 1) & mask {
			if s := t.slots[slot]; uint32(s>>32) == hash {
				events[i].guess = int32(s) - 1
				ids = append(ids, int32(s)-1)
				break
			}
		}
	}
	p.prefetch(ids)
}

// idOf is find for a key that may have been prefetched.
func (t *table) idOf(a *Arrival) int32 {
	if a.guess < t.ids {
		if e := t.at(a.guess); e.flags&live != 0 && bytes.Equal(t.nameOf(e), a.Key) {
			return a.guess
		}
	}
	return t.find(a.Key)
}

// prefetch loads the keys' entries and the newest part of their state.
func (p *Partition) prefetch(ids []int32) {
	var sum byte
	for _, id := range ids {
		sum += p.keys.at(id).flags
	}
	for _, s := range p.stores {
		sum += s.prefetch(ids)
	}
	for i := 0; len(p.watch.inputs) > 0 && i < len(ids); i++ {
		sum += byte(p.watch.of(ids[i])[0].hi)
	}
	p.keys.prefetched = sum
}
