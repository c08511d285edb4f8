package verify

import (
	"slices"

	"github.com/slidesum/slidesum/internal/job/measure"
)

// expiredByMs is a time of the clock by which a key whose newest event is at newestMs must have been removed.
func (p *partition) expiredByMs(newestMs int64) int64 {
	const stepMs = 2000 // Removals are scheduled coarsely.
	return newestMs + p.spec.KeyTTLMs + min(p.spec.KeyTTLMs, p.spec.GraceMs) + stepMs
}

// settleFlushes leaves the offsets at which every changed key is known to have been emitted and committed.
func (p *partition) settleFlushes() {
	if p.mark != nil {
		last := p.mark.Window.BoundaryOffset - 1
		p.flushes = append(slices.DeleteFunc(p.flushes, func(offset int64) bool { return offset > last }), last)
	}
	slices.Sort(p.flushes)
}

// flushFor returns the offset of the first emit that covered the event at offset, or latest.
func (p *partition) flushFor(offset int64) int64 {
	if p.spec.EmitEveryMs == 0 {
		return offset
	}
	if i, _ := slices.BinarySearch(p.flushes, offset); i < len(p.flushes) {
		return p.flushes[i]
	}
	return latest
}

// countedKey follows one key through its events. KEY_TTL ends a key's life, and its next event starts another.
type countedKey struct {
	*partition
	// born is the number of the life's first event, and walked that of the first event not yet looked at.
	born, walked int
	newestMs     int64
}

func (k *countedKey) seek(offset int64) {
	k.ledger.seek(offset)
	for ; k.walked < k.ledger.visible; k.walked++ {
		timeMs := k.ledger.entries[k.walked].timeMs
		if k.spec.KeyTTLMs > 0 && timeMs > k.newestMs+k.spec.KeyTTLMs {
			k.born = k.walked
		}
		k.newestMs = max(k.newestMs, timeMs)
	}
}

// measure holds claims, or zeros if there are none, to the key's last events.
func (k *countedKey) measure(shape *layout, claims []measure.Value) (found fault, unchecked bool) {
	to := int64(k.ledger.visible)
	for i, length := range shape.lengths {
		if k.partial && to-length < int64(k.born) {
			unchecked = true
			continue
		}
		first := int(min(max(to-length, int64(k.born)), to))
		var unseen uint64
		if first < k.ledger.visible {
			unseen = ^k.begunBy(k.ledger.entries[first].offset) & (1<<len(k.starts) - 1)
		}
		if found = k.judgeWindow(shape, i, claims, first, k.ledger.visible, unseen); found != nil {
			break
		}
	}
	return found, unchecked
}

// checkCountRows checks each of a key's rows, and that the latest is true at every emit that covered another event.
func (p *partition) checkCountRows(key *history, stream int, rows []row) {
	k := &countedKey{partition: p, newestMs: earliest}
	var previous *row
	for i := 0; ; i++ {
		var next *row
		if i < len(rows) {
			next = &rows[i]
		}
		if !p.mayLackRows(stream, previous, next) && p.completeFromMs() == earliest {
			k.checkStretch(key, stream, previous, next)
		}
		if next == nil {
			return
		}
		previous = next
		k.checkRow(key, next)
	}
}

func (k *countedKey) checkStretch(key *history, stream int, standing, next *row) {
	shape, untilOffset := k.outputs[stream].configured, int64(latest)
	if next != nil {
		if untilOffset = next.offset; !next.layout.foreign {
			shape = next.layout
		}
	}
	var claims []measure.Value
	if standing != nil && !standing.layout.foreign {
		shape, claims = standing.layout, standing.claims
	}
	for offset := k.flushFor(k.ledger.nextOffset()); offset < untilOffset; offset = k.flushFor(k.ledger.nextOffset()) {
		k.seek(offset)
		if found, _ := k.measure(shape, claims); found != nil && k.newestMs >= k.SinceMs && offset >= k.changedOffset {
			k.report.find(Lost, "key %q has no row at offset %d (partition %d), though by then its latest was untrue: %v",
				key.name, offset, k.log.partition, found)
			return
		}
	}
	if next == nil && standing != nil && !standing.zero && !k.predatesChange(standing) && !k.partial && k.spec.KeyTTLMs > 0 && k.mark != nil &&
		k.ledger.nextOffset() == latest && k.expiredByMs(k.newestMs) < k.mark.Window.BoundaryMs {
		k.report.find(Lost, "key %q (partition %d) has been silent for longer than SLIDESUM_KEY_TTL, and has no row of zeros", key.name, k.log.partition)
	}
}

func (k *countedKey) checkRow(key *history, r *row) {
	k.seek(r.offset)
	ttlMs := k.spec.KeyTTLMs
	if ttlMs > 0 && r.zero && r.timeMs > k.newestMs && k.newestMs+ttlMs < k.nowMs {
		k.born, k.newestMs = k.ledger.visible, earliest
		return
	}
	if r.timeMs < k.SinceMs {
		return
	}
	if !r.complete {
		k.checkIncomplete(key, r)
		return
	}
	if k.predatesChange(r) {
		k.report.Unchecked++
		return
	}
	// A row may be later than its key's newest event only to come after an earlier row, and the commit says how late.
	exactTime := !k.partial && k.mark != nil && k.completeFromMs() == earliest
	switch found, unchecked := k.measure(r.layout, r.claims); {
	case found != nil:
		k.report.find(Wrong, "%v: %v", k.describe(key, r), found)
	case exactTime && (r.timeMs < k.newestMs || r.timeMs > max(k.newestMs, k.mark.Window.FloorMs)):
		k.report.find(Wrong, "%v should have the time of the key's newest event, %v", k.describe(key, r), instant(k.newestMs))
	case unchecked:
		k.report.Unchecked++
	}
}
