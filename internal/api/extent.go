package api

import (
	"math"
	"net/http"
	"slices"
	"time"

	"github.com/slidesum/slidesum/internal/base/intmath"
)

// Extent says what an answer covers, and how far it can be relied on. Times are epoch milliseconds.
type Extent struct {
	// From and Timestamp bound the interval [From, Timestamp). With count windows From is nil, and Timestamp is the
	// time of the newest event.
	From      *int64 `json:"from,omitempty"`
	Timestamp int64  `json:"timestamp"`
	// Complete is false if events of the interval may have been lost, or a standby has not seen all of it.
	Complete bool `json:"complete"`
	// Clock is the earliest clock of the partitions concerned, or nil if none has one. Later events may be unread.
	Clock *int64 `json:"clock"`
	Staleness
}

// endOfTick is the position just after the tick that holds ms, so that a window ending there counts the newest events.
func (s *service) endOfTick(ms int64) int64 { return intmath.FloorDiv(ms, s.spec.TickMs) + 1 }

// currentEnd is where a window ends unless the request says. It follows the latest clock, because a ranker meets its
// error limit only for windows that end near its newest event.
//
// A copy has seen nothing past its own clock, so the end goes back to that if the partitions can be read in the past.
func (s *service) currentEnd(p progress, pastReadable bool) int64 {
	if p.Copied != nil && pastReadable {
		return s.endOfTick(min(s.latestMs(p), p.Copied.SeenMs))
	}
	return s.endOfTick(s.latestMs(p))
}

func (s *service) latestMs(p progress) int64 {
	if p.hasClock() {
		return p.LatestMs
	}
	return time.Now().UnixMilli() - s.spec.DelayMs
}

// extent describes the interval of the request, now that its end is known. It refuses one that the request itself
// placed past the horizon. If instead a racing clock has left it there, the answer is marked incomplete.
func (s *service) extent(in interval, end int64, p progress) (Extent, error) {
	e := Extent{Timestamp: s.latestMs(p), Complete: p.gapless(), Staleness: p.Copied.staleness()}
	if p.hasClock() {
		e.Clock = new(p.EarliestMs)
	}
	if s.spec.Count {
		if p.Copied != nil && p.Copied.SeenMs < e.Timestamp { // Count windows cannot be read in the past.
			e.Timestamp, e.Complete = p.Copied.SeenMs, false
		}
		return e, nil
	}
	fromMs, oldestMs := in.start(end)*s.spec.TickMs, int64(math.MinInt64)
	if p.hasClock() {
		oldestMs = (intmath.FloorDiv(p.LatestMs, s.spec.TickMs) - s.spec.Horizon) * s.spec.TickMs
	}
	if in.Edges && in.firstEnd*s.spec.TickMs > oldestMs {
		oldestMs = min(oldestMs, fromMs)
	}
	if fromMs < oldestMs && (in.end != nil || in.Length == 0) {
		return e, fail(http.StatusBadRequest, "the interval starts at %s, but SLIDESUM_HORIZON (%s) keeps nothing before %s",
			FormatTime(fromMs), s.formatLength(s.spec.Horizon), FormatTime(oldestMs))
	}
	e.From, e.Timestamp = &fromMs, end*s.spec.TickMs
	e.Complete = fromMs >= max(oldestMs, p.CompleteFromMs)
	if p.Copied == nil {
		return e, nil
	}
	if e.Timestamp <= oldestMs { // The owners have forgotten the time that the copy stands at.
		return e, errStandbyBehind(p.Copied)
	}
	e.Complete = e.Complete && end <= s.endOfTick(p.Copied.SeenMs)
	if in.Length == 0 && !in.Running {
		return e, s.refuseUnseen(p.Copied, in.From)
	}
	return e, s.refuseUnseen(p.Copied, in.start(end))
}

// KeyExtent is the Extent of an answer about one key.
type KeyExtent struct {
	Key string `json:"key"`
	Extent
	// Partitions lists those that hold the key; it is empty for an unknown key.
	Partitions []int32 `json:"partitions"`
}

func (s *service) keyExtent(in interval, h holding) (KeyExtent, error) {
	extent, err := s.extent(in, h.end, h.progress)
	e := KeyExtent{Key: h.key, Extent: extent, Partitions: make([]int32, len(h.parts))}
	for i, p := range h.parts {
		e.Partitions[i] = p.Partition
	}
	slices.Sort(e.Partitions)
	if s.spec.Count && len(h.parts) > 0 {
		// A gap never leaves a count window by the passing of time, so only the key's own partitions have a say.
		e.Timestamp, e.Complete = math.MinInt64, true
		for _, p := range h.parts {
			e.Timestamp, e.Complete = max(e.Timestamp, p.NewestMs), e.Complete && p.SinceGap >= in.Length
		}
		e.Complete = e.Complete && (h.progress.Copied == nil || e.Timestamp <= h.progress.Copied.SeenMs || h.onlyOnItsCopy())
	} else if s.spec.Count {
		e.Complete = h.progress.gapless() // The key was nowhere at the timestamp, whatever came after.
	}
	return e, err
}

// FormatTime writes epoch milliseconds in RFC 3339, in UTC.
func FormatTime(ms int64) string { return time.UnixMilli(ms).UTC().Format(time.RFC3339Nano) }
