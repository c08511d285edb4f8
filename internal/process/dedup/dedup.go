// Package dedup remembers the ids that a partition has accepted, and when, in under 16 bytes each.
package dedup

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/slidesum/slidesum/internal/base/wire"
)

const (
	// Shards is the number of tables in a Set. An id's first byte picks one, so that growing or sweeping it is brief.
	Shards = 256
	// EntryBytes is the size of an encoded id with its time.
	EntryBytes = 13
	// timeBits of each time are kept, so the times in a Set must be within 17 years of each other.
	timeBits = 40
)

// Set holds 64-bit ids, each with one or more times. The zero value is empty.
type Set struct {
	shards [Shards]shard
	count  int
}

// shard is an open-addressed table that is kept from 85% to 92% full, which leaves room for the rounding of allocations.
type shard struct {
	// A slot's head is the last 56 bits of an id and the first 8 of its time, or 0, and its tail the rest of the time.
	heads []uint64
	tails []uint32
	count int
}

// ShardOf is the shard that holds an id.
func ShardOf(id uint64) uint8 { return uint8(id >> 56) }

func split(id uint64, timeMs int64) (head uint64, tail uint32) {
	return max(id<<8, 1<<8) | uint64(uint8(timeMs>>32)), uint32(timeMs)
}

func (s *shard) home(head uint64) int {
	slot, _ := bits.Mul64(head&^0xff, uint64(len(s.heads)))
	return int(slot)
}

// since is how long after a time the one in a slot is.
func (s *shard) since(slot int, timeMs int64) int64 {
	return (int64(s.heads[slot]<<32|uint64(s.tails[slot])) - timeMs) << (64 - timeBits) >> (64 - timeBits)
}

// Len is the number of ids, counting each once for each of its times.
func (s *Set) Len() int { return s.count }

// Find returns a time at which the set has an id, at most withinMs from timeMs.
func (s *Set) Find(id uint64, timeMs, withinMs int64) (foundMs int64, ok bool) {
	t := &s.shards[ShardOf(id)]
	if t.count == 0 {
		return 0, false
	}
	head, _ := split(id, 0)
	for slot := t.home(head); t.heads[slot] != 0; slot = t.next(slot) {
		if t.heads[slot]&^0xff != head {
			continue
		}
		if since := t.since(slot, timeMs); max(since, -since) <= withinMs {
			return timeMs + since, true
		}
	}
	return 0, false
}

func (s *shard) next(slot int) int {
	if slot++; slot == len(s.heads) {
		return 0
	}
	return slot
}

// Add remembers an id at a time.
func (s *Set) Add(id uint64, timeMs int64) {
	t := &s.shards[ShardOf(id)]
	t.makeRoom(1)
	t.put(split(id, timeMs))
	s.count++
}

func (s *shard) put(head uint64, tail uint32) {
	slot := s.home(head)
	for s.heads[slot] != 0 {
		slot = s.next(slot)
	}
	s.heads[slot], s.tails[slot] = head, tail
	s.count++
}

func (s *shard) makeRoom(more int) {
	if (s.count+more)*100 > len(s.heads)*92 {
		s.resize(s.count + more)
	}
}

func (s *shard) resize(count int) {
	old := *s
	if *s = (shard{}); count > 0 {
		slots := count + count/6 + 1
		s.heads, s.tails = make([]uint64, slots), make([]uint32, slots)
	}
	for slot, head := range old.heads {
		if head != 0 {
			s.put(head, old.tails[slot])
		}
	}
}

// Sweep forgets one shard's times that are before beforeMs, and gives their memory back.
func (s *Set) Sweep(shard uint8, beforeMs int64) {
	t := &s.shards[shard]
	kept := t.count
	for slot, head := range t.heads {
		if head != 0 && t.since(slot, beforeMs) < 0 {
			t.heads[slot] = 0
			kept--
		}
	}
	if kept < t.count {
		s.count -= t.count - kept
		t.resize(kept)
	}
}

// AppendEntry encodes an id with its time, as a checkpoint holds it.
func AppendEntry(dst []byte, id uint64, timeMs int64) []byte {
	return binary.LittleEndian.AppendUint32(append(wire.AppendWord(dst, id), byte(timeMs>>32)), uint32(timeMs))
}

// AppendShard encodes all of one shard's entries, but for those that except has too.
func (s *Set) AppendShard(dst []byte, shard uint8, except *Set) []byte {
	t := &s.shards[shard]
	for slot, head := range t.heads {
		if head == 0 {
			continue
		}
		id, timeMs := uint64(shard)<<56|head>>8, t.since(slot, 0)
		if _, found := except.Find(id, timeMs, 0); !found {
			dst = AppendEntry(dst, id, timeMs)
		}
	}
	return dst
}

// Load adds encoded entries.
func (s *Set) Load(entries []byte) error {
	if len(entries)%EntryBytes != 0 {
		return wire.ErrCorrupt
	}
	// A shard's entries come in the order of their slots, so in a table that grew as they came they would all collide.
	var more [Shards]int
	for entry := range slices.Chunk(entries, EntryBytes) {
		more[entry[7]]++
	}
	for i, n := range more {
		s.shards[i].makeRoom(n)
	}
	for entry := range slices.Chunk(entries, EntryBytes) {
		s.Add(binary.LittleEndian.Uint64(entry), int64(entry[8])<<32|int64(binary.LittleEndian.Uint32(entry[9:])))
	}
	return nil
}
