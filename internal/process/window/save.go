package window

import (
	"fmt"
	"slices"

	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/process/dedup"
)

// pieceBytes is just under one of Redis's allocation sizes, leaving room for its headers and the store's checksum.
const pieceBytes = 256<<10 - 64

// The kinds of record in a piece. docs/checkpoint-format.md draws them.
const (
	recordGone    = 0
	recordSettled = 1 // the key's latest rows follow from its state
	recordDirty   = 2 // it has had events since, so its digests are stored too
	recordIDs     = 3
	// recordSigned is added to the kind of a key that has the flag signed.
	recordSigned = 4
)

// savedTotals tracks how much of the stored checkpoint is still current.
type savedTotals struct {
	liveBytes, storedBytes int64
	pieces                 int
	// firstGoneMs is the clock when a removed key was first left behind in an earlier piece, or 0.
	firstGoneMs int64
	// stale says that the stored pieces have another form than new ones would, or hold more ticks open.
	stale bool
}

func (p *Partition) markForCheckpoint(id int32, e *entry) {
	if e.flags&dirtyForCheckpoint == 0 {
		e.flags |= dirtyForCheckpoint
		p.dirtyForCheckpoint = append(p.dirtyForCheckpoint, id)
	}
}

func (p *Partition) evict(id int32) {
	if e := p.keys.at(id); e.savedBytes > 0 {
		p.gone = wire.AppendBytes(wire.AppendInts(p.gone, recordGone), p.keys.nameOf(e))
		if p.saved.firstGoneMs == 0 {
			p.saved.firstGoneMs = p.pos.BoundaryMs
		}
	}
	p.forget(id)
}

func (p *Partition) forget(id int32) {
	p.saved.liveBytes -= int64(p.keys.at(id).savedBytes)
	p.windowing.forget(id)
	p.resetStores(id)
	p.keys.remove(id)
}

// SavedBytes is the encoded size of the live keys as of the last Save, and of the ids.
func (p *Partition) SavedBytes() int64 {
	return p.saved.liveBytes + int64(p.ids.Len())*dedup.EntryBytes
}

// Save encodes the keys that changed since the last Save, as pieces to append to those stored. It encodes every
// key instead, to replace them, if asked to or if the stored pieces have gathered too much that is out of date.
func (p *Partition) Save(snapshot bool) (pieces [][]byte, isSnapshot bool) {
	w := pieceWriter{p: p}
	if snapshot = snapshot || p.needsCompaction(); snapshot {
		p.saved = savedTotals{liveBytes: p.saved.liveBytes}
		for id := range p.keys.all {
			w.key(id)
		}
		for shard := 0; shard < dedup.Shards && p.ids.Len() > 0; shard++ {
			w.state = p.ids.AppendShard(w.state[:0], uint8(shard))
			w.ids(w.state)
		}
	} else {
		w.ids(p.ids.unsaved)
		if len(p.gone) > 0 {
			w.add(p.gone)
		}
		for _, id := range p.dirtyForCheckpoint {
			if p.keys.at(id).flags&live != 0 {
				w.key(id)
			}
		}
	}
	for _, id := range p.dirtyForCheckpoint {
		p.keys.at(id).flags &^= dirtyForCheckpoint
	}
	p.dirtyForCheckpoint, p.gone, p.ids.unsaved = recycle(p.dirtyForCheckpoint), recycle(p.gone), recycle(p.ids.unsaved)
	p.saved.pieces += len(w.pieces)
	return w.pieces, snapshot
}

// needsCompaction bounds three things: Redis holds at most a third more than the live keys, a restore reads a
// bounded number of small pieces, and a removed key is gone from Redis within an eighth of the horizon.
func (p *Partition) needsCompaction() bool {
	s := p.saved
	outdated := s.storedBytes - p.SavedBytes() + int64(len(p.gone)+len(p.ids.unsaved))
	for _, id := range p.dirtyForCheckpoint {
		outdated += int64(p.keys.at(id).savedBytes)
	}
	return s.stale || outdated > p.SavedBytes()/3 ||
		s.pieces > 1000+int(2*s.storedBytes/pieceBytes) ||
		s.firstGoneMs != 0 && p.pos.ClockMs-s.firstGoneMs >= p.horizonMs/8
}

type pieceWriter struct {
	p             *Partition
	pieces        [][]byte
	record, state []byte // scratch
}

func (w *pieceWriter) key(id int32) {
	p := w.p
	e := p.keys.at(id)
	kind, dirty := int64(recordSettled), e.flags&dirtyForEmit != 0
	if dirty {
		kind = recordDirty
	}
	if e.flags&signed != 0 {
		kind += recordSigned
	}
	b := wire.AppendInts(wire.AppendBytes(wire.AppendInts(w.record[:0], kind), p.keys.nameOf(e)), p.pos.NewestMs-e.newestMs)
	for _, s := range p.stores {
		var err error
		if w.state, err = s.encode(w.state[:0], id); err != nil {
			panic(fmt.Sprintf("encode state that this partition built: %v", err))
		}
		b = wire.AppendBytes(b, w.state)
	}
	for k := range p.periods {
		w.state = p.totals.Append(w.state[:0], p.periods[k].at(id), p.tickOf(p.pos.BoundaryMs))
		b = wire.AppendBytes(b, w.state)
	}
	b = p.windowing.appendKey(b, id, dirty)
	w.record = b
	p.saved.liveBytes += int64(len(b)) - int64(e.savedBytes)
	e.savedBytes = uint32(len(b))
	w.add(b)
}

func (w *pieceWriter) ids(entries []byte) {
	for some := range slices.Chunk(entries, pieceBytes/4/dedup.EntryBytes*dedup.EntryBytes) {
		w.record = wire.AppendBytes(wire.AppendInts(w.record[:0], recordIDs), some)
		w.add(w.record)
	}
}

func (w *pieceWriter) add(records []byte) {
	n := len(w.pieces)
	if n == 0 || len(w.pieces[n-1])+len(records) > pieceBytes {
		var piece []byte
		if n > 0 {
			piece = make([]byte, 0, pieceBytes+8)
		}
		pos := &w.p.pos
		w.pieces = append(w.pieces, wire.AppendInts(piece, pos.BoundaryMs, pos.BoundaryOffset, pos.NewestMs))
		n++
	}
	w.pieces[n-1] = append(w.pieces[n-1], records...)
	w.p.saved.storedBytes += int64(len(records))
}
