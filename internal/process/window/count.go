package window

import (
	"math"
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
)

// countWindows numbers each key's events from 0, and emits by the wall clock. Timers serve KEY_TTL alone.
type countWindows struct {
	*Partition
	lastFlushMs int64 // the wall time of the last emit
	// flushFloorMs is Position.FloorMs as that emit began.
	flushFloorMs int64
}

// A key's words are its number of events, the number of its first event after the last gap, and for each aggregate
// the number of the first event that it has had.
const (
	eventsWord = iota
	gapWord
	beganWords
)

// beforeAnyGap is the gapWord of a key whose lost events, if it had any, have expired. As an int64 it is far below 0.
const beforeAnyGap = 3 << 62

func newCountWindows(p *Partition) windowing {
	p.keys, p.timers = newTable(beganWords+len(p.stores)), newTimers(min(max(p.spec.KeyTTLMs/16, 1), 1000))
	return &countWindows{Partition: p}
}

func (c *countWindows) events(id int32) int64 { return int64(c.keys.wordsOf(id)[eventsWord]) }

func (*countWindows) openness(*Position) openness             { return openness{} }
func (*countWindows) late(*event.Event, int32) *event.Refusal { return nil }

// position starts a key again at an event stamped more than KEY_TTL after its newest, whether or not the clock has
// removed it yet.
func (c *countWindows) position(id int32, timeMs int64) int64 {
	if c.horizonMs > 0 && timeMs > c.keys.at(id).newestMs+c.horizonMs {
		c.forget(id)
		c.resetStores(id)
		clear(c.keys.wordsOf(id))
	}
	n := c.events(id)
	if n == 0 && c.horizonMs > 0 && timeMs > c.pos.GapMs+c.horizonMs {
		c.keys.wordsOf(id)[gapWord] = beforeAnyGap
	}
	return n
}

func (c *countWindows) added(id int32, arrival *Arrival, offset int64) {
	words := c.keys.wordsOf(id)
	if words[eventsWord]++; arrival.Merged && arrival.TimeMs <= c.pos.GapMs { // a lost event's turn may have come after it
		words[gapWord] = words[eventsWord]
	}
	if c.pos.Fingerprint++; c.replay != nil {
		return
	}
	if e := c.keys.at(id); arrival.Answer != nil {
		sums := c.measureOne(id, c.events(id))
		c.hideUnseen(id, sums)
		c.answer(arrival, c.rowAt(e, max(e.newestMs, c.pos.FloorMs), offset, sums, c.complete(id, stream{0, c.query.columns})))
	}
	if c.spec.EmitEveryMs == 0 && c.step == 0 {
		c.flush(offset + 1)
	}
}

func (c *countWindows) forget(id int32)   { c.pos.Fingerprint -= uint64(c.events(id)) }
func (c *countWindows) setClock(ms int64) { c.pos.ClockMs = ms }
func (c *countWindows) historyMs() int64  { return c.pos.ClockMs }

func (c *countWindows) advance(toMs, _ int64) (done bool) {
	c.setClock(toMs)
	return true
}

func (c *countWindows) tick(wallMs, nextOffset int64) {
	if wallMs >= c.lastFlushMs && wallMs-c.lastFlushMs < c.spec.EmitEveryMs {
		return
	}
	if len(c.dirtyForEmit) > 0 || c.pos.Layout != c.layout || c.timers.nextMs() <= c.pos.ClockMs {
		c.lastFlushMs = wallMs
		c.flush(nextOffset)
	}
}

func (c *countWindows) flush(nextOffset int64) {
	if c.muted() {
		return
	}
	if c.pos.Layout != c.layout && nextOffset <= c.pos.BoundaryOffset {
		c.renumber()
	}
	c.flushFloorMs = c.pos.FloorMs
	c.Partition.emit(c.pos.ClockMs, nextOffset)
}

// renumber makes the next rows later than all earlier ones. A row takes its key's newest event time, so without a
// larger offset to tell them apart, (timestamp, offset) would repeat or go back.
func (c *countWindows) renumber() {
	if c.pos.NewestMs != Never {
		c.pos.FloorMs = max(c.pos.FloorMs, c.pos.NewestMs) + 1
	}
}

func (c *countWindows) unmute() {
	// Unlike the newest event's time, this is later at each try, also if an earlier try's commit was lost too.
	c.pos.FloorMs = max(c.pos.FloorMs, c.pos.ClockMs+c.spec.SkewMs)
	c.renumber()
}

