package window

import (
	"fmt"

	"github.com/slidesum/slidesum/internal/base/wire"
)

// BeginLoad starts to fill an empty partition from the checkpoint taken at pos, under the given Grace.
func (p *Partition) BeginLoad(pos Position, grace int64) {
	p.widenGrace(grace)
	p.pos = pos
	p.pos.Fingerprint = 0 // summed again from the keys
	p.setClock(pos.ClockMs)
}

// LoadPiece applies one of the pieces that Save returned. They must come in order.
func (p *Partition) LoadPiece(piece []byte) error {
	r := wire.NewReader(piece)
	var boundaryMs, boundaryOffset, newestMs int64
	r.Ints(&boundaryMs, &boundaryOffset, &newestMs)
	// A key stored as dirtyForEmit has been emitted since, unless no emit came between its piece and the checkpoint.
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
		id := p.keys.insert(name)
		e := p.keys.at(id)
		e.newestMs = newestMs - r.Int()
		var err error
		if e.series, err = p.policy.Decode(r.Bytes()); err != nil {
			return fmt.Errorf("the ranker of key %q is %w: %w", name, wire.ErrCorrupt, err)
		}
		p.loadWords(&r, id, kind)
		if kind == recordDirty && current {
			e.flags |= dirtyForEmit
		}
		e.savedBytes = uint32(before - r.Len())
		p.saved.liveBytes += int64(e.savedBytes)
	}
	return r.Err()
}

func (p *Partition) loadWords(r *wire.Reader, id int32, kind int64) {
	words := p.keys.wordsOf(id)
	if p.spec.Count {
		words[0] = uint64(r.Int())
		p.pos.Fingerprint += uint64(eventCount(p.keys.at(id)))
		return
	}
	if kind != recordDirty {
		return
	}
	// There are more digests than streams only if the layout has changed, and then none of them matters.
	for i, n := 0, r.Int(); int64(i) < n && r.Err() == nil; i++ {
		if d := r.Word(); i < len(words) {
			p.setDigest(&words[i], d)
		}
	}
}

// EndLoad works out what the checkpoint does not store: each settled key's digests and next change. fingerprint
// is that of the position given to BeginLoad.
func (p *Partition) EndLoad(fingerprint uint64) {
	for id, e := range p.keys.all {
		switch {
		case e.flags&dirtyForEmit != 0:
			p.dirtyForEmit = append(p.dirtyForEmit, id)
		case p.spec.Count:
			p.scheduleExpiry(id, e)
		default:
			p.timers.add(id, e, max(p.measure(id, false, false), p.pos.BoundaryMs+1))
		}
	}
	if p.pos.Fingerprint != fingerprint {
		p.pos.Layout = 0
	}
}
