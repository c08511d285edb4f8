package window

import "github.com/slidesum/slidesum/internal/event"

// RunLength is how many keys are warmed together.
const RunLength = 128

// Warm brings the keys of up to RunLength events into the processor's cache, and changes nothing. Go has no prefetch
// instruction, but in a short loop whose loads do not depend on each other the misses overlap.
func (p *Partition) Warm(events []event.Event) {
	t := &p.keys
	var hashes [RunLength]uint32
	for i := range events {
		hashes[i] = t.hash(events[i].Key)
	}
	mask := uint32(len(t.slots) - 1)
	var sum uint64
	for _, hash := range hashes[:len(events)] {
		sum += t.slots[hash&mask]
	}
	t.warmth = sum
	ids := make([]int32, 0, RunLength)
	for _, hash := range hashes[:len(events)] {
		for slot := hash & mask; t.slots[slot] != 0; slot = (slot + 1) & mask {
			if s := t.slots[slot]; uint32(s>>32) == hash {
				ids = append(ids, int32(s)-1)
				break
			}
		}
	}
	t.warm(ids)
}

// warm loads the entries and their newest ticks.
func (t *table) warm(ids []int32) {
	var sum uint64
	for _, id := range ids {
		e := t.at(id)
		sum += uint64(e.name[0]) + uint64(e.series.Prefetch())
	}
	t.warmth = sum
}
