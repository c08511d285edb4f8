package repartition

import (
	"github.com/slidesum/slidesum/internal/process/window"
)

const (
	// quietMs is how long a partition that is read to its end must have been silent to be idle. Until then, whoever is
	// writing a history may have more for it.
	quietMs = 1000
	// currentMs is, at most, how old an event may be and how far behind its input a replica, for neither to wait.
	currentMs = 2000
	// steadyMs is how long the input must have been flowing for old times to be taken as a producer's usual lag.
	steadyMs = 10_000
)

// Source is one input partition, whichever replica reads it. Its times are of the wall clock.
type Source struct {
	Position
	// Open says that a transaction hides its next records.
	Open bool

	// end is its end as of measuredMs, or -1, and grewMs when that last changed.
	end, measuredMs, grewMs int64
	// Everything written before caughtUpMs has been sent. That will hold for goalMs once NextOffset reaches goal.
	caughtUpMs, goal, goalMs int64
	// MovedMs is when it last went on, or had nothing to go on with.
	MovedMs int64
	movedTo int64
	// committed is another replica's position as last observed.
	committed Position
}

func newSource(p Position, wallMs int64) *Source {
	return &Source{Position: p, committed: p, end: -1, grewMs: wallMs, MovedMs: wallMs, caughtUpMs: window.Never, goalMs: window.Never}
}

func (s *Source) atEnd() bool { return s.end >= 0 && s.NextOffset >= s.end }

func (s *Source) catchUp() {
	if s.atEnd() {
		s.caughtUpMs = s.measuredMs
	} else if s.NextOffset >= s.goal {
		s.caughtUpMs = max(s.caughtUpMs, s.goalMs)
	}
	if s.NextOffset >= s.goal && s.end >= 0 {
		s.goal, s.goalMs = s.end, s.measuredMs
	}
}

// watermarks works out up to which sort time no source has anything more to send. Every pack carries that
// time, and releases the events up to it. A row covers the events released up to its offset, as far as the first that
// took the clock to its boundary.
type watermarks struct {
	// Sources has those of all replicas.
	Sources []*Source
	graceMs int64
	// activeMs is when input last came after a rest, in which every source was idle and no event was held.
	activeMs int64
	resting  bool
}

func (w *watermarks) grow(s *Source, end, wallMs int64) {
	if end <= s.end {
		return
	}
	if s.end, s.grewMs = end, wallMs; w.resting {
		w.activeMs, w.resting = wallMs, false
	}
}

// Measured says that at wallMs or later, a source ended at offset end.
func (w *watermarks) Measured(s *Source, end, wallMs int64) {
	w.grow(s, end, wallMs)
	if s.measuredMs = wallMs; s.atEnd() || s.NextOffset != s.movedTo {
		s.MovedMs, s.movedTo, s.Open = wallMs, s.NextOffset, false
	}
	s.catchUp()
}

// Observe takes what another replica has committed for a source.
func (s *Source) Observe(committed Position) {
	if committed != s.committed {
		s.Position, s.committed = committed, committed
	}
}

// Idle reports that a source holds nothing back, as it has been silent.
func (w *watermarks) Idle(s *Source) bool {
	return s.atEnd() && s.measuredMs-max(s.grewMs, w.activeMs) >= quietMs
}

// allowanceMs leaves half of GRACE for the disorder that the input has by itself.
func (w *watermarks) allowanceMs() int64 { return min(w.graceMs/2, currentMs) }

func (w *watermarks) isCurrent(sortMs, wallMs int64) bool {
	return w.graceMs > 0 && wallMs-sortMs < w.allowanceMs()
}

// limit is the sort time up to which a source lets events go. Current events need not wait for the order of a few
// moments, nor for an open transaction while its events would still be within GRACE.
func (w *watermarks) limit(s *Source, current bool, wallMs int64) int64 {
	keepsUp := wallMs-s.caughtUpMs < w.allowanceMs()
	switch {
	case current && keepsUp:
		return everything
	case current && s.Open:
		return max(s.WatermarkMs, s.caughtUpMs+w.graceMs/2)
	case current:
		return max(s.WatermarkMs, s.caughtUpMs+w.allowanceMs())
	case w.Idle(s), keepsUp && wallMs-w.activeMs >= steadyMs && wallMs-s.WatermarkMs < w.graceMs/2:
		return everything
	}
	return s.WatermarkMs
}
