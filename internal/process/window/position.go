package window

import (
	"math"

	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// Never is the value of a time that has not been set. It is far enough from the end of int64 to add durations to.
const Never = math.MinInt64 / 4

// noWallOffset is Position.WallOffsetMs while events alone move the clock.
const noWallOffset = -1

// Position is all of a partition's state but its keys. It holds everything that the wall clock decided, and is
// committed with each offset, so that a replay adopts those decisions and does not make them again.
type Position struct {
	// ClockMs is the partition's clock, and NewestMs its newest accepted event time.
	ClockMs, NewestMs int64
	// WallOffsetMs is how far behind the wall clock, less Spec.DelayMs, the clock runs while the partition is read to its end.
	WallOffsetMs int64
	// BoundaryMs is the clock at the last emit, and BoundaryOffset the first offset that it did not cover.
	BoundaryMs, BoundaryOffset int64
	// BoundaryStep is 0, or if that emit fell inside the last record that it covers, the step of the event after it.
	BoundaryStep int64
	// GapMs is the latest time that a lost event may have had.
	GapMs int64
	// FloorMs is the least timestamp of a count window's row. See countWindows.renumber. With time windows, totals
	// that ended by then may have had a record that the state does not know of.
	FloorMs int64
	// MutedMs, unless Never, holds back output until the partition is read to its end. It is the wall time after
	// which an earlier owner may have emitted rows that nothing has a record of.
	MutedMs int64
	// Layout identifies the form of the rows that readers have. While it differs from the partition's own, they
	// cannot be trusted to be current, and the next emit covers every key.
	Layout uint64
	// Fingerprint is the sum of the digests of each key's latest row, or with count windows of each key's number of events.
	Fingerprint uint64
	// Keying is the Spec's, and Sections has one element for each of its aggregates. They are never changed in place.
	Keying   uint64
	Sections []Section
	// Periods has an element for each of the Spec's periods, and Zone identifies their time zone, or is 0.
	Periods []Section
	Zone    uint64
	// Logged is the number of the partition's entries in the changelog.
	Logged int64
}

// Start is the position of a partition that has read nothing.
func Start() Position {
	return Position{
		ClockMs: Never, NewestMs: Never, WallOffsetMs: noWallOffset, BoundaryMs: Never,
		GapMs: Never, FloorMs: Never, MutedMs: Never,
	}
}

// CompleteFromMs is the earliest start of a time window that no gap reaches, or math.MinInt64 if there never was one.
func (p Position) CompleteFromMs() int64 {
	if p.GapMs != Never {
		return p.GapMs + 1
	}
	return math.MinInt64
}

// Append encodes the position. Its container carries the version.
func (p Position) Append(dst []byte) []byte {
	dst = wire.AppendInts(dst, p.ClockMs, p.NewestMs, p.WallOffsetMs, p.BoundaryMs, p.BoundaryOffset, p.GapMs, p.FloorMs, p.MutedMs)
	dst = wire.AppendWord(wire.AppendWord(wire.AppendWord(dst, p.Layout), p.Fingerprint), p.Keying)
	dst = appendSections(appendSections(dst, p.Sections), p.Periods)
	return wire.AppendInts(wire.AppendWord(dst, p.Zone), p.Logged, p.BoundaryStep)
}

func appendSections(dst []byte, sections []Section) []byte {
	dst = wire.AppendInts(dst, int64(len(sections)))
	for _, s := range sections {
		dst = wire.AppendInts(wire.AppendWord(dst, s.ID), s.Accepted, s.NewestMs)
	}
	return dst
}

func readSections(r *wire.Reader) (sections []Section) {
	for range min(r.Int(), measure.MaxAggregates) {
		sections = append(sections, Section{r.Word(), r.Int(), r.Int()})
	}
	return sections
}

// ReadPosition decodes what Append wrote, in this or an earlier version.
func ReadPosition(r *wire.Reader, version int64) Position {
	var p Position
	r.Ints(&p.ClockMs, &p.NewestMs, &p.WallOffsetMs, &p.BoundaryMs, &p.BoundaryOffset, &p.GapMs)
	if version == 1 { // it kept the newest gap apart
		p.GapMs = max(p.GapMs, r.Int())
	}
	r.Ints(&p.FloorMs, &p.MutedMs)
	if p.Layout, p.Fingerprint = r.Word(), r.Word(); version == 1 {
		p.Sections = []Section{{NewestMs: Never}}
		return p
	}
	p.Keying, p.Sections, p.Periods, p.Zone, p.Logged = r.Word(), readSections(r), readSections(r), r.Word(), r.Int()
	p.BoundaryStep = r.Int()
	return p
}
