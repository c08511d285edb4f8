package window

import "github.com/slidesum/slidesum/internal/process/view"

// replay is the state of a partition that is catching up with a committed position.
type replay struct {
	target Position
	// keepKeys keeps keys that have left the horizon, because readers may hold rows of other windows for them.
	keepKeys bool
	emitted  bool // the target's last emit has been repeated
	gapped   bool // the events could not all be counted as they were the first time
}

// BeginReplay starts to rebuild the state that was committed as target. accepted is the number of events in the
// loaded state. Until EndReplay, events go to Replay and no rows are written.
func (p *Partition) BeginReplay(target Position, accepted int64) {
	p.preserveAll()
	p.followSections(target.Sections, accepted)
	p.pos.Periods = p.periodsFrom(target.Periods)
	p.widen(&target)
	p.replay = &replay{
		target:   target,
		keepKeys: target.Layout != p.layout,
		emitted:  target.BoundaryMs == p.pos.BoundaryMs && target.BoundaryOffset == p.pos.BoundaryOffset,
	}
	p.windowing.beginReplay(&target)
}

// Replay counts an event again and reports whether it did. If certain, the event is known to have been accepted.
// Otherwise the record of refusals is lost, and the rules decide as best they can.
func (p *Partition) Replay(arrival *Arrival, offset int64, certain bool) bool {
	r, ev := p.replay, &arrival.Event
	if !certain && p.check(ev, p.keys.idOf(arrival)) != nil {
		return false
	}
	if p.follows(&r.target, offset) {
		p.repeatLastEmit()
	} else if atMs := min(ev.TimeMs-p.spec.SkewMs-p.spec.DelayMs, r.target.BoundaryMs-1); p.horizonMs > 0 && atMs-p.pos.BoundaryMs > p.replayEmitMs() {
		// Only the last emit matters to readers. This one keeps a long rebuild from holding every key it meets.
		p.emit(atMs, offset)
	}
	return p.apply(arrival, p.keys.idOf(arrival), offset) == nil
}

// Matters reports, during a replay, whether an event at timeMs may be in a row that readers hold, or in a later answer.
func (p *Partition) Matters(timeMs int64) bool {
	return timeMs != Never && p.windowing.matters(timeMs)
}

func (p *Partition) repeatLastEmit() {
	if r := p.replay; !r.emitted && r.target.BoundaryMs != Never {
		r.emitted = true
		// Every total that had ended was reported, even if timers now have other steps.
		if len(p.periods) > 0 && r.target.BoundaryMs%p.spec.EmitEveryMs != 0 {
			p.markAllForEmit()
		}
		p.emit(r.target.BoundaryMs, r.target.BoundaryOffset)
	}
}

// EndReplay adopts the target, and EndRestore or another replay must follow.
// Events up to doubtMs, unless it is Never, may not have been counted as they were the
// first time. If the rebuilt keys do not give the rows that readers were last sent, the next emit covers every key.
func (p *Partition) EndReplay(doubtMs int64) {
	p.repeatLastEmit()
	renumber := p.windowing.endReplay(doubtMs)
	rebuilt, target := p.pos, p.replay.target
	p.pos, p.replay = target, nil
	p.pos.Fingerprint, p.pos.GapMs = rebuilt.Fingerprint, max(target.GapMs, rebuilt.GapMs)
	p.pos.Sections, p.pos.Periods = rebuilt.Sections, rebuilt.Periods
	if renumber || p.pos.Fingerprint != target.Fingerprint || p.pos.GapMs != target.GapMs {
		p.pos.Layout = 0
	}
	if renumber {
		p.windowing.renumber()
	}
	p.windowing.setClock(p.pos.ClockMs)
}

// replayEmitMs is how long a replay may keep a key that has expired. Those keys must not be why it does not fit.
func (p *Partition) replayEmitMs() int64 {
	if p.pressure.level != view.NoPressure {
		return p.horizonMs / 64
	}
	return p.horizonMs / 4
}
