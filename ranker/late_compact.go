package ranker

import (
	"math/bits"

	"github.com/slidesum/slidesum/internal/base/int128"
)

// loanDivisor is the part of their relative limit that the chunks leave to the late layer, while there is one.
//
// Let M(t) and L(t) be the absolute sums, from t on, of the sealed chunks and of the late values, and c(t) and w(t) the
// widths of the chunks' bounds and of the layer's. Then c(t) + w(t) <= share * (M(t) + L(t)) always holds:
//   - The layer's allowance at t is share * L(t) plus a loan of at most share * M(t) / 8 and at most share * M(t) - c(t).
//     So it holds just after a join, which is tested on the whole width that results, with lower bounds on M and L.
//   - M and L never fall, whatever the signs, and an Add changes neither width. Late values count in L one by one, even
//     where they cancel a tick.
//   - While there is a late layer, a chunk is coarsened only to c(t) <= share * M(t) * 7/8, which fits any earlier loan.
//
// A window from t to an open position contains all of M(t) and L(t), and its end is exact, so it keeps the limit. An
// absolute limit does not grow with the values, and the chunks may have spent all of it, so there the layer gets nothing.
const loanDivisor = 8

// A loan is the error that the chunks leave to the late layer at every position before end.
type loan struct{ end, amount uint64 }

// dueAfter lets a late layer grow by a quarter between compactions, which keeps their cost for each Add constant.
func dueAfter(kept int) int { return kept + kept/4 + 16 }

// addLate adds to a sealed position before the end of the history.
func (s *Series) addLate(pos uint64, value int64) {
	h := s.past
	if h.late == nil {
		h.late = new(lateLayer)
	}
	if h.late.add(pos, value); h.late.count >= h.late.due {
		s.compactLate()
	}
}

func (s *Series) compactLate() {
	h, w := s.past, workspaces.Get().(*workspace)
	defer w.release()
	w.loans = s.appendLoans(w.loans[:0])
	if w.out = h.late.compact(w.out, s.policy(), s.floor(), w.loans); len(w.out) == 0 {
		h.late = nil
		return
	}
	h.late.load(w.out)
	h.late.due = dueAfter(h.late.count)
}

// appendLoans appends a loan for each sealed chunk. Their ends rise and their amounts never do. A chunk that was
// coarsened before there was a late layer lends only what it has left. Under an absolute limit none lends anything.
func (s *Series) appendLoans(loans []loan) []loan {
	if s.policy().share == 0 {
		return loans
	}
	h, sealed, amount := s.past, s.sealed(), uint64(maxMass)
	h.eachSealed(sealed, h.sealedMass(sealed), func(end, maxError, newer uint64) {
		limit := s.policy().limit(newer)
		amount = min(amount, limit/loanDivisor, subSaturating(limit, maxError))
		loans = append(loans, loan{end, amount})
	})
	return loans
}

// compact appends to dst the segments from floor on, with neighbours joined wherever the result is narrow enough: for
// the layer's own mass after it, and the loan there. The first is never joined, or its width would reach back for ever.
func (l *lateLayer) compact(dst []byte, p *Policy, floor uint64, loans []loan) []byte {
	var newer int128.Int
	for g := range l.all {
		newer = newer.Plus(g.mass)
	}
	// open may yet be joined to the next segment, which would change kept, the one before it.
	var kept, open segment
	var previous uint64
	seen := 0
	for g := range l.all {
		mass := saturate(newer)
		if newer = newer.Minus(g.mass); g.pos < floor {
			continue
		}
		for len(loans) > 0 && loans[0].end <= g.pos {
			loans = loans[1:]
		}
		var limit uint64
		if p.share > 0 {
			limit = p.limit(mass)
		}
		if len(loans) > 0 {
			limit += loans[0].amount
		}
		switch seen++; {
		case seen <= 2:
			kept = open
		case !g.absorb(&kept, &open, p.limitOver(g.pos-kept.pos, limit)):
			dst, previous, kept = kept.appendTo(dst, previous), kept.pos, open
		case g.width > 0:
			l.share = p.share
		}
		open = g
	}
	if seen > 1 {
		dst, previous = kept.appendTo(dst, previous), kept.pos
	}
	if seen > 0 {
		dst = open.appendTo(dst, previous)
	}
	return dst
}

// limitOver is how much of limit a segment of the given length may use: all of it at one position, and half at the
// whole reach. A value that cuts a segment inherits its width, so a long one must leave its parts room to join again.
func (p *Policy) limitOver(length, limit uint64) uint64 {
	doublings := uint64(bits.Len64(min(length, p.reach)) - 1)
	return limit - limit/uint64(2*bits.Len64(p.reach))*doublings
}

// absorb extends g over older, the segment before it, if one interval no wider than limit holds both of theirs. The
// bounds of oldest, which comes before that, stay where they are.
func (g *segment) absorb(oldest, older *segment, limit uint64) bool {
	step := older.step.Clamp()
	if magnitude(step) > limit {
		return false
	}
	lo, hi := min(step, 0), max(step+int64(older.width), int64(g.width))
	if uint64(hi-lo) > limit {
		return false
	}
	g.step, g.width = g.step.Add(int128.Of(lo)), uint64(hi-lo)
	oldest.step, oldest.mass = oldest.step.Plus(uint64(step-lo)), addSaturating(oldest.mass, older.mass)
	return true
}
