package ranker

import (
	"sort"

	"github.com/slidesum/slidesum/internal/base/int128"
)

// origin is the running total at which a history starts. Its bits alternate, so a total that hovers about its
// starting point, as a gauge's does, is a third of a unit away from the grid lines of every power of two.
const origin = 0x5555555555555555

const (
	// markEvery is the number of chunks from one mark to the next. A query reads the headers between them.
	markEvery = 2
	// markScan is the number of marks up to which trying each in turn beats bisecting.
	markScan = 8
)

// A point is the running total at a position.
type point struct {
	pos   uint64
	total int128.Int
}

// A mark is the point at which a chunk ends, with the offset in history.data from which the next can be read.
type mark struct {
	point
	offset int
}

// history holds the ticks that have left a series' tail, as chunks. It also leads to the policy, which spares every
// series a pointer.
type history struct {
	// What an Add reads comes first, in one cache line.
	policy  *Policy
	count   uint32     // of chunks
	debt    uint32     // compactions since the last that visited every chunk
	tailSum int128.Int // of the series' tail, if there are chunks
	// sealed is above 0 when the series was written under a shorter grace, which has sealed the positions before it.
	sealed uint64
	late   *lateLayer // nil unless values within reach came after their chunks were sealed

	data        []byte // the chunks, oldest first; one that ends after Series.sealed is exact
	first, last point  // before and after all chunks
	marks       []mark // marks[i] precedes chunk (i+1)*markEvery; derived from data
}

func (h *history) isBlank() bool { return h == &h.policy.blank }
func (h *history) empty() bool   { return h.count == 0 }

// noteInTail counts a value that is added to the tail.
func (h *history) noteInTail(value int64) {
	if !h.empty() {
		h.tailSum = h.tailSum.Add(int128.Of(value))
	}
}

// markOf returns the mark that precedes chunk group*markEvery.
func (h *history) markOf(group int) mark {
	if group == 0 {
		return mark{point: h.first}
	}
	return h.marks[group-1]
}

// groupOf is the group that holds the first chunk to end after pos.
func (h *history) groupOf(pos uint64) int {
	marks, group := h.marks, 0
	for len(marks) > markScan {
		if half := len(marks) / 2; marks[half].pos > pos {
			marks = marks[:half]
		} else {
			marks, group = marks[half+1:], group+half+1
		}
	}
	for i := range marks {
		if marks[i].pos > pos {
			return group + i
		}
	}
	return group + len(marks)
}

// chunkReader reads the chunks of a history in order.
type chunkReader struct {
	chunk
	offset int // of the chunk
	in     byteReader
}

// seek moves to just before the first chunk of a group.
func (r *chunkReader) seek(h *history, group int) {
	from, offset := &h.first, 0
	if group > 0 {
		from, offset = &h.marks[group-1].point, h.marks[group-1].offset
	}
	r.end, r.before, r.gain, r.loss = from.pos, from.total, 0, 0
	r.in.data, r.in.at, r.in.bad = h.data, offset, false
}

// mark is the point after the chunk last read.
func (r *chunkReader) mark() mark { return mark{r.endPoint(), r.in.at} }

func (r *chunkReader) next() bool {
	if r.in.at >= len(r.in.data) {
		return false
	}
	r.offset = r.in.at
	r.read(&r.in)
	return true
}

// find reads up to the first chunk that ends after pos, which must be before the end of the history.
func (r *chunkReader) find(h *history, pos uint64) {
	r.seek(h, h.groupOf(pos))
	for r.next() && r.end <= pos {
	}
}

// sealedMass is the absolute sum of the chunks that end by sealed.
func (h *history) sealedMass(sealed uint64) (mass int128.Int) {
	var r chunkReader
	for r.seek(h, 0); r.next() && r.end <= sealed; {
		mass = mass.Plus(r.mass())
	}
	return mass
}

// eachSealed visits those chunks, oldest first, given that sum. newer is the absolute sum of the ones after each.
func (h *history) eachSealed(sealed uint64, mass int128.Int, visit func(end, maxError, newer uint64)) {
	var r chunkReader
	for r.seek(h, 0); r.next() && r.end <= sealed; {
		mass = mass.Minus(r.mass())
		visit(r.end, r.maxError(), saturate(mass))
	}
}

// truncateMarks forgets the marks that follow the first count chunks.
func (h *history) truncateMarks(count int) {
	h.marks, h.count = h.marks[:max(count-1, 0)/markEvery], uint32(count)
}

// noteChunk counts one more chunk, which starts at offset.
func (h *history) noteChunk(c *chunk, offset int) {
	if h.count > 0 && h.count%markEvery == 0 {
		h.marks = append(reserve(h.marks, len(h.marks)+1), mark{h.last, offset})
	}
	h.last = c.endPoint()
	h.count++
}

// reindex derives the marks again from the given group on.
func (h *history) reindex(group int) {
	var r chunkReader
	r.seek(h, group)
	h.last = r.endPoint()
	h.truncateMarks(group * markEvery)
	for r.next() {
		h.noteChunk(&r.chunk, r.offset)
	}
}

// edit adds value to a tick that is not sealed but lies before the end of the history, which takes a grace of more
// ticks than the tail holds.
func (h *history) edit(pos uint64, value int64) {
	w := workspaces.Get().(*workspace)
	defer w.release()
	group := h.groupOf(pos)
	var r chunkReader
	r.seek(h, group)
	from := r.mark()
	for r.next() && r.end <= pos {
		from = r.mark()
	}

	ticks := addTick(r.appendSteps(w.steps[:0]), tick{pos, value})
	w.steps = addTick(ticks, tick{pos: r.end - 1}) // the next header counts from this chunk's end
	w.addExact(w.steps, r.before)
	if from.offset == 0 {
		h.first.pos = w.parts[0].start
		from.pos = h.first.pos
	}
	for i := range w.parts {
		p := &w.parts[i]
		w.packFresh(p)
		w.out, from.pos = p.appendTo(w.out, from.pos), p.end
	}
	h.data = splice(h.data, from.offset, r.in.at, w.out)

	if len(w.parts) > 1 {
		h.reindex(group)
		return
	}
	growth, change := len(w.out)-(r.in.at-from.offset), w.parts[0].after().Sub(r.after())
	for i := group; i < len(h.marks); i++ {
		m := &h.marks[i]
		m.offset, m.total = m.offset+growth, m.total.Add(change)
	}
	h.last.total = h.last.total.Add(change)
}

// addTick adds t to an ascending list.
func addTick(ticks []tick, t tick) []tick {
	i := sort.Search(len(ticks), func(i int) bool { return ticks[i].pos >= t.pos })
	if i < len(ticks) && ticks[i].pos == t.pos {
		ticks[i].value += t.value
		return ticks
	}
	ticks = append(ticks, t)
	copy(ticks[i+1:], ticks[i:])
	ticks[i] = t
	return ticks
}
