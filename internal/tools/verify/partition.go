package verify

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sort"
)

// emit is what is known of the offset at which a partition wrote the rows of one timestamp.
type emit struct {
	timeMs, lowOffset, highOffset int64
	// layout is that of one of the rows, or nil if the emit is known only from the commit.
	layout *layout
}

func (l *log) addEmit(timeMs, offset int64, shape *layout) {
	e, known := l.emits[timeMs]
	if !known {
		l.emits[timeMs] = emit{timeMs, offset, offset, shape}
	} else if offset < e.lowOffset || offset > e.highOffset {
		l.emits[timeMs] = emit{timeMs, min(e.lowOffset, offset), max(e.highOffset, offset), e.layout}
	}
}

// advance says that once the event at offset was read, the clock was at clockMs or later.
type advance struct{ clockMs, offset int64 }

// partition checks one partition that holds windows.
type partition struct {
	*auditor
	*log
	timeline []emit // by time
	// relayouts holds the first emit with rows, and each later one whose windows differ from those before it.
	relayouts []emit
	advances  []advance
	ledger    ledger

	// first is the first offset from which it is known of every record whether it was accepted.
	first int64
	// partial says that accepted events before first are missing from the audit.
	partial bool
	// Rows and boundaries before startMs come before first. Windows that start before knownFromMs may hold
	// events that are missing.
	startMs, knownFromMs int64

	starts []start // by aggregate
	// Rows with an offset below changedOffset, or a time before changedMs, may be from another job file.
	changedOffset, changedMs int64
	scope                    scope

	// idTimes holds the times at which each id was accepted.
	idTimes map[identity][]int64
}

func (a *auditor) newPartition(l *log) *partition {
	p := &partition{auditor: a, log: l, first: l.firstRead(), startMs: earliest, knownFromMs: earliest, idTimes: map[identity][]int64{}}
	if m := l.mark; m != nil && m.Window.BoundaryMs > earliest && !a.spec.Count {
		l.addEmit(m.Window.BoundaryMs, m.Window.BoundaryOffset-1, nil)
	}
	p.timeline = slices.SortedFunc(maps.Values(l.emits), func(a, b emit) int { return cmp.Compare(a.timeMs, b.timeMs) })
	for _, e := range p.timeline {
		if n := len(p.relayouts); e.layout != nil && !e.layout.foreign && !a.spec.PerWindow && (n == 0 || p.relayouts[n-1].layout != e.layout) {
			p.relayouts = append(p.relayouts, e)
		}
	}

	p.ledger.aggregates = a.spec.Aggregates
	p.findChange()

	recovered := len(l.records) > 0 && l.records[0].kind == isRecovered
	if l.held.Start > l.firstOffset() {
		p.partial = !recovered
		if recovered {
			p.report.note("%s has been trimmed, so only the rows since then are checked, against the whole input.", l.topic)
		} else {
			p.report.note("%v no longer holds the offsets below %d, so the windows that they may reach are not checked.", l.logID, l.held.Start)
		}
	}
	if unknown := p.lastLostLetter(); unknown >= p.first {
		p.first, p.partial = unknown+1, true
		p.report.note("Dead letters of %v up to offset %d have been deleted, so the windows that those offsets may reach are not checked.", l.logID, unknown)
	}
	if p.first > l.firstOffset() {
		p.startMs = p.firstEmitCovering(p.first - 1)
	}
	if p.partial { // No event that was read before a boundary is later than the boundary by more than the lead.
		p.knownFromMs = p.startMs + p.leadMs()
	}
	if l.completeFromMs() > earliest {
		p.report.note("%v has had a gap, so rows that say complete=false are not checked, nor is it checked that none is missing before the gap.", l.logID)
	}
	return p
}

// leadMs is the most by which an accepted event may have been ahead of the clock that it moved.
func (p *partition) leadMs() int64 {
	if p.Backlog {
		return p.spec.DelayMs
	}
	return p.spec.DelayMs + p.spec.SkewMs
}

