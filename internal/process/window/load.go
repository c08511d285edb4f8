package window

import (
	"fmt"
	"slices"

	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/process/totals"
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
	// periods is the same for the stored periods, whose totals have the layout totals.
	periods []int
	totals  *totals.Layout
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
	p.loading.totals = totals.NewLayout(stored.Spec.Aggregates)
	for _, s := range pos.Periods {
		p.loading.periods = append(p.loading.periods, indexOfSection(p.pos.Periods, s.ID))
	}
	periods := p.periodsFrom(pos.Periods)
	// Changes can be appended only to pieces of the same form.
	p.saved.stale = stored.Version != Version || !slices.Equal(sections, pos.Sections) || !slices.Equal(periods, pos.Periods)
	p.pos = pos
	p.pos.Sections, p.pos.Periods, p.pos.Fingerprint = sections, periods, 0 // it is summed again from the keys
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
		if kind == recordIDs {
			if err := p.ids.Load(name); err != nil {
				return fmt.Errorf("a record of ids is %w", err)
			}
			continue
		}
		isSigned := kind&recordSigned != 0 || p.loading.version == 1
		if kind &^= recordSigned; len(name) == 0 || kind < recordGone || kind > recordDirty {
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
		if err := p.loadState(&r, id); err != nil {
			return fmt.Errorf("the state of key %q is %w: %w", name, wire.ErrCorrupt, err)
		}
		p.windowing.loadKey(&r, id, kind == recordDirty)
		e := p.keys.at(id)
		if isSigned {
			e.flags |= signed
		}
		if kind == recordDirty && current {
			e.flags |= dirtyForEmit
		}
		e.savedBytes = uint32(before - r.Len())
		p.saved.liveBytes += int64(e.savedBytes)
	}
	return r.Err()
}

// loadState reads a key's aggregates and totals, passing over those that the job no longer has.
func (p *Partition) loadState(r *wire.Reader, id int32) (err error) {
	l := &p.loading
	for _, a := range l.aggregates {
		if l.last = r.Bytes(); a >= 0 && err == nil {
			err = p.stores[a].decode(id, l.last)
		}
	}
	for _, k := range l.periods {
		if data := r.Bytes(); k >= 0 && err == nil {
			*p.periods[k].at(id), err = p.totals.Decode(data, l.totals, l.aggregates)
		}
	}
	return err
}

// EndLoad works out what the checkpoint does not store: the index, and the digests and timers of keys with no event since
// their last rows. fingerprint is that of the position given to BeginLoad.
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
	p.reindex()
	if p.loading = (loading{}); p.pos.Fingerprint != fingerprint {
		p.pos.Layout = 0
	}
}
