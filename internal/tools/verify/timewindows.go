package verify

import (
	"fmt"
	"sort"

	"github.com/slidesum/slidesum/internal/job/measure"
)

// checkTimeRows checks each of a key's rows, and between them that the latest stays true. It visits only the
// boundaries at which the truth may change, so a long silence costs nothing.
func (p *partition) checkTimeRows(key *history, stream int, rows []row) {
	fromMs, passedMs := max(p.startMs, p.changedMs, p.SinceMs), p.passedMs()
	var previous *row
	_, firstMs := p.ledger.from(earliest)
	atMs := p.boundaryAfter(firstMs)
	for i := 0; ; i++ {
		var next *row
		untilMs := passedMs + 1
		if i < len(rows) {
			next, untilMs = &rows[i], min(untilMs, rows[i].timeMs)
		}
		if !p.mayLackRows(stream, previous, next) && (previous == nil || previous.complete) {
			p.checkStretch(key, stream, p.standingAfterChange(previous), max(atMs, p.boundaryAfter(fromMs-1)), untilMs)
		}
		if next == nil {
			return
		}
		previous, atMs = next, p.checkTimeRow(key, next)
	}
}

// standingAfterChange returns nil in place of a row that is from another job file. Every key has had a row since the
// change, unless it had left by then.
func (p *partition) standingAfterChange(r *row) *row {
	if r == nil || r.layout.foreign {
		return nil
	}
	if p.predatesChange(r) {
		p.ledger.seekCount(p.ledger.countAt(r.offset, r.timeMs))
		if found, _, _ := p.measure(r.layout, r.claims, r.timeMs, p.knownFromMs); found != nil {
			return nil
		}
	}
	return r
}

// passedMs is the latest time that the clock is known to have reached, with all its rows committed.
func (p *partition) passedMs() int64 {
	passedMs := p.clockMs()
	if n := len(p.advances); n > 0 {
		passedMs = max(passedMs, p.advances[n-1].clockMs)
	}
	return passedMs
}

func (p *partition) boundaryAfter(ms int64) int64 {
	return p.boundaryAt(ms) + p.spec.EmitEveryMs
}

// checkTimeRow returns the next boundary at which the row may no longer be true.
func (p *partition) checkTimeRow(key *history, r *row) (recheckMs int64) {
	switch {
	case r.timeMs < p.SinceMs:
		return latest // It may have been written under other settings.
	case !r.complete:
		p.checkIncomplete(key, r)
		return r.timeMs
	case r.timeMs < p.startMs || p.predatesChange(r):
		p.report.Unchecked++
		return r.timeMs
	}
	p.ledger.seekCount(p.ledger.countAt(r.offset, r.timeMs))
	found, unchecked, changeMs := p.measure(r.layout, r.claims, r.timeMs, p.knownFromMs)
	switch {
	case found != nil:
		p.report.find(Wrong, "%v: %v", p.describe(key, r), found)
		return latest // It is counted once, and not again for each boundary that it stands at.
	case r.timeMs%p.spec.EmitEveryMs != 0:
		p.report.find(Wrong, "%v is not at a multiple of SLIDESUM_EMIT_EVERY", p.describe(key, r))
	case unchecked:
		p.report.Unchecked++
	case !r.zero && p.hasLeft(r.layout, r.timeMs):
		p.report.find(Wrong, "%v is not zeros, though the key has left every window", p.describe(key, r))
		return latest
	}
	return p.nextChange(r.timeMs, changeMs)
}

// measure holds claims, or zeros if there are none, to the events that the ledger counts. It passes over the windows
// that start before knownFromMs. The sums stay as they are at least up to changeMs, unless more events are counted.
func (p *partition) measure(shape *layout, claims []measure.Value, atMs, knownFromMs int64) (found fault, unchecked bool, changeMs int64) {
	end, changeMs := p.ledger.from(atMs)
	for i, c := range shape.calendars {
		startMs := shape.startOf(i, atMs)
		if startMs < knownFromMs {
			unchecked, changeMs = true, min(changeMs, shape.lastHolding(i, knownFromMs-1))
			continue
		}
		first, oldestMs := p.ledger.from(startMs)
		changeMs = min(changeMs, shape.lastHolding(i, oldestMs))
		for _, s := range p.starts {
			if startMs <= s.newestMs {
				changeMs = min(changeMs, shape.lastHolding(i, s.newestMs))
			}
		}
		switch {
		case found != nil:
		case c != nil && startMs <= p.keptAfterMs(c):
			found, changeMs = p.judgeRunning(shape, i, claims, first, end, p.unseenFrom(startMs)), min(changeMs, shape.lastHolding(i, p.keptAfterMs(c)))
		default:
			found = p.judgeWindow(shape, i, claims, first, end, p.unseenFrom(startMs))
		}
	}
	return found, unchecked, changeMs
}

