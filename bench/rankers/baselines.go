package main

import (
	"encoding/binary"
	"sort"

	"github.com/slidesum/slidesum/ranker"
)

// A summer is one key's state under some method. Events come in order of time, and windows end just after the newest.
type summer interface {
	add(second, value int64)
	sum(from, to int64) ranker.Bounds
	// encode appends a compact encoding, so that no baseline is charged for the width of its fields.
	encode(dst []byte) []byte
}

type seriesSummer struct{ ranker.Series }

func (s *seriesSummer) add(second, value int64)          { check(s.Add(second, value)) }
func (s *seriesSummer) sum(from, to int64) ranker.Bounds { return s.Sum(from, to) }
func (s *seriesSummer) encode(dst []byte) []byte         { return must(s.AppendBinary(dst)) }

// histogram is an exponential histogram for sums. Two neighbouring buckets merge once their mass is within the error
// that the mass after them allows, so their sizes grow geometrically with age. It has the same limit and the same exact
// grace as a Series.
type histogram struct {
	config  *ranker.Config
	buckets []bucket
	gain    int64 // the totals of all that was added
	loss    int64
	added   int // buckets since the last merge
}

// A bucket covers the seconds first to last. gain and loss are the histogram's totals before it.
type bucket struct {
	first, last int32
	gain, loss  int64
}

func (h *histogram) add(second, value int64) {
	if n := len(h.buckets); n == 0 || int64(h.buckets[n-1].last) != second {
		if h.added++; h.added > 16+n/16 {
			h.merge(second)
		}
		h.buckets = append(h.buckets, bucket{int32(second), int32(second), h.gain, h.loss})
	}
	h.gain, h.loss = h.gain+max(value, 0), h.loss+max(-value, 0)
}

// after is an empty bucket with the totals that follow bucket i.
func (h *histogram) after(i int) bucket {
	if i+1 < len(h.buckets) {
		return h.buckets[i+1]
	}
	return bucket{gain: h.gain, loss: h.loss}
}

func (h *histogram) merge(newest int64) {
	sealed := newest - h.config.Grace
	open := sort.Search(len(h.buckets), func(i int) bool { return int64(h.buckets[i].last) >= sealed })
	end, kept := h.after(open-1), 0
	for i, b := range h.buckets {
		if int64(b.last) < sealed-h.config.Horizon {
			continue
		}
		if kept > 0 && i < open {
			previous, next := &h.buckets[kept-1], h.after(i)
			newer := end.gain + end.loss - next.gain - next.loss
			if next.gain+next.loss-previous.gain-previous.loss <= h.config.MaxError+int64(h.config.MaxShare*float64(newer)) {
				previous.last = b.last
				continue
			}
		}
		h.buckets[kept] = b
		kept++
	}
	h.buckets, h.added = h.buckets[:kept], 0
}

func (h *histogram) sum(from, _ int64) ranker.Bounds {
	i := sort.Search(len(h.buckets), func(i int) bool { return int64(h.buckets[i].last) >= from })
	b, next := h.after(i-1), h.after(i)
	if i == len(h.buckets) || int64(b.first) >= from {
		next = b
	}
	whole := h.gain - next.gain - (h.loss - next.loss)
	return ranker.Bounds{Lo: whole - (next.loss - b.loss), Hi: whole + next.gain - b.gain}
}

func (h *histogram) encode(dst []byte) []byte {
	var previous int32
	for i, b := range h.buckets {
		// The low bits of the first number say whether a gap and a loss follow.
		next, gap := h.after(i), uint64(b.first-previous-1)
		loss := uint64(next.loss - b.loss)
		dst = binary.AppendUvarint(dst, uint64(b.last-b.first)<<2|min(gap, 1)<<1|min(loss, 1))
		dst = binary.AppendUvarint(dst, uint64(next.gain-b.gain))
		for _, optional := range []uint64{gap, loss} {
			if optional > 0 {
				dst = binary.AppendUvarint(dst, optional)
			}
		}
		previous = b.last
	}
	return dst
}

// buckets keeps an exact sum for each period that had an event, for as many periods as it is told to.
type buckets struct {
	period, keep int64
	slots        []slot
	total        int64
}

type slot struct{ number, before int64 }

func (b *buckets) add(second, value int64) {
	if number := second / b.period; len(b.slots) == 0 || b.slots[len(b.slots)-1].number != number {
		for len(b.slots) > 0 && b.slots[0].number < number-b.keep {
			b.slots = b.slots[1:]
		}
		b.slots = append(b.slots, slot{number, b.total})
	}
	b.total += value
}

// since is the sum of the periods from number on.
func (b *buckets) since(number int64) int64 {
	if i := sort.Search(len(b.slots), func(i int) bool { return b.slots[i].number >= number }); i < len(b.slots) {
		return b.total - b.slots[i].before
	}
	return 0
}

// sum rounds the start of the window to the nearest period. It has no bounds to give.
func (b *buckets) sum(from, _ int64) ranker.Bounds {
	sum := b.since((from + b.period/2) / b.period)
	return ranker.Bounds{Lo: sum, Hi: sum}
}

func (b *buckets) encode(dst []byte) []byte {
	var previous int64
	for i, s := range b.slots {
		after := b.total
		if i+1 < len(b.slots) {
			after = b.slots[i+1].before
		}
		dst, previous = binary.AppendVarint(binary.AppendUvarint(dst, uint64(s.number-previous)), after-s.before), s.number
	}
	return dst
}

// tiers keeps 60 seconds, 60 minutes and 24 hours, and answers from the finest that reaches far enough.
type tiers [3]buckets

func newTiers() *tiers {
	return &tiers{{period: 1, keep: 60}, {period: 60, keep: 60}, {period: 3600, keep: 24}}
}

func (t *tiers) add(second, value int64) {
	for i := range t {
		t[i].add(second, value)
	}
}

func (t *tiers) sum(from, to int64) ranker.Bounds {
	i := 0
	for i < len(t)-1 && to-from > t[i].period*t[i].keep {
		i++
	}
	return t[i].sum(from, to)
}

func (t *tiers) encode(dst []byte) []byte { return t[2].encode(t[1].encode(t[0].encode(dst))) }
