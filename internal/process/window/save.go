package window

import (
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

// unsaved is what has happened to the keys since the last checkpoint began.
type unsaved struct {
	changed idSet
	// gone holds the records of the keys that were removed, in runs that fit a piece.
	gone [][]byte
	// outdatedBytes is the size of those records, and of the stored records of the changed keys.
	outdatedBytes int64
}

// markForCheckpoint follows a change that preserve came before.
func (p *Partition) markForCheckpoint(id int32, e *entry) {
	if !p.unsaved.changed.has(id) {
		p.unsaved.changed.add(id)
		p.unsaved.outdatedBytes += int64(e.savedBytes)
	}
}

func (p *Partition) evict(id int32) {
	p.preserve(id)
	if e := p.keys.at(id); e.savedBytes > 0 {
		p.unsaved.addGone(p.keys.nameOf(e))
		if p.saved.firstGoneMs == 0 {
			p.saved.firstGoneMs = p.pos.BoundaryMs
		}
	}
	p.forget(id)
}

func (u *unsaved) addGone(name []byte) {
	if n := len(u.gone); n == 0 || len(u.gone[n-1]) > pieceBytes/4 {
		u.gone = append(u.gone, nil)
	}
	run := &u.gone[len(u.gone)-1]
	before := len(*run)
	*run = wire.AppendBytes(wire.AppendInts(*run, recordGone), name)
	u.outdatedBytes += int64(len(*run) - before)
}

func (p *Partition) forget(id int32) {
	savedBytes := int64(p.keys.at(id).savedBytes)
	if p.saved.liveBytes -= savedBytes; p.unsaved.changed.take(id) {
		p.unsaved.outdatedBytes -= savedBytes
	}
	p.windowing.forget(id)
	p.resetStores(id)
	p.keys.remove(id)
}

// SavedBytes is the encoded size of the live keys as they were last saved, and of the ids.
func (p *Partition) SavedBytes() int64 {
	return p.saved.liveBytes + int64(p.ids.Len())*dedup.EntryBytes
}

// BeginSave starts to encode the keys that changed since it was last called, as pieces to append to those stored. It
// takes every key instead, to replace them, if asked to or if the stored pieces have gathered too much that is out of date.
func (p *Partition) BeginSave(snapshot bool) *Saving {
	p.preserveAll()
	s := &Saving{Snapshot: snapshot || p.needsCompaction(), p: p, at: p.pos}
	if s.Snapshot {
		p.saved = savedTotals{liveBytes: p.saved.liveBytes}
		if s.keys = idsBelow(p.keys.ids); p.ids.Len() > 0 {
			s.shards = idsBelow(dedup.Shards)
		}
	} else {
		s.keys, s.ids = p.unsaved.changed, p.ids.unsaved
		for _, run := range p.unsaved.gone { // before any key, as one may have come back
			s.add(run)
		}
	}
	p.saving, p.unsaved, p.ids.unsaved = s, unsaved{}, nil
	return s
}

// Save is BeginSave and all of its slices at once.
func (p *Partition) Save(snapshot bool) (pieces [][]byte, isSnapshot bool) {
	s := p.BeginSave(snapshot)
	return s.Rest(), s.Snapshot
}

// needsCompaction bounds three things: Redis holds at most a third more than the live keys, a restore reads a
// bounded number of small pieces, and a removed key is gone from Redis within an eighth of the horizon.
func (p *Partition) needsCompaction() bool {
	s := p.saved
	outdated := s.storedBytes - p.SavedBytes() + p.unsaved.outdatedBytes + int64(len(p.ids.unsaved))
	return s.stale || outdated > p.SavedBytes()/3 ||
		s.pieces > 1000+int(2*s.storedBytes/pieceBytes) ||
		s.firstGoneMs != 0 && p.pos.ClockMs-s.firstGoneMs >= p.horizonMs/8
}
