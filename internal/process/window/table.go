package window

import (
	"bytes"
	"hash/maphash"
)

const (
	pageSize   = 256
	inlineName = 14
	longName   = 0xff // entry.nameLen of a name kept in table.long
	minSlots   = 16
)

// Flags of an entry.
const (
	live         uint8 = 1 << iota
	dirtyForEmit       // listed in Partition.dirtyForEmit
	alerting           // listed in logged.alerts
	signed             // some sum or count of it has had a negative value, or may have
)

// entry is one key. Every byte of it is paid once per key.
type entry struct {
	name       [inlineName]byte // the name, or its place in table.long
	nameLen    uint8
	flags      uint8
	due        uint32 // the stamp of the one timer that still counts, or 0
	savedBytes uint32 // the size of the key's record in the checkpoint, or 0
	newestMs   int64
}

// table maps names to entries, whose ids only Partition.Shrink changes. It is an open-addressed index over pages of entries, because
// a Go map with string keys would alone take half of a small key's budget and add a pointer per key to each collection.
type table struct {
	seed  maphash.Seed
	slots []uint64 // hash<<32 | id+1, or 0; a power of two long, at most 7/8 full
	pages []*[pageSize]entry
	ids   int32 // ids below this have been handed out
	free  []int32
	count int

	long []arena // by page

	// words holds some numbers for each id, zero for a new key.
	words strided[uint64]

	prefetched byte // takes what prefetching loads, so that the compiler keeps the loads
}

func newTable(stride int) table {
	return table{seed: maphash.MakeSeed(), slots: make([]uint64, minSlots), words: strided[uint64]{stride: stride}}
}

func (t *table) at(id int32) *entry { return &t.pages[uint32(id)/pageSize][uint32(id)%pageSize] }

func (t *table) wordsOf(id int32) []uint64 { return t.words.of(id) }

func (t *table) hash(name []byte) uint32 { return uint32(maphash.Bytes(t.seed, name)) }

// probe returns the slot that holds name, or else the empty slot where it belongs and an id of -1.
func (t *table) probe(name []byte) (slot, hash uint32, id int32) {
	hash = t.hash(name)
	mask := uint32(len(t.slots) - 1)
	for slot = hash & mask; t.slots[slot] != 0; slot = (slot + 1) & mask {
		if s := t.slots[slot]; uint32(s>>32) == hash && bytes.Equal(t.nameOf(t.at(int32(s)-1)), name) {
			return slot, hash, int32(s) - 1
		}
	}
	return slot, hash, -1
}

// find returns the id of name, or -1.
func (t *table) find(name []byte) int32 {
	_, _, id := t.probe(name)
	return id
}

// insert adds a name that is not in the table.
func (t *table) insert(name []byte) int32 {
	if t.count++; t.count > len(t.slots)/8*7 {
		t.rehash(2 * len(t.slots))
	}
	slot, hash, _ := t.probe(name)
	id := t.allocate()
	t.slots[slot] = uint64(hash)<<32 | uint64(id+1)
	t.at(id).flags |= live
	t.setName(id, name)
	return id
}

func (t *table) allocate() int32 {
	if n := len(t.free); n > 0 {
		id := t.free[n-1]
		t.free = t.free[:n-1]
		return id
	}
	if int(t.ids) == len(t.pages)*pageSize {
		t.pages = append(t.pages, new([pageSize]entry))
		t.words.reach(t.ids)
	}
	t.ids++
	return t.ids - 1
}

func (t *table) rehash(slots int) {
	old := t.slots
	t.slots = make([]uint64, slots)
	mask := uint32(len(t.slots) - 1)
	for _, s := range old {
		if s == 0 {
			continue
		}
		slot := uint32(s>>32) & mask
		for t.slots[slot] != 0 {
			slot = (slot + 1) & mask
		}
		t.slots[slot] = s
	}
}

func (t *table) remove(id int32) {
	e := t.at(id)
	hole, _, _ := t.probe(t.nameOf(e))
	// Shift back every later slot of the run that may move into the hole, so that no probe stops early.
	mask := uint32(len(t.slots) - 1)
	for next := (hole + 1) & mask; t.slots[next] != 0; next = (next + 1) & mask {
		if home := uint32(t.slots[next]>>32) & mask; (next-home)&mask >= (next-hole)&mask {
			t.slots[hole], hole = t.slots[next], next
		}
	}
	t.slots[hole] = 0
	t.clear(id)
	clear(t.wordsOf(id))
	t.free = append(t.free, id)
	t.count--
}

// all yields each live key. The loop's body may remove the key that it is given.
func (t *table) all(yield func(int32, *entry) bool) {
	for id := range t.ids {
		if e := t.at(id); e.flags&live != 0 && !yield(id, e) {
			return
		}
	}
}