// unseenFrom has a bit for each aggregate that began after an event at startMs or later.
func (p *partition) unseenFrom(startMs int64) (unseen uint64) {
	for aggregate, s := range p.starts {
		if startMs <= s.newestMs {
			unseen |= 1 << aggregate
		}
	}
	return unseen
}

// nextChange returns the first boundary after atMs at which the key's sums may change, another of its events is sure
// to have been read, or the windows are others.
func (p *partition) nextChange(atMs, changeMs int64) int64 {
	if offset := p.ledger.nextOffset(); offset < latest {
		changeMs = min(changeMs, max(p.firstEmitCovering(offset)-1, p.ledger.entries[p.ledger.visible].passedMs))
		if i := sort.Search(len(p.advances), func(i int) bool { return p.advances[i].offset > offset }); p.Backlog && i > 0 {
			changeMs = min(changeMs, p.advances[i-1].clockMs)
		}
	}
	for _, e := range p.relayouts {
		if e.timeMs > atMs {
			changeMs = min(changeMs, e.timeMs-1)
		}
	}
	return p.boundaryAfter(max(changeMs, atMs))
}

// checkStretch checks that a row, or with nil the lack of one, is true at the boundaries from atMs up to untilMs.
func (p *partition) checkStretch(key *history, stream int, standing *row, atMs, untilMs int64) {
	for atMs < untilMs {
		problem, changeMs := p.checkBoundary(stream, standing, atMs)
		if problem != "" {
			p.report.find(Lost, "key %q has no row at %v (partition %d), though by then %s", key.name, instant(atMs), p.partition, problem)
			return
		}
		atMs = p.nextChange(atMs, changeMs)
	}
}

// checkBoundary passes a row that is true at any offset at which the boundary may have been emitted. It tries the
// lowest first, and leaves the ledger at the one that fits, since later boundaries came at no lower an offset.
func (p *partition) checkBoundary(stream int, standing *row, atMs int64) (problem string, changeMs int64) {
	shape, knownFromMs := p.layoutAt(stream, atMs), max(p.knownFromMs, p.completeFromMs())
	var claims []measure.Value
	if standing != nil && !standing.zero {
		switch claims = standing.claims; {
		case standing.layout.oldestStart(standing.timeMs) < p.completeFromMs():
			return "", latest // The gap may have taken the key with it.
		case standing.layout != shape:
			return "the windows had changed", 0
		}
	}
	lowOffset, highOffset := p.offsetsAt(atMs)
	most := p.ledger.countAt(highOffset, atMs)
	p.ledger.seekCount(min(max(p.ledger.countAt(lowOffset, atMs), p.ledger.visible), most))
	for {
		found, unchecked, changeMs := p.measure(shape, claims, atMs, knownFromMs)
		lingers := claims != nil && !unchecked && p.hasLeft(shape, atMs)
		switch {
		case found == nil && !lingers:
			return "", changeMs
		case p.ledger.visible < most:
			p.ledger.seekCount(max(p.ledger.countAt(p.ledger.nextOffset(), atMs), p.ledger.visible+1))
		case found == nil:
			return "it had left every window, and its latest row is not zeros", 0
		default:
			return fmt.Sprintf("its latest was untrue: %v", found), 0
		}
	}
}

// hasLeft reports whether every event that the ledger counts is older than every window.
func (p *partition) hasLeft(shape *layout, atMs int64) bool {
	return p.ledger.newestMs() < shape.oldestStart(atMs)
}

func (p *partition) layoutAt(stream int, atMs int64) *layout {
	shape := p.outputs[stream].configured
	for i, e := range p.relayouts {
		if i == 0 || e.timeMs <= atMs {
			shape = e.layout
		}
	}
	return shape
}

// offsetsAt bounds the last offset that had been read when the clock passed a boundary. Any key's row at the
// boundary tells it. Without one, it lies between those of the rows around it, and before the first event that
// must have taken the clock further.
func (p *partition) offsetsAt(atMs int64) (low, high int64) {
	i := sort.Search(len(p.timeline), func(i int) bool { return p.timeline[i].timeMs >= atMs })
	low, high = -1, p.next-1
	if i < len(p.timeline) {
		if high = p.timeline[i].highOffset; p.timeline[i].timeMs == atMs {
			return p.timeline[i].lowOffset, high
		}
	}
	if i > 0 {
		low = p.timeline[i-1].lowOffset
	}
	if j := sort.Search(len(p.advances), func(j int) bool { return p.advances[j].clockMs >= atMs }); j < len(p.advances) {
		if offset := p.advances[j].offset; len(p.recordsAt(offset)) > 1 {
			high = min(high, offset)
		} else {
			high = min(high, offset-1)
		}
	}
	if high = max(low, high); p.Backlog {
		low = high
	}
	return low, high
}
