package window

import (
	"math"
	"math/bits"
	"slices"

	"github.com/slidesum/slidesum/internal/process/view"
)

const (
	// A search reads at most one block in scanShare, or fewBlocks, beyond its trial. Past that a scan is the better buy.
	scanShare = 8
	fewBlocks = 32
	// pauseKeys is how many keys a search reads between pauses.
	pauseKeys = 256
)

// search is the state of one call to Search.
type search struct {
	*Partition
	view.Search
	read       func(view.Key) int64
	pause      func()
	generation int
	unpaused   int // keys read since the last pause
}

// candidate is a block under its bound, so that candidates order as their bounds do.
type candidate uint64

func candidateOf(block int, bound float32) candidate {
	return candidate(math.Float32bits(bound))<<32 | candidate(block)
}

func (c candidate) block() int { return int(uint32(c)) }

// bound allows for the rounding of a sum of maxEras cells.
func (c candidate) bound() int64 {
	if bound := float64(math.Float32frombits(uint32(c>>32))) * (1 + 0x1p-18); bound < 0x1p63 {
		return int64(bound)
	}
	return view.NoBound
}

// Search is view.Partition's. The partition may change while pause runs.
func (p *Partition) Search(q view.Search, read func(view.Key) (floor int64), pause func()) (rest int64) {
	x, most := &p.index, max(len(p.index.blocks)/scanShare, fewBlocks)
	if p.spec.Count {
		q.From, q.To = q.From-q.To, 0
	}
	if x.indexed&(1<<q.Aggregate) == 0 || q.From < x.eras[0].start || !p.spec.Count && p.beganAfter(q.Aggregate, q.From) {
		return view.NoBound
	}
	bounds, unbounded := x.bounds(q.Aggregate, q.From, q.To), x.unbounded(q.From)
	trial := greatest(bounds, min(q.Trial, most+1))
	if len(trial) > most || len(unbounded) > most*blockKeys {
		return view.NoBound
	}
	s := search{Partition: p, Search: q, read: read, pause: pause, generation: x.generation}
	for _, id := range unbounded {
		if !s.readKey(id) {
			return view.NoBound
		}
	}
	if rest, done := s.readBlocks(trial); !done {
		return rest
	}
	for _, c := range trial {
		bounds[c.block()] = 0
	}
	// The trial has raised the floor to about where it will stay, so the blocks that reach it tell what is left to do.
	var reaching []candidate
	var below, all candidate
	for b, bound := range bounds {
		c := candidateOf(b, bound)
		if all = max(all, c); bound == 0 || c.bound() < s.Floor {
			below = max(below, c)
		} else if len(reaching) <= most {
			reaching = append(reaching, c)
		}
	}
	if len(reaching) > most {
		return all.bound()
	}
	slices.Sort(reaching)
	if rest, done := s.readBlocks(reaching); !done {
		return rest
	}
	return below.bound()
}

// beganAfter reports that an aggregate lacks some events from a tick on. It then bounds no distinct that has them.
func (p *Partition) beganAfter(aggregate int, tick int64) bool {
	newestMs := p.pos.Sections[aggregate].NewestMs
	return newestMs != Never && tick <= p.tickOf(newestMs)
}

// bounds returns the bound of each block over the positions [from, to).
func (x *index) bounds(aggregate int, from, to int64) []float32 {
	bounds, column, peak := make([]float32, len(x.blocks)), x.column(aggregate), x.peaks&(1<<aggregate) != 0
	for i, e := range x.eras {
		if e.start >= to || i+1 < len(x.eras) && x.eras[i+1].start <= from {
			continue
		}
		for b, at := 0, column; b < len(bounds) && at < len(e.cells); b, at = b+1, at+x.stride {
			if peak {
				bounds[b] = max(bounds[b], e.cells[at])
			} else {
				bounds[b] += e.cells[at]
			}
		}
	}
	for b := range bounds {
		if x.blocks[b].newest < from {
			bounds[b] = 0
		}
	}
	return bounds
}

// unbounded returns the keys that the cells may not bound in a window that starts at from.
func (x *index) unbounded(from int64) (ids []int32) {
	for b := 0; from <= x.unboundedUpTo && b < len(x.blocks); b++ {
		for rest := x.blocks[b].unbounded; rest != 0; rest &= rest - 1 {
			ids = append(ids, int32(b*blockKeys+bits.TrailingZeros64(rest)))
		}
	}
	return ids
}

// greatest returns, in ascending order, up to n blocks with the greatest bounds above 0.
func greatest(bounds []float32, n int) (best []candidate) {
	var least float32
	trim := func() {
		if slices.Sort(best); len(best) >= n && n > 0 {
			best = slices.Delete(best, 0, len(best)-n)
			least = bounds[best[0].block()]
		}
	}
	for b := 0; n > 0 && b < len(bounds); b++ {
		if bounds[b] > least {
			if best = append(best, candidateOf(b, bounds[b])); len(best) == 2*n {
				trim()
			}
		}
	}
	trim()
	return best
}

// readBlocks reads blocks from the last to the first. If it stops early, it returns a bound on those that are left.
func (s *search) readBlocks(ascending []candidate) (rest int64, done bool) {
	for _, c := range slices.Backward(ascending) {
		if c.bound() < s.Floor {
			return c.bound(), false
		}
		var taken uint64
		if s.From <= s.index.unboundedUpTo {
			taken = s.index.blocks[c.block()].unbounded
		}
		for i := range blockKeys {
			if taken&(1<<i) == 0 && !s.readKey(int32(c.block()*blockKeys+i)) {
				return view.NoBound, false
			}
		}
	}
	return 0, true
}

// readKey passes over an id that is free or idle. It returns false once ids have changed their meaning.
func (s *search) readKey(id int32) bool {
	if id >= s.keys.ids {
		return true
	}
	if e := s.keys.at(id); e.flags&live == 0 || !s.spec.Count && s.tickOf(e.newestMs) < s.From {
		return true
	}
	s.Floor = max(s.Floor, s.read(s.viewOf(id)))
	if s.unpaused++; s.unpaused == pauseKeys {
		s.unpaused = 0
		s.pause()
	}
	return s.index.generation == s.generation
}
