package window

import (
	"maps"
	"slices"

	"github.com/slidesum/slidesum/internal/process/view"
)

// shrinkKeys is how many keys Shrink moves between pauses.
const shrinkKeys = 512

// KeepIDs stops Shrink until release is called. It may run beside the methods in read.go.
func (p *Partition) KeepIDs() (release func()) {
	p.idKeepers.Add(1)
	return func() { p.idKeepers.Add(-1) }
}

// Shrinkable reports that enough keys have gone to pay for Shrink, which takes a pass over the rest. Under pressure
// fewer will do, since new keys are refused until their memory is back.
func (p *Partition) Shrinkable() bool {
	oneIn := 8
	if p.pressure.level != view.NoPressure {
		oneIn = 32
	}
	return len(p.keys.free) > int(p.keys.ids)/oneIn && p.idKeepers.Load() == 0
}

// Shrink gives back the memory of the keys that have gone. Freeing only the empty pages would not do: a few lasting
// keys among a flood would hold every page. So the keys with the highest ids move to the lowest that are free.
// The methods of read.go and of Saving may run during pause.
func (p *Partition) Shrink(pause func()) {
	t := &p.keys
	for hole, moved := int32(0), 0; ; {
		for t.ids > 0 && t.at(t.ids-1).flags&live == 0 {
			t.ids--
		}
		if int(t.ids) == t.count || p.idKeepers.Load() > 0 {
			break
		}
		for t.at(hole).flags&live != 0 {
			hole++
		}
		p.move(t.ids-1, hole)
		if moved++; moved%shrinkKeys == 0 {
			pause()
		}
	}
	p.dirtyForEmit = slices.DeleteFunc(p.dirtyForEmit, func(id int32) bool { return id >= t.ids })
	t.truncate()
	for _, s := range p.stores {
		s.truncate(t.ids)
	}
	for k := range p.periods {
		p.periods[k].truncate(t.ids)
	}
	p.watch.rough.truncate(t.ids)
	p.index.truncate(t.ids)
	p.log.alerts = maps.Collect(maps.All(p.log.alerts)) // a map never shrinks by itself
}

// move gives a key a free id. Whatever is kept by id must follow it here.
func (p *Partition) move(from, to int32) {
	p.preserve(from)
	if p.omitKey(to); p.unsaved.changed.take(from) {
		p.unsaved.changed.add(to)
	}
	p.keys.move(from, to)
	for _, s := range p.stores {
		s.move(from, to)
	}
	for k := range p.periods {
		p.periods[k].move(from, to)
	}
	p.watch.rough.move(from, to)
	p.index.move(from, to)
	e := p.keys.at(to)
	if p.timers.relist(to, e); e.flags&dirtyForEmit != 0 {
		p.dirtyForEmit = append(p.dirtyForEmit, to)
	}
	if e.flags&alerting != 0 {
		p.log.alerts[to] = p.log.alerts[from]
		delete(p.log.alerts, from)
	}
}

// move leaves free out of date, until truncate.
func (t *table) move(from, to int32) {
	old := t.at(from)
	name := t.nameOf(old)
	slot, hash, _ := t.probe(name)
	t.slots[slot] = uint64(hash)<<32 | uint64(to+1)
	*t.at(to) = entry{flags: old.flags, due: old.due, savedBytes: old.savedBytes, newestMs: old.newestMs}
	t.setName(to, name)
	t.clear(from)
	t.words.move(from, to)
}

// truncate gives back what only ids that are no longer handed out needed.
func (t *table) truncate() {
	t.pages, t.long, t.free = keepPages(t.pages, t.ids, pageSize), keepPages(t.long, t.ids, pageSize), nil
	t.words.truncate(t.ids)
	for id := t.ids - 1; t.count+len(t.free) < int(t.ids); id-- {
		if t.at(id).flags&live == 0 {
			t.free = append(t.free, id)
		}
	}
	slots := len(t.slots)
	for slots > minSlots && t.count < slots/3 {
		slots /= 2
	}
	if slots < len(t.slots) {
		t.rehash(slots)
	}
}

// relist lists a key's timer under its new id.
func (s *timers) relist(id int32, e *entry) {
	if e.due == 0 {
		return
	}
	first := s.order[0]
	step := first + int64((e.due-stamp(first))>>1)
	e.due = 0
	s.add(id, e, step*s.stepMs)
}

// move lets a key's new block bound it, by making that block's cells at least those of its old one.
func (x *index) move(from, to int32) {
	x.generation++
	old, block := int(from/blockKeys), int(to/blockKeys)
	if old >= len(x.blocks) {
		return // no key of that block has had an event
	}
	x.blocks[block].newest = max(x.blocks[block].newest, x.blocks[old].newest)
	if bit := uint64(1) << (from % blockKeys); x.blocks[old].unbounded&bit != 0 {
		x.blocks[old].unbounded &^= bit
		x.blocks[block].unbounded |= 1 << (to % blockKeys)
	}
	for _, e := range x.eras {
		for c := 0; c < x.stride && old*x.stride+c < len(e.cells); c++ {
			e.cells[block*x.stride+c] = max(e.cells[block*x.stride+c], e.cells[old*x.stride+c])
		}
	}
}

func (x *index) truncate(ids int32) {
	x.generation++
	x.blocks = keepPages(x.blocks, ids, blockKeys)
	for i := range x.eras {
		cells := x.eras[i].cells
		x.eras[i].cells = slices.Clone(cells[:min(len(cells), len(x.blocks)*x.stride)])
	}
}
