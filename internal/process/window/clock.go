package window

// Position returns the state to commit with the offset.
func (p *Partition) Position() Position {
	pos := p.pos
	pos.Logged = p.log.entries
	return pos
}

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
	return s.RetentionMs() > 0 && wallMs-s.DelayMs-newestMs > s.RetentionMs()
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
	if clockMs := end.WallMs - p.spec.DelayMs - p.pos.WallOffsetMs; clockMs > p.pos.ClockMs && !p.windowing.advance(clockMs, nextOffset) {
		return false
	}
	if p.muted() {
		p.windowing.unmute()
		p.pos.MutedMs = Never
	}
	return true
}

// Timeliness returns whether the clock follows the wall clock, and whether an event at timeMs is too far behind it to
// be in any row's shortest window.
func (p *Partition) Timeliness(timeMs int64) (live, missed bool) {
	live = p.pos.WallOffsetMs == 0
	return live, live && !p.spec.Count && timeMs < p.pos.ClockMs-p.shortestMs
}

// Tick emits count windows when EMIT_EVERY of wall time has passed. It does nothing for time windows.
func (p *Partition) Tick(wallMs, nextOffset int64) { p.windowing.tick(wallMs, nextOffset) }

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
	default:
		p.pos.WallOffsetMs = max(wallMs-p.spec.DelayMs-p.windowing.historyMs(), 0)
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

// Gap records that input was lost at this point, none of it later than latestMs. Windows that the lost events may
// reach are incomplete, and every key is emitted afresh to say so. Later events never tighten the bound: lateness is
// per key, so they say nothing about when the lost ones were.
func (p *Partition) Gap(latestMs int64) {
	if p.pos.Layout = 0; p.replay != nil {
		p.replay.gapped = true
	}
	p.windowing.gap(latestMs)
}

// Rewind records that the log's offsets start again from a lower number.
func (p *Partition) Rewind() { p.windowing.renumber() }
