package ranker

import (
	"encoding/binary"
	"slices"
	"sort"
	"unsafe"

	"github.com/slidesum/slidesum/internal/base/int128"
)

// pageSize is the number of bytes of segments that are read in order. A page splits at twice that.
const pageSize = 128

// lateLayer holds the values that came for positions which the chunks had sealed. A query adds it to the rest.
//
// It bounds S(t), the sum of its values at t and after, by one interval for each of a run of segments. After the last
// segment S is 0. Adding a value makes no interval wider; only [lateLayer.compact] does. The proof is at [loanDivisor].
type lateLayer struct {
	pages []page     // never empty after an add; where they are cut has no effect on bytes or answers
	total int128.Int // of all steps
	// share is the relative limit under which segments were last joined at a loss, or 0 while all are exact.
	share      float64
	count, due int  // the number of segments, and the number at which to compact
	signed     bool // some value was negative
}

// A page is a run of encoded segments.
type page struct {
	data   []byte
	last   uint64     // the position of its last segment
	before int128.Int // the sum of the steps in earlier pages
}

// A segment covers the positions after the segment before it, up to and including pos.
type segment struct {
	pos uint64
	// step is its lower bound on S less that of the next segment, and width is from there to its upper bound.
	step  int128.Int
	width uint64
	// mass is the absolute sum of some values at pos or after. No value counts in two segments.
	mass uint64
}

// An encoded segment starts with these flags, over the low bits of its distance from the one before.
const (
	segmentFar   = 0x80
	segmentWide  = 0x40
	segmentMixed = 0x20 // the step is not an int64 whose magnitude is the mass
	distanceBits = 5
	// maxSegmentSize allows for the first byte, four varints and the step's carry.
	maxSegmentSize = 1 + 4*binary.MaxVarintLen64 + 1
)

func (g *segment) appendTo(dst []byte, previous uint64) []byte {
	at, distance, low := len(dst), g.pos-previous, int64(g.step.Lo)
	dst = append(dst, byte(distance&lowBits(distanceBits)))
	if distance >>= distanceBits; distance > 0 {
		dst = binary.AppendUvarint(dst, distance)
		dst[at] |= segmentFar
	}
	dst = binary.AppendVarint(dst, low)
	if g.width > 0 {
		dst = binary.AppendUvarint(dst, g.width)
		dst[at] |= segmentWide
	}
	if carry := byte(g.step.Sub(int128.Of(low)).Hi); carry != 0 || g.mass != magnitude(low) {
		dst = append(binary.AppendUvarint(dst, g.mass), carry)
		dst[at] |= segmentMixed
	}
	return dst
}

// segmentReader reads the segments of a page in order.
type segmentReader struct {
	segment
	before   int128.Int // the sum of all earlier steps
	previous uint64     // the position of the segment before, or 0
	offset   int        // of the segment
	in       byteReader
}

func (r *segmentReader) next() bool {
	r.offset, r.previous = r.in.at, r.pos
	if r.in.at >= len(r.in.data) {
		return false
	}
	head := r.in.byte()
	if r.pos += uint64(head) & lowBits(distanceBits); head&segmentFar != 0 {
		r.pos += r.in.uvarint() << distanceBits
	}
	low := r.in.varint()
	r.before, r.step, r.width, r.mass = r.before.Add(r.step), int128.Of(low), 0, magnitude(low)
	if head&segmentWide != 0 {
		r.width = r.in.uvarint()
	}
	if head&segmentMixed != 0 {
		r.mass = r.in.uvarint()
		r.step.Hi += uint64(int8(r.in.byte()))
	}
	return true
}

// find reads up to the segment that covers pos, and reports whether the page has one.
func (r *segmentReader) find(pos uint64) bool {
	for r.next() {
		if r.pos >= pos {
			return true
		}
	}
	return false
}

func (l *lateLayer) reader(i int) segmentReader {
	r := segmentReader{before: l.pages[i].before, in: byteReader{data: l.pages[i].data}}
	if i > 0 {
		r.pos = l.pages[i-1].last
	}
	return r
}

// all yields the segments, oldest first.
func (l *lateLayer) all(yield func(segment) bool) {
	for i := range l.pages {
		for r := l.reader(i); r.next(); {
			if !yield(r.segment) {
				return
			}
		}
	}
}

