package window

// Position returns the state to commit with the offset.
func (p *Partition) Position() Position { return p.pos }

// End says that every record written before WallMs has been read.
type End struct {
	WallMs int64
	// Quiet says that no record arrived in the second before.
	Quiet bool
	// JobLive says that some partition of the job is Live, so that old events are not history being replayed.
	JobLive bool
}

// Live reports whether a partition at pos has current traffic, or follows the wall clock already.
func (s *Spec) Live(pos *Position, wallMs int64) bool {
	return pos.NewestMs != Never && (pos.WallOffsetMs == 0 || !s.isHistory(pos.NewestMs, wallMs))
}

func (s *Spec) isHistory(newestMs, wallMs int64) bool {
	return s.RetentionMs() > 0 && wallMs-newestMs > s.RetentionMs()
}

// AtEnd moves the clock of a partition that is read to its end, up to nextOffset. It returns false if the output
// filled up before the clock caught up.
func (p *Partition) AtEnd(end End, nextOffset int64) (done bool) {
	if p.pos.NewestMs == Never {
		// With no event there is nothing to decay, and no telling whether history or live traffic will come.
		p.pos.MutedMs = Never
		return true
	}
	if end.JobLive && end.Quiet {
		p.pos.WallOffsetMs = 0
	}
	if p.pos.WallOffsetMs == noWallOffset && !p.setWallOffset(end.WallMs, end.Quiet) {
		return true
	}
	if clockMs := end.WallMs - p.pos.WallOffsetMs; clockMs > p.pos.ClockMs && !p.advance(clockMs, nextOffset) {
		return false
	}
	if p.muted() && p.spec.Count {
		// Unlike the newest event's time, this is later at each try, also if an earlier try's commit was lost too.
		p.pos.FloorMs = max(p.pos.FloorMs, p.pos.ClockMs+p.spec.SkewMs)
		p.raiseFloor()
	}
	p.pos.MutedMs = Never
	return true
}

// setWallOffset decides how far behind the wall clock the clock runs, unless it is too early to tell.
func (p *Partition) setWallOffset(wallMs int64, quiet bool) (decided bool) {
	if p.muted() {
		wallMs = p.pos.MutedMs // so that the clock is no earlier than the last owner's can have become
	}
	switch {
	case !p.spec.isHistory(p.pos.NewestMs, wallMs):
		p.pos.WallOffsetMs = 0
	case !quiet:
		return false
	case p.spec.Count:
		p.pos.WallOffsetMs = max(wallMs-p.pos.ClockMs, 0)
	default:
		p.pos.WallOffsetMs = max(wallMs-max(p.pos.ClockMs, p.boundaryAfter(p.pos.NewestMs)), 0)
	}
	return true
}

// Mute holds back all rows until the partition is read to its end, and then emits every key. It is for when the
// record of what was emitted after the wall time sinceMs is lost.
func (p *Partition) Mute(sinceMs int64) {
	if p.pos.Layout = 0; !p.muted() {
		p.pos.MutedMs = sinceMs
	}
}

// Muted reports that the partition is muted, or will be when its replay ends.
func (p *Partition) Muted() bool {
	if p.replay != nil {
		return p.replay.target.MutedMs != Never
	}
	return p.muted()
}

func (p *Partition) muted() bool { return p.pos.MutedMs != Never }

func (p *Partition) boundaryAfter(ms int64) int64 {
	return (floorDiv(ms, p.spec.EmitEveryMs) + 1) * p.spec.EmitEveryMs
}

func (p *Partition) setClock(ms int64) {
	p.pos.ClockMs = ms
	if !p.spec.Count {
		p.nextBoundaryMs = p.boundaryAfter(ms)
	}
}

// advance moves the clock forward to toMs, emitting at each boundary on the way that has anything to emit.
func (p *Partition) advance(toMs, nextOffset int64) (done bool) {
	if p.spec.Count || toMs < p.nextBoundaryMs {
		p.pos.ClockMs = toMs
		return true
	}
	lastMs := p.boundaryAfter(toMs) - p.spec.EmitEveryMs
	for !p.muted() && p.nextBoundaryMs <= toMs {
		atMs := p.nextBoundaryMs
		if p.keys.count == 0 || len(p.dirtyForEmit) == 0 && p.pos.Layout == p.layout {
			atMs = max(atMs, min(p.timers.nextMs(), lastMs))
		}
		if p.out.Full() {
			return false
		}
		p.emit(atMs, nextOffset)
		p.setClock(atMs)
	}
	p.setClock(toMs)
	return true
}
