package verify

import (
	"cmp"
	"slices"
)

// moment is a point at which a key's alerts are judged: with its first count events, in windows that end at timeMs.
// Neither ever goes back.
type moment struct {
	count  int
	timeMs int64
}

func (m moment) compare(other moment) int {
	return cmp.Or(cmp.Compare(m.count, other.count), cmp.Compare(m.timeMs, other.timeMs))
}

// phase is a moment, and the boundaries after it up to lastMs, at all of which each column has the same true value.
type phase struct {
	moment
	lastMs int64
	// sure says that the key was judged at these moments. Otherwise that depends on where boundaries fell that have no row.
	sure bool
	// emptiedMs is when the key's newest event leaves its last window or period.
	emptiedMs int64
	// when and until have an element for each rule.
	when, until []judgement
}

// course lists every moment in scope at which the key's alerts may have been judged. The ledger must be open on the key.
func (p *partition) course(key *history) (phases []phase) {
	entries := p.ledger.entries
	if len(entries) == 0 || p.scope.fromMs > p.passedMs() {
		return nil
	}
	first, firstSure := max(p.ledger.countThrough(p.scope.lowOffset-1), 1), p.ledger.countThrough(p.scope.offset)
	lowMs, highMs := p.boundariesAround(entries[first-1].offset)
	for count := first; count <= len(entries); count++ {
		nextLowMs, nextHighMs := p.boundaryAt(p.passedMs()), p.boundaryAt(p.nowMs+p.spec.SkewMs)
		if count < len(entries) {
			nextLowMs, nextHighMs = p.boundariesAround(entries[count].offset)
		}
		p.ledger.seekCount(count)
		endMs := max(p.tickEnd(p.ledger.newestMs()), p.scope.fromMs)
		sureFromMs, sureToMs, toMs := max(endMs, highMs), max(endMs, nextLowMs), max(endMs, nextHighMs)
		for atMs := max(endMs, lowMs); atMs <= toMs; {
			each, changeMs := p.judgeRules(key, atMs)
			switch each.sure = count >= firstSure && sureFromMs <= atMs && atMs <= sureToMs; {
			case each.sure:
				changeMs = min(changeMs, sureToMs)
			case atMs < sureFromMs:
				changeMs = min(changeMs, sureFromMs-1)
			}
			each.lastMs = max(atMs, p.boundaryAt(min(changeMs, toMs)))
			phases, atMs = append(phases, each), p.boundaryAfter(each.lastMs)
		}
		lowMs, highMs = nextLowMs, nextHighMs
	}
	return phases
}

// judgeRules judges every rule on the events that the ledger counts. The result holds at least up to changeMs.
func (p *partition) judgeRules(key *history, atMs int64) (each phase, changeMs int64) {
	shape, newestMs := p.whole, p.ledger.newestMs()
	each = phase{moment: moment{p.ledger.visible, atMs}, emptiedMs: earliest}
	end, changeMs := p.ledger.from(atMs)
	if changeMs > newestMs {
		changeMs = latest
	}
	knownFromMs := max(p.knownFromMs, p.completeFromMs())
	for _, s := range p.starts {
		knownFromMs = max(knownFromMs, s.newestMs+1)
	}
	truths := make([]*truth, len(shape.names))
	for w, c := range shape.calendars {
		each.emptiedMs = max(each.emptiedMs, p.tickEnd(shape.lastHolding(w, newestMs)))
		fromMs := knownFromMs
		if c != nil {
			fromMs = max(fromMs, p.keptAfterMs(c)+1)
		}
		if shape.startOf(w, atMs) < fromMs {
			changeMs = min(changeMs, shape.lastHolding(w, fromMs-1))
			continue
		}
		first, oldestMs := p.ledger.from(shape.startOf(w, atMs))
		if oldestMs <= newestMs {
			changeMs = min(changeMs, shape.lastHolding(w, oldestMs))
		}
		if p.watched[w] {
			truths[w] = p.truthOf(shape, w, first, end, 0)
			truths[w].facts = slices.Clone(truths[w].facts)
		}
	}
	for _, r := range p.rules {
		each.when = append(each.when, r.when.judge(key.name, truths))
		if each.until = append(each.until, judgement{}); r.until != nil {
			each.until[r.index] = r.until.judge(key.name, truths)
		}
	}
	return each, changeMs
}

// between yields the parts of a course after one moment and before another.
func (p *partition) between(course []phase, after, before moment) func(yield func(phase) bool) {
	return func(yield func(phase) bool) {
		first, _ := slices.BinarySearchFunc(course, after, func(each phase, m moment) int { return moment{each.count, each.lastMs}.compare(m) })
		for _, each := range course[first:] {
			if each.count == after.count && each.timeMs <= after.timeMs {
				each.timeMs = p.boundaryAfter(after.timeMs)
			}
			if each.compare(before) >= 0 {
				return
			}
			if each.count == before.count && each.lastMs >= before.timeMs {
				each.lastMs = max(each.timeMs, p.boundaryAt(before.timeMs-1))
			}
			if each.timeMs <= each.lastMs && !yield(each) {
				return
			}
		}
	}
}
