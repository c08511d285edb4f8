package window

import (
	"fmt"
	"math"
	"slices"

	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/process/dedup"
)

// idsPerRecord keeps a record of ids to a quarter of a piece.
const idsPerRecord = pieceBytes / 4 / dedup.EntryBytes

// Saving is a checkpoint that is being encoded, a slice at a time, while its partition goes on. It holds the state
// as of BeginSave, because whatever it still owes is encoded just before it changes: see Partition.preserve.
// Its methods count as changes to the partition.
type Saving struct {
	// Snapshot says that the pieces replace those stored. Otherwise they follow them.
	Snapshot bool

	p  *Partition
	at Position

	// What is still owed: keys, none of them below cursor, and either encoded ids or whole shards of them.
	keys   idSet
	cursor int32
	ids    []byte
	shards idSet
	// laterIDs were added to those shards after the save began. A few events reach every shard, so to encode a shard
	// before it takes an id would be to encode them all at once.
	laterIDs dedup.Set

	full          [][]byte // the pieces that Slice has yet to return
	open          []byte
	record, state []byte // scratch
}

// Slice encodes up to about so many keys, and at most a piece's worth, and returns the pieces that are ready.
func (s *Saving) Slice(keys int) (pieces [][]byte, done bool) {
	for keys > 0 && len(s.full) == 0 && s.p.saving == s {
		keys -= s.encodeNext()
	}
	pieces, s.full = s.full, nil
	return pieces, s.p.saving != s
}

// Abandon ends a save whose remaining pieces are not wanted. After the last slice it does nothing.
func (s *Saving) Abandon() {
	if s.p.saving == s {
		s.p.saving, s.p.saved.stale = nil, true
	}
}

// encodeNext encodes one thing that is owed, or ends the save, and returns the work in keys.
func (s *Saving) encodeNext() (work int) {
	const idsPerKey = 8
	if id := s.keys.first(s.cursor); id >= 0 {
		s.cursor = id
		s.key(id)
		return 1
	}
	s.keys = nil
	if shard := s.shards.first(0); shard >= 0 {
		return s.shard(uint8(shard)) / idsPerKey
	}
	if n := min(len(s.ids), idsPerRecord*dedup.EntryBytes); n > 0 {
		s.addIDs(s.ids[:n])
		s.ids = s.ids[n:]
		return n / dedup.EntryBytes / idsPerKey
	}
	if s.p.saving = nil; s.open != nil {
		s.full = append(s.full, s.open)
	}
	return 0
}

// preserve must come before any change to what a key's record holds: its events, totals, words if it is dirty for
// emit, that flag, or its id. It is needed whether or not the change is marked for the next checkpoint.
func (p *Partition) preserve(id int32) {
	if p.saving != nil {
		p.saving.key(id)
	}
}

// preserveAll comes before a change to every key.
func (p *Partition) preserveAll() {
	for p.saving != nil {
		p.saving.encodeNext()
	}
}

// preserveIDs comes before any id leaves a shard.
func (p *Partition) preserveIDs(shard uint8) {
	if p.saving != nil {
		p.saving.shard(shard)
	}
}

// omitKey keeps a key that has just been inserted out of the save in hand.
func (p *Partition) omitKey(id int32) {
	if p.saving != nil {
		p.saving.keys.take(id)
	}
}

// omitID is omitKey for an accepted id.
func (p *Partition) omitID(id uint64, timeMs int64) {
	if s := p.saving; s != nil && s.shards.has(int32(dedup.ShardOf(id))) {
		s.laterIDs.Add(id, timeMs)
	}
}

// key encodes a key if it is owed.
func (s *Saving) key(id int32) {
	p := s.p
	if !s.keys.take(id) || id >= p.keys.ids || p.keys.at(id).flags&live == 0 {
		return
	}
	e := p.keys.at(id)
	kind, dirty := int64(recordSettled), e.flags&dirtyForEmit != 0
	if dirty {
		kind = recordDirty
	}
	if e.flags&signed != 0 {
		kind += recordSigned
	}
	b := wire.AppendInts(wire.AppendBytes(wire.AppendInts(s.record[:0], kind), p.keys.nameOf(e)), s.at.NewestMs-e.newestMs)
	for _, store := range p.stores {
		var err error
		if s.state, err = store.encode(s.state[:0], id); err != nil {
			panic(fmt.Sprintf("encode state that this partition built: %v", err))
		}
		b = wire.AppendBytes(b, s.state)
	}
	for k := range p.periods {
		s.state = p.totals.Append(s.state[:0], p.periods[k].at(id), p.tickOf(s.at.BoundaryMs))
		b = wire.AppendBytes(b, s.state)
	}
	b = p.windowing.appendKey(b, id, dirty)
	s.record = b
	p.saved.liveBytes += int64(len(b)) - int64(e.savedBytes)
	e.savedBytes = uint32(len(b))
	s.add(b)
}

// shard encodes a shard of ids if it is owed, and returns how many it had.
func (s *Saving) shard(shard uint8) (ids int) {
	if !s.shards.take(int32(shard)) {
		return 0
	}
	s.state = s.p.ids.AppendShard(s.state[:0], shard, &s.laterIDs)
	for some := range slices.Chunk(s.state, idsPerRecord*dedup.EntryBytes) {
		s.addIDs(some)
	}
	return len(s.state) / dedup.EntryBytes
}

func (s *Saving) addIDs(entries []byte) {
	s.record = wire.AppendBytes(wire.AppendInts(s.record[:0], recordIDs), entries)
	s.add(s.record)
}

func (s *Saving) add(records []byte) {
	if s.open == nil || len(s.open)+len(records) > pieceBytes {
		var piece []byte // the first grows as it fills, since most checkpoints are small
		if s.open != nil {
			s.full, piece = append(s.full, s.open), make([]byte, 0, pieceBytes+8)
		}
		s.open = wire.AppendInts(piece, s.at.BoundaryMs, s.at.BoundaryOffset, s.at.NewestMs)
		s.p.saved.pieces++
	}
	s.open = append(s.open, records...)
	s.p.saved.storedBytes += int64(len(records))
}

// Rest encodes all that is left at once, and returns the pieces that Slice has not.
func (s *Saving) Rest() (pieces [][]byte) {
	for done := false; !done; {
		var some [][]byte
		some, done = s.Slice(math.MaxInt)
		pieces = append(pieces, some...)
	}
	return pieces
}
