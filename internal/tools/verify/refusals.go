package verify

import (
	"fmt"
	"math"
	"sort"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/view"
)

// checkRefusals goes through the records in order. Each must be refused with a cause, or accepted with none to
// refuse it. It leaves each key with its accepted events.
func (p *partition) checkRefusals() {
	acceptedKeys, newestMs := 0, int64(earliest)
	for i := range p.records {
		r, at := &p.records[i], p.origin(i)
		dead := p.letterOf(i)
		if at.log == nil {
			at = place{p.log, r.offset}
		}
		accepted, movesClock := false, false
		switch {
		case r.kind == isRecovered:
			accepted = true
		case r.offset < p.first || r.offset >= p.next:
		case r.kind != isEvent:
			p.checkUnrouted(at, r)
		case dead == nil:
			accepted = true
			if reason := p.mustRefuse(r, newestMs); reason != "" && r.timeMs >= p.SinceMs {
				p.report.find(Lost, "%v (%s) has no dead letter, and should be refused as %s", at, p.describeEvent(r), reason)
				accepted = false
			}
		case p.match(at, r, dead):
			if r.timeMs >= p.SinceMs && !p.mayRefuse(r, dead, newestMs, acceptedKeys) {
				p.findUnjustified(at, r, dead)
			}
			// These two are decided after the clock has moved, which may make room.
			movesClock = dead.reason == event.TooManyKeys || dead.reason == event.OutOfRange && !p.outsideMaxValue(r, everyAggregate)
		}

		if !accepted && !movesClock {
			r.passedMs = earliest
		}
		if i > 0 && p.records[i-1].offset == r.offset {
			r.passedMs = max(r.passedMs, p.records[i-1].passedMs)
		}
		if (accepted || movesClock) && r.timeMs > newestMs {
			newestMs = r.timeMs
			p.advances = append(p.advances, advance{newestMs - p.leadMs(), r.offset})
		}
		if accepted {
			if len(r.key.accepted) == 0 {
				acceptedKeys++
			}
			p.report.Events++
			p.rememberID(r)
			r.key.accepted = append(r.key.accepted, int32(i))
			r.key.newestMs = max(r.key.newestMs, r.timeMs)
			r.key.mass += p.massOf(r)
		}
	}
}

func (a *auditor) findUnjustified(at place, r *record, dead *letter) {
	a.report.find(Wrong, "%v (%s) was refused as %q, for which there is no cause", at, a.describeEvent(r), dead.reason)
}

func (a *auditor) describeEvent(r *record) string {
	if a.spec.FromSettings() {
		return fmt.Sprintf("key %q, value %d, time %v", r.key.name, a.readings.of(r)[1], instant(r.timeMs))
	}
	return fmt.Sprintf("key %q, time %v", r.key.name, instant(r.timeMs))
}

const everyAggregate = math.MaxUint64

// outsideMaxValue looks at the sums among the aggregates that have a bit in among.
func (a *auditor) outsideMaxValue(r *record, among uint64) bool {
	for aggregate, value := range a.readings.of(r).all {
		if a.spec.MaxValue > 0 && among&(1<<aggregate) != 0 && a.spec.Aggregates[aggregate].Kind == measure.Sum && (value < 0 || value > a.spec.MaxValue) {
			return true
		}
	}
	return false
}

// massOf is the most by which an event moves a sum or a count.
func (a *auditor) massOf(r *record) (mass float64) {
	for aggregate, value := range a.readings.of(r).all {
		if a.spec.Aggregates[aggregate].Additive() {
			mass = max(mass, math.Abs(float64(value)))
		}
	}
	return mass
}

func (a *auditor) largestError() (largest float64) {
	for i := range a.spec.Aggregates {
		largest = max(largest, float64(a.spec.Aggregates[i].MaxError))
	}
	return largest
}

// clockAround bounds the clock as it was just before the record at offset was read. newestMs is the newest event
// time before that record.
func (p *partition) clockAround(offset, newestMs int64) (lowMs, highMs int64) {
	lowMs, highMs = newestMs-p.leadMs(), p.nowMs
	if p.spec.Count {
		return lowMs, highMs // The timestamps of their rows are not the clock's.
	}
	if p.mark != nil {
		highMs = p.clockMs()
	}
	i := sort.Search(len(p.timeline), func(i int) bool { return p.timeline[i].highOffset >= offset })
	if i > 0 {
		lowMs = max(lowMs, p.timeline[i-1].timeMs)
	}
	if p.origins != nil { // Boundaries fall among the events that a record releases.
		i = sort.Search(len(p.timeline), func(i int) bool { return p.timeline[i].highOffset > offset })
	}
	if i < len(p.timeline) {
		highMs = min(highMs, p.timeline[i].timeMs)
	}
	if p.Backlog && !p.partial {
		highMs = lowMs
	}
	return lowMs, highMs
}

func (p *partition) horizonMs() int64 { return p.spec.Horizon * p.spec.TickMs }

// mustRefuse returns the reason for which an event had to be refused, whatever the wall clock said, or "".
func (p *partition) mustRefuse(r *record, newestMs int64) event.Reason {
	switch begun := p.begunBy(r.offset); {
	case p.readings.lacking[r.reading]&begun != 0:
		return r.refusal()
	case r.timeMs > p.nowMs+p.spec.SkewMs:
		return event.Future
	case p.outsideMaxValue(r, begun):
		return event.OutOfRange
	case p.spec.Count:
		return ""
	case r.timeMs < r.key.newestMs-p.spec.GraceMs && r.timeMs >= p.completeFromMs(): // A gap may take a key's newest with it.
		return event.Late
	}
	if lowMs, _ := p.clockAround(r.offset, newestMs); r.timeMs < lowMs-p.horizonMs() {
		return event.Late
	}
	switch {
	case p.lacksID(r):
		return event.BadValue
	case p.repeats(r, max(p.completeFromMs(), p.sinceMs())):
		return event.Duplicate
	}
	return ""
}

// mayRefuse reports whether some course of the wall clock gives the letter's reason.
func (p *partition) mayRefuse(r *record, dead *letter, newestMs int64, acceptedKeys int) bool {
	lowMs, highMs := p.clockAround(r.offset, newestMs)
	unseen := p.partial || p.mark != nil && p.mark.Incarnation > 0 // The operator knew of events that the audit does not.
	switch dead.reason {
	case event.Future:
		return p.plausiblyFuture(r, dead, lowMs)
	case event.Late:
		keyNewestMs := max(r.key.newestMs, p.knownFromMs, p.completeFromMs())
		return !p.spec.Count && (r.timeMs < keyNewestMs-p.spec.GraceMs || r.timeMs < highMs-p.horizonMs())
	case event.OutOfRange: // The bounds of a sum may pass 64 bits some way before the sum does.
		return p.outsideMaxValue(r, everyAggregate) || unseen && p.spec.MaxValue == 0 ||
			r.key.mass+p.massOf(r)+p.largestError() >= 1<<62
	case event.BadValue:
		return p.lacksID(r)
	case event.Duplicate:
		return p.repeats(r, earliest) || unseen && p.spec.UniqueForMs > 0
	case event.TooManyKeys: // Memory leaves no other record, but a key that was still live was not new.
		if dead.pressure == view.NoNewKeys {
			retentionMs := p.spec.RetentionMs()
			return unseen || len(r.key.accepted) == 0 || p.completeFromMs() > r.key.newestMs ||
				retentionMs > 0 && r.key.newestMs+retentionMs <= max(highMs, r.timeMs)
		}
		return unseen || acceptedKeys >= p.spec.MaxKeys || dead.pressure == view.NoEvents
	}
	return false
}