// origin is the place that the dead letter of a record would name.
func (p *partition) origin(i int) place {
	if p.origins != nil {
		return p.origins[i]
	}
	return place{p.log, p.records[i].offset}
}

// lastLostLetter returns the highest offset whose dead letter may have been deleted, or -1.
func (p *partition) lastLostLetter() int64 {
	if !p.lettersTrimmed {
		return -1
	}
	for i := range p.records {
		if dead := p.letterOf(i); dead != nil && p.records[i].offset < p.next {
			return min(dead.previous, p.records[i].offset-1)
		}
	}
	if p.mark == nil {
		return p.next - 1
	}
	return p.mark.LastRefused.Offset
}

// firstEmitCovering returns the first timestamp whose rows are known to cover the offset, or latest.
func (p *partition) firstEmitCovering(offset int64) int64 {
	i := sort.Search(len(p.timeline), func(i int) bool { return p.timeline[i].lowOffset >= offset })
	if i == len(p.timeline) {
		return latest
	}
	return p.timeline[i].timeMs
}

// clockMs is the committed clock, or without a commit the timestamp of the last rows.
func (p *partition) clockMs() int64 {
	switch {
	case p.mark != nil:
		return p.mark.Window.ClockMs
	case len(p.timeline) > 0:
		return p.timeline[len(p.timeline)-1].timeMs
	}
	return earliest
}

func (l *log) sortedKeys() []*history {
	return slices.SortedFunc(maps.Values(l.keys), func(a, b *history) int { return cmp.Compare(a.name, b.name) })
}

func (p *partition) checkRows(ctx context.Context) error {
	check := p.checkTimeRows
	if p.spec.Count {
		check = p.checkCountRows
		p.settleFlushes()
	} else if len(p.spec.Periods) > 0 || p.spec.PerEvent || len(p.rules) > 0 || p.report.Alerts > 0 {
		p.scope = p.findScope()
	}
	if p.muted() {
		p.report.note("%v is holding back rows until it has caught up, so it is not checked that none is missing.", p.logID)
	}
	var unpacked unpackedRows
	for _, key := range p.sortedKeys() {
		if err := ctx.Err(); err != nil {
			return err
		}
		p.ledger.open(p.records, &p.readings, key.accepted, p.spec.Count)
		for stream := range p.outputs {
			p.ledger.seek(-1)
			check(key, stream, p.rowsOf(key, stream, &unpacked))
		}
		p.checkNotices(key)
	}
	return nil
}

func (p *partition) muted() bool { return p.mark != nil && p.mark.Window.MutedMs > earliest }

// mayLackRows reports whether the output topic may have lost rows that came between two of a key's. previous is nil
// before the key's first row, and next after its last.
func (p *partition) mayLackRows(stream int, previous, next *row) bool {
	output := p.outputs[stream]
	return p.muted() || previous == nil && (output.trimmed || output.compacted) || next != nil && output.compacted
}

// checkIncomplete lets a row say complete=false only if the operator has declared a gap.
func (p *partition) checkIncomplete(key *history, r *row) {
	p.report.Incomplete++
	if p.mark != nil && p.completeFromMs() == earliest && r.timeMs <= p.clockMs() && !p.outreachesHorizon(r) {
		p.report.find(Wrong, "%v says complete=false, and the partition has had no gap", p.describe(key, r))
	}
}

// outreachesHorizon reports a row that a job with no file cannot fill: a period was added, so its ranker answers for it,
// and the day or month is longer than that reaches.
func (p *partition) outreachesHorizon(r *row) bool {
	for w, c := range r.layout.calendars {
		if startMs := r.layout.startOf(w, r.timeMs); c != nil && p.spec.FromSettings() && startMs <= p.keptAfterMs(c) && r.timeMs-startMs > p.horizonMs() {
			return true
		}
	}
	return false
}
