package verify

import (
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka"
)

// checkRouting holds the repartition topic to the input: each event is in it once, unchanged, in its key's partition.
//
// An event that is neither there nor dead-lettered must have been in the part that was trimmed. It is put back in
// front of its partition's records, so that the rows after the trim can be checked all the same.
func (a *auditor) checkRouting() {
	home := func(key *history) *log { return a.windows[kafka.PartitionOf([]byte(key.name), len(a.windows))] }
	for _, l := range a.windows {
		a.matchRouted(l)
		for _, key := range l.sortedKeys() {
			if want := home(key); want != l {
				a.report.find(Wrong, "key %q is in %v, and belongs in partition %d", key.name, l.logID, want.partition)
			}
		}
	}

	// Absence proves something only if nothing else has been deleted, and the router has skipped nothing.
	whole := !a.lettersTrimmed &&
		!slices.ContainsFunc(a.inputs, func(l *log) bool { return l.held.Start > 0 || l.next == 0 && l.held.End > 0 || l.hasLostSplit() }) &&
		!slices.ContainsFunc(a.windows, func(l *log) bool { return l.excuse != "" || l.completeFromMs() > earliest })
	recovered := map[*log][]record{}
	for _, input := range a.inputs {
		survives := map[*log]bool{} // whether an earlier event of this input is still in each partition
		homes := map[*history]*log{}
		for i := range input.records {
			r := &input.records[i]
			if r.kind != isEvent {
				a.checkUnrouted(place{input, r.offset}, r)
				continue
			}
			if homes[r.key] == nil {
				homes[r.key] = home(r.key)
			}
			l, at := homes[r.key], place{input, r.offset}
			trimmed := l.held.Start > l.firstOffset() && !survives[l]
			switch dead := at.letter(r.index); {
			case r.routed:
				survives[l] = true
			case dead != nil:
				a.checkUnroutedLetter(at, r, dead, trimmed)
			case trimmed && whole && !a.spec.Count: // Count windows would need the order that the merge chose.
				recovered[l] = append(recovered[l], record{
					kind: isRecovered, passedMs: earliest, index: r.index, offset: l.held.Start - 1, timeMs: r.timeMs, reading: r.reading, key: l.history([]byte(r.key.name)),
				})
			case trimmed || !whole && !survives[l]:
				a.report.Events++
				a.report.note("Some input events are no longer in %s, so it is not checked that each was routed once.", l.topic)
			default:
				a.report.find(Lost, "%v (key %q) was neither routed nor dead-lettered", at, r.key.name)
			}
		}
	}
	for l, records := range recovered {
		l.records, l.origins = append(records, l.records...), append(make([]place, len(records)), l.origins...)
	}
}

// hasLostSplit reports whether one of a record's two events was refused, and it can no longer be told which.
func (l *log) hasLostSplit() bool {
	for offset, all := range l.letters {
		if both := l.recordsAt(offset); len(both) == 2 && both[0].index == 0 && len(all) == 1 && all[0].chain != "" && (!both[0].routed || !both[1].routed) {
			return true
		}
	}
	return false
}

// matchRouted pairs each record of a partition of the repartition topic with the input record that it came from.
func (a *auditor) matchRouted(l *log) {
	for i, from := range l.origins {
		r, at := &l.records[i], place{l, l.records[i].offset}
		if r.key == nil || from.log == nil || from.offset < from.log.held.Start || from.offset >= from.log.next {
			continue
		}
		var original *record
		for i, originals := 0, from.log.recordsAt(from.offset); i < len(originals); i++ {
			if each := &originals[i]; each.index == r.index && (original == nil || each.kind == isEvent && each.key.name == r.key.name) {
				original = each
			}
		}
		if original != nil {
			r.print = original.print
		}
		if r.kind == isRefused && original != nil && original.kind == isEvent { // It lacks a value for a later measure.
			r.kind, r.reading = isEvent, original.reading
		}
		switch {
		case r.kind == isRefused:
		case original == nil || original.kind != isEvent:
			a.report.find(Wrong, "%v was routed from %v, which is not an event", at, from)
		case original.routed:
			a.report.find(Duplicated, "%v was routed again, to %v", from, at)
		default:
			original.routed = true
			if original.key.name != r.key.name || original.timeMs != r.timeMs || !slices.Equal(a.readings.of(original), a.readings.of(r)) ||
				a.readings.labelsOf(original) != a.readings.labelsOf(r) {
				a.report.find(Wrong, "%v does not have the key, time and value of %v, from which it was routed", at, from)
			}
		}
	}
}

// checkUnrouted settles a record that is not an event, whichever topic it is in.
func (a *auditor) checkUnrouted(at place, r *record) {
	switch dead := at.letter(r.index); {
	case r.kind == isGap:
	case dead != nil:
		a.match(at, r, dead)
	case r.kind == isTombstone:
		a.report.Tombstones++
	case r.kind == isFiltered:
		a.report.Filtered++
	case a.lettersTrimmed && a.settings.Repartition:
		a.report.note("Dead letters have been deleted, so it is not checked that each unreadable record has one.")
	default:
		a.report.find(Lost, "%v has no dead letter, and should be refused as %s", at, r.refusal())
	}
}

// checkUnroutedLetter judges the refusal of an event that is not in the repartition topic, or no longer.
func (a *auditor) checkUnroutedLetter(at place, r *record, dead *letter, trimmed bool) {
	switch {
	case !a.match(at, r, dead), r.timeMs < a.SinceMs:
	case dead.reason == event.Future && a.plausiblyFuture(r, dead, earliest):
	case dead.reason == event.BadValue && a.lacksID(r):
	case trimmed && dead.reason == event.OutOfRange && a.outsideMaxValue(r, everyAggregate):
	case trimmed && slices.Contains([]event.Reason{event.Late, event.OutOfRange, event.TooManyKeys, event.Duplicate}, dead.reason):
		a.report.note("Some refused events are no longer in %s, so their reasons are not checked.", a.settings.RepartitionTopic())
	default:
		a.findUnjustified(at, r, dead)
	}
}
