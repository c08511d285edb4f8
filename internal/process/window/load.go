package window

import (
	"fmt"
	"slices"

	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/ranker"
)

// Stored describes the pieces of a checkpoint.
type Stored struct {
	Version int64
	// Spec has only what AppendSchema stores. Its aggregates are in the order of the position's sections.
	Spec Spec
}

// loading is how the stored keys are read.
type loading struct {
	version int64
	// aggregates holds, for each stored aggregate, the index of the one that takes it over, or -1.
	aggregates []int
	// last is the encoding of the last aggregate read.
	last []byte
}

// anyRanker opens whatever was stored.
var anyRanker, _ = ranker.NewPolicy(ranker.Config{Horizon: 1, MaxError: 1<<63 - 1})

// events is one more than the newest position of the last aggregate read, which is a ranker.
func (l *loading) events() int64 {
	series, _ := anyRanker.Decode(l.last) // one that is damaged has none
	if newest, ok := series.Newest(); ok {
		return newest + 1
	}
	return 0
}

// BeginLoad starts to fill an empty partition from the checkpoint taken at pos.
func (p *Partition) BeginLoad(pos Position, stored *Stored) {
	p.loading = loading{version: stored.Version, aggregates: slices.Repeat([]int{-1}, len(pos.Sections))}
	sections := make([]Section, len(p.stores))
	p.active = 0
	for a := range sections {
		own := &p.spec.Aggregates[a]
		sections[a] = notBegun(own.ID)
		if i := sectionFor(own, pos.Sections); i >= 0 && p.loading.aggregates[i] < 0 && servedBy(own, &stored.Spec.Aggregates[i]) {
			sections[a], p.loading.aggregates[i] = Section{own.ID, pos.Sections[i].Accepted, pos.Sections[i].NewestMs}, a
			p.active |= 1 << a
		}
	}
	// Changes can be appended only to pieces of the same form.
	p.saved.stale = stored.Version != Version || !slices.Equal(sections, pos.Sections)
	p.pos = pos
	p.pos.Sections, p.pos.Fingerprint = sections, 0 // it is summed again from the keys
	p.windowing.setClock(pos.ClockMs)
	p.widen(&pos)
}

// LoadPiece applies one of the pieces that Save returned. They must come in order.
func (p *Partition) LoadPiece(piece []byte) error {
	r := wire.NewReader(piece)
	var boundaryMs, boundaryOffset, newestMs int64
	r.Ints(&boundaryMs, &boundaryOffset, &newestMs)
	// A key stored as dirty has been emitted since, unless no emit came between its piece and the checkpoint.
	current := boundaryMs == p.pos.BoundaryMs && boundaryOffset == p.pos.BoundaryOffset
	p.saved.pieces++
	p.saved.storedBytes += int64(r.Len())
	for r.Len() > 0 {
		before := r.Len()
		kind, name := r.Int(), r.Bytes()
		if len(name) == 0 || kind < recordGone || kind > recordDirty {
			return fmt.Errorf("a key's record is %w", wire.ErrCorrupt)
		}
		if id := p.keys.find(name); id >= 0 {
			p.forget(id)
		}
		if kind == recordGone {
			p.saved.firstGoneMs = p.pos.BoundaryMs
			continue
		}
		id := p.insert(name, newestMs-r.Int())
		for _, a := range p.loading.aggregates {
			if p.loading.last = r.Bytes(); a < 0 {
				continue
			}
			if err := p.stores[a].decode(id, p.loading.last); err != nil {
				return fmt.Errorf("the state of key %q is %w: %w", name, wire.ErrCorrupt, err)
			}
		}
		p.windowing.loadKey(&r, id, kind == recordDirty)
		e := p.keys.at(id)
		if kind == recordDirty && current {
			e.flags |= dirtyForEmit
		}
		e.savedBytes = uint32(before - r.Len())
		p.saved.liveBytes += int64(e.savedBytes)
	}
	return r.Err()
}

// EndLoad works out what the checkpoint does not store: the digests and timers of keys with no event since their last
// rows. fingerprint is that of the position given to BeginLoad.
func (p *Partition) EndLoad(fingerprint uint64) {
	batch := make([]int32, 0, BatchSize)
	for id, e := range p.keys.all {
		if e.flags&dirtyForEmit != 0 {
			p.dirtyForEmit = append(p.dirtyForEmit, id)
		} else if batch = append(batch, id); len(batch) == BatchSize {
			p.windowing.resume(batch)
			batch = batch[:0]
		}
	}
	p.windowing.resume(batch)
	if p.loading = (loading{}); p.pos.Fingerprint != fingerprint {
		p.pos.Layout = 0
	}
}
