package verify

import (
	"cmp"
	"sort"
)

func (p *partition) boundaryAt(ms int64) int64 { return floorTo(ms, p.spec.EmitEveryMs) }

// tickEnd is where windows end that end with the tick of an event.
func (p *partition) tickEnd(eventMs int64) int64 {
	return floorTo(eventMs, p.spec.TickMs) + p.spec.TickMs
}

// boundariesAround bounds the last boundary that had been passed when an event of the record at offset was counted.
func (p *partition) boundariesAround(offset int64) (lowMs, highMs int64) {
	lowMs, highMs = earliest, p.clockMs()
	if i := sort.Search(len(p.timeline), func(i int) bool { return p.timeline[i].highOffset >= offset }); i > 0 {
		lowMs = p.timeline[i-1].timeMs
	}
	moved := sort.Search(len(p.advances), func(i int) bool { return p.advances[i].offset > offset })
	if p.Backlog && !p.partial && moved > 0 {
		highMs = min(highMs, p.advances[moved-1].clockMs)
	}
	if len(p.recordsAt(offset)) > 1 { // Its other events may come later, and boundaries among them.
		moved = sort.Search(moved, func(i int) bool { return p.advances[i].offset >= offset })
		offset++
	}
	highMs = min(highMs, p.firstEmitCovering(offset)-1)
	if moved > 0 {
		lowMs = max(lowMs, p.advances[moved-1].clockMs)
	}
	return p.boundaryAt(lowMs), p.boundaryAt(max(lowMs, highMs))
}

// checkDelay finds a clock that is nearer than DELAY to the wall clock or, in a backlog, was not that far behind the newest event.
func (p *partition) checkDelay() {
	if p.spec.DelayMs == 0 {
		return
	}
	if p.clockMs() > p.nowMs-p.spec.DelayMs+p.spec.SkewMs { // The skew allows for the audit's own clock.
		p.report.find(Wrong, "the clock of %v is at %v, less than SLIDESUM_DELAY behind the wall clock", p.logID, instant(p.clockMs()))
		return
	}
	if !p.Backlog || p.partial {
		return
	}
	for _, e := range p.timeline {
		i := sort.Search(len(p.advances), func(i int) bool { return p.advances[i].clockMs >= e.timeMs })
		if i < len(p.advances) && e.timeMs >= p.SinceMs && (e.highOffset < p.advances[i].offset-1 || e.lowOffset > p.advances[i].offset) {
			p.report.find(Wrong, "%v has rows for %v at offset %d, and the first event that is SLIDESUM_DELAY past that time is at offset %d",
				p.logID, instant(e.timeMs), e.highOffset, p.advances[i].offset)
			return
		}
	}
}

// scope is the part of a partition's history that is known to have run under the present job file, with every boundary
// kept: the boundaries from fromMs, and the records after the one at offset. It may have begun as early as within the
// record at lowOffset.
type scope struct{ fromMs, lowOffset, offset int64 }

func (p *partition) findScope() scope {
	fromMs := max(p.startMs, p.changedMs, p.sinceMs())
	if n := len(p.relayouts); n > 1 {
		fromMs = max(fromMs, p.relayouts[n-1].timeMs)
	}
	if p.hasLostOffsets() {
		fromMs = max(fromMs, p.mark.Window.FloorMs+1)
		p.report.note("The group has lost its offsets of %v, so totals, alerts and answers from before it caught up are checked only for their values.", p.logID)
	}
	switch {
	case p.muted() || fromMs >= latest:
		return scope{latest, latest, latest}
	case fromMs == earliest:
		return scope{earliest, -1, -1}
	}
	fromMs = p.boundaryAfter(fromMs - 1)
	lowOffset, offset := p.offsetsAt(fromMs)
	return scope{fromMs, lowOffset, offset}
}

// sinceMs is SinceMs, or earliest if that is not set.
func (a *auditor) sinceMs() int64 { return cmp.Or(a.SinceMs, earliest) }

func (p *partition) hasLostOffsets() bool { return p.mark != nil && p.mark.Window.FloorMs > earliest }
