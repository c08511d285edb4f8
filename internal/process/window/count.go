package window

import "github.com/slidesum/slidesum/internal/base/event"

// Tick emits count windows when EMIT_EVERY of wall time has passed. It does nothing for time windows.
func (p *Partition) Tick(wallMs, nextOffset int64) {
	if !p.spec.Count || wallMs >= p.lastFlushMs && wallMs-p.lastFlushMs < p.spec.EmitEveryMs {
		return
	}
	if len(p.dirtyForEmit) > 0 || p.pos.Layout != p.layout || p.timers.nextMs() <= p.pos.ClockMs {
		p.lastFlushMs = wallMs
		p.flush(nextOffset)
	}
}

func (p *Partition) flush(nextOffset int64) {
	if p.muted() {
		return
	}
	if p.pos.Layout != p.layout && nextOffset <= p.pos.BoundaryOffset {
		p.raiseFloor()
	}
	p.emit(p.pos.ClockMs, nextOffset)
}

// raiseFloor makes the next rows later than all earlier ones. A count window's row takes its key's newest event
// time, so without a larger offset to tell them apart, (timestamp, offset) would repeat or go back.
func (p *Partition) raiseFloor() {
	if p.pos.NewestMs != Never {
		p.pos.FloorMs = max(p.pos.FloorMs, p.pos.NewestMs) + 1
	}
}

// nextNumber is the position of a key's next event. One that is stamped more than KEY_TTL after the key's newest starts
// the key again, whether or not the clock has removed it yet.
func (p *Partition) nextNumber(id int32, timeMs int64) int64 {
	e := p.keys.at(id)
	if p.horizonMs > 0 && timeMs > e.newestMs+p.horizonMs {
		p.pos.Fingerprint -= uint64(eventCount(e))
		e.series = p.policy.New()
		clear(p.keys.wordsOf(id))
	}
	n := eventCount(e)
	if n == 0 && p.horizonMs > 0 && timeMs > p.pos.GapMs+p.horizonMs {
		p.keys.wordsOf(id)[0] = beforeAnyGap
	}
	return n
}

// beforeAnyGap is the word of a key whose lost events, if it had any, have expired. As an int64 it is far below 0.
const beforeAnyGap = 3 << 62

func eventCount(e *entry) int64 {
	if newest, ok := e.series.Newest(); ok {
		return newest + 1
	}
	return 0
}

func (p *Partition) emitCount(id int32) {
	e := p.keys.at(id)
	p.scheduleExpiry(id, e)
	p.countRows(id, max(e.newestMs, p.pos.FloorMs), false)
}

func (p *Partition) scheduleExpiry(id int32, e *entry) {
	// A key stays in the bucket that it has until that comes up, so a busy key is listed once.
	if p.horizonMs > 0 && e.due == 0 {
		p.timers.add(id, e, p.expiresMs(e))
	}
}

// expiresMs is a whole step, so that a key goes at the same emit whether or not an earlier bucket has it looked at.
func (p *Partition) expiresMs(e *entry) int64 {
	return p.timers.stepOf(e.newestMs+p.spec.ExpiryMs()+1) * p.timers.stepMs
}

func (p *Partition) countRows(id int32, timestampMs int64, zeros bool) {
	if p.replay != nil {
		return
	}
	e := p.keys.at(id)
	to, sinceGap := eventCount(e), p.sinceGap(id)
	row := &p.row
	row.Key, row.TimestampMs, row.Offset = p.keys.nameOf(e), timestampMs, p.pos.BoundaryOffset-1
	for stream, windows := range p.streams {
		row.Sums, row.Complete = row.Sums[:0], true
		for _, w := range windows {
			var sum event.Sum
			if !zeros {
				b := e.series.Sum(to-w.Length, to)
				sum = event.Sum{Sum: b.Lo, Err: b.Hi - b.Lo}
				row.Complete = row.Complete && sinceGap >= w.Length
			}
			row.Sums = append(row.Sums, sum)
		}
		p.out.Row(stream, row)
	}
}

// expire removes the keys that have expired, each with a row of zeros just after its latest.
func (p *Partition) expire() {
	floorMs := p.pos.FloorMs
	p.timers.drain(&p.keys, p.pos.BoundaryMs, func(id int32) {
		e := p.keys.at(id)
		if p.expiresMs(e) > p.pos.BoundaryMs {
			p.scheduleExpiry(id, e)
			return
		}
		timestampMs := max(e.newestMs, floorMs) + 1
		p.countRows(id, timestampMs, true)
		p.pos.FloorMs = max(p.pos.FloorMs, timestampMs)
		p.evict(id)
	})
}