func (c *countWindows) emit(ids []int32, _ bool) {
	if c.resume(ids); c.replay != nil {
		return
	}
	q := &c.query
	q.begin(ids)
	for i, id := range ids {
		q.ends[i] = c.events(id)
	}
	c.measure(q)
	for i, id := range ids {
		e, sums := c.keys.at(id), q.sumsOf(i)
		c.hideUnseen(id, sums)
		for n, s := range c.streams {
			c.write(n, e, max(e.newestMs, c.pos.FloorMs), c.rowOf(sums, s), c.complete(id, s))
		}
	}
}

// hideUnseen marks the windows that reach back to before their aggregate began.
func (c *countWindows) hideUnseen(id int32, sums []event.Sum) {
	for w, length := range c.query.lengths {
		for a := range c.stores {
			if !c.seen(a, id, c.events(id)-length) {
				sums[w*len(c.stores)+a] = event.Unknown
			}
		}
	}
}

func (c *countWindows) complete(id int32, s stream) bool {
	_, sinceGap := c.counts(id)
	return sinceGap >= slices.Max(c.query.lengths[s.first:s.end])
}

func (c *countWindows) resume(ids []int32) {
	for _, id := range ids {
		// A key keeps the timer that it has until that is due, so a busy key is listed once.
		if e := c.keys.at(id); c.horizonMs > 0 && e.due == 0 {
			c.timers.add(id, e, c.expiresMs(e))
		}
	}
}

// expiresMs is a whole step, so that a key goes at the same emit whether or not an earlier timer has it looked at.
func (c *countWindows) expiresMs(e *entry) int64 {
	return c.timers.stepOf(e.newestMs+c.spec.ExpiryMs()+1) * c.timers.stepMs
}

// fire removes the keys that have expired, each with a row of no events just after its latest.
func (c *countWindows) fire(ids []int32) {
	for _, id := range ids {
		e := c.keys.at(id)
		if c.expiresMs(e) > c.pos.BoundaryMs {
			c.timers.add(id, e, c.expiresMs(e))
			continue
		}
		timestampMs := max(e.newestMs, c.flushFloorMs) + 1
		for n, s := range c.streams {
			if c.replay == nil {
				c.write(n, e, timestampMs, c.rowOf(c.zeros, s), true)
			}
		}
		c.pos.FloorMs = max(c.pos.FloorMs, timestampMs)
		c.evict(id)
	}
}

func (c *countWindows) gap(latestMs int64) {
	c.pos.GapMs = max(c.pos.GapMs+1, latestMs)
	c.noteNextEvent(gapWord)
}

func (c *countWindows) beginAggregate(aggregate int) { c.noteNextEvent(beganWords + aggregate) }

// noteNextEvent sets a word of every key to the number of its next event.
func (c *countWindows) noteNextEvent(word int) {
	for id, e := range c.keys.all {
		c.preserve(id)
		c.keys.wordsOf(id)[word] = uint64(c.events(id))
		c.markForCheckpoint(id, e)
	}
}

func (c *countWindows) seen(aggregate int, id int32, from int64) bool {
	return c.active&(1<<aggregate) != 0 && max(from, 0) >= int64(c.keys.wordsOf(id)[beganWords+aggregate])
}

func (c *countWindows) counts(id int32) (events, sinceGap int64) {
	if c.pos.GapMs == Never {
		return c.events(id), math.MaxInt64
	}
	return c.events(id), c.events(id) - int64(c.keys.wordsOf(id)[gapWord])
}

// matters is always true, since no event is known to have left its key's windows.
func (*countWindows) matters(int64) bool    { return true }
func (*countWindows) beginReplay(*Position) {}

func (c *countWindows) endReplay(doubtMs int64) (renumber bool) {
	r := c.replay
	if !r.gapped && c.pos.Fingerprint != r.target.Fingerprint {
		// The wall clock had removed a key under KEY_TTL, and then an event came that was stamped before that.
		doubtMs = max(doubtMs, r.target.NewestMs)
	}
	if doubtMs != Never || r.target.GapMs > c.pos.GapMs {
		c.Gap(max(doubtMs, r.target.GapMs))
	}
	return r.gapped // a key's newest event may be among those lost
}

func (c *countWindows) appendKey(dst []byte, id int32, _ bool) []byte {
	for _, word := range c.keys.wordsOf(id) {
		dst = wire.AppendInts(dst, int64(word))
	}
	return dst
}

func (c *countWindows) loadKey(r *wire.Reader, id int32, _ bool) {
	words := c.keys.wordsOf(id)
	if c.loading.version == 1 { // its one sum had every event, and so counted them
		words[eventsWord], words[gapWord] = uint64(c.loading.events()), uint64(r.Int())
	} else {
		words[eventsWord], words[gapWord] = uint64(r.Int()), uint64(r.Int())
		for _, a := range c.loading.aggregates {
			if began := uint64(r.Int()); a >= 0 {
				words[beganWords+a] = began
			}
		}
	}
	c.pos.Fingerprint += words[eventsWord]
}