// last is the position of the newest value.
func (l *lateLayer) last() uint64 { return l.pages[len(l.pages)-1].last }

// pageOf is the page that covers pos, or else the last.
func (l *lateLayer) pageOf(pos uint64) int {
	return sort.Search(len(l.pages)-1, func(i int) bool { return l.pages[i].last >= pos })
}

func (l *lateLayer) size() int {
	size := int(unsafe.Sizeof(*l)) + cap(l.pages)*int(unsafe.Sizeof(page{}))
	for i := range l.pages {
		size += cap(l.pages[i].data)
	}
	return size
}

// spread is an upper bound on how far apart any two of the layer's bounds are.
func (l *lateLayer) spread() uint64 {
	var steps, widest uint64
	for g := range l.all {
		if !g.step.Fits() {
			return 1<<64 - 1
		}
		steps, widest = addSaturating(steps, magnitude(int64(g.step.Lo))), max(widest, g.width)
	}
	return addSaturating(steps, widest)
}

// edgeAt is the layer's part of the edge before position t.
func (l *lateLayer) edgeAt(t uint64) edge {
	if t > l.last() {
		return edge{next: never}
	}
	r := l.reader(l.pageOf(t))
	r.find(t)
	return l.edgeOf(&r)
}

func (l *lateLayer) edgeOf(r *segmentReader) edge {
	return edge{lo: r.before.Sub(l.total).Minus(r.width), width: r.width, next: r.pos + 1}
}

// add cuts the segment that covers pos in two that are each as wide as it was, and moves the older by value.
func (l *lateLayer) add(pos uint64, value int64) {
	if len(l.pages) == 0 {
		l.pages, l.due = make([]page, 1), dueAfter(0)
	}
	i, amount := l.pageOf(pos), int128.Of(value)
	p, r := &l.pages[i], l.reader(i)
	added := segment{pos: pos, step: amount, mass: magnitude(value)}
	var buffer [2 * maxSegmentSize]byte
	var encoded []byte
	switch {
	case !r.find(pos):
		encoded, p.last = added.appendTo(buffer[:0], r.previous), pos
		l.count++
	case r.pos == pos:
		r.step, r.mass = r.step.Add(amount), addSaturating(r.mass, added.mass)
		encoded = r.appendTo(buffer[:0], r.previous)
	default:
		added.width = r.width
		encoded = r.appendTo(added.appendTo(buffer[:0], r.previous), pos)
		l.count++
	}
	p.data = splice(p.data, r.offset, r.in.at, encoded)

	l.total, l.signed = l.total.Add(amount), l.signed || value < 0
	for later := l.pages[i+1:]; len(later) > 0; later = later[1:] {
		later[0].before = later[0].before.Add(amount)
	}
	if len(p.data) >= 2*pageSize {
		l.split(i)
	}
}

func (l *lateLayer) split(i int) {
	p, r := &l.pages[i], l.reader(i)
	for r.next() && r.offset < pageSize {
	}
	newer := page{slices.Clone(p.data[r.offset:]), p.last, r.before}
	p.data, p.last = slices.Clone(p.data[:r.offset]), r.previous
	l.pages = slices.Insert(reserve(l.pages, len(l.pages)+1), i+1, newer)
}

// load replaces the segments by a copy of those in data, and reports whether they are well formed.
func (l *lateLayer) load(data []byte) bool {
	old, from := l.pages, 0
	l.pages, l.total, l.count = l.pages[:0], int128.Int{}, 0
	for r := (segmentReader{in: byteReader{data: data}}); r.next(); l.count++ {
		if r.in.bad || l.count > 0 && r.pos <= r.previous || r.width > maxMass || r.width > 0 && l.share == 0 {
			return false
		}
		if r.in.at-from < pageSize && r.in.at < len(data) {
			continue
		}
		n := len(l.pages)
		var buffer []byte
		if n < len(old) {
			buffer = old[n].data[:0]
		}
		l.pages = append(reserve(l.pages, n+1), page{append(reserve(buffer, r.in.at-from), data[from:r.in.at]...), r.pos, l.total})
		l.total, from = r.before.Add(r.step), r.in.at
	}
	if clear(old[min(len(l.pages), len(old)):]); cap(l.pages) > 2*len(l.pages) {
		l.pages = slices.Clone(l.pages)
	}
	return true
}
