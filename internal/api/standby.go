package api

import (
	"net/http"
	"time"
)

// Staleness marks an answer that rests on a standby's copy of some partition. Other answers have neither field.
type Staleness struct {
	Standby bool `json:"standby,omitempty"`
	// AgeMs is the time since the oldest of those copies was known to have followed the input.
	AgeMs *int64 `json:"age_ms,omitempty"`
}

func (s Staleness) fromStandby() bool { return s.Standby }

// copied says how far some copies of partitions have got.
type copied struct {
	// AsOfMs is the earliest of their view.Standby.AsOfMs.
	AsOfMs int64 `json:"as_of_ms"`
	// SeenMs is the earliest of their clocks. What they hold, and what they lack, says nothing of any later time.
	SeenMs int64 `json:"seen_ms"`
}

// and describes the copies of both. Either may be nil, for none.
func (c *copied) and(other *copied) *copied {
	switch {
	case c == nil:
		return other
	case other == nil:
		return c
	}
	return &copied{min(c.AsOfMs, other.AsOfMs), min(c.SeenMs, other.SeenMs)}
}

func (c *copied) staleness() Staleness {
	if c == nil {
		return Staleness{}
	}
	return Staleness{Standby: true, AgeMs: new(max(time.Now().UnixMilli()-c.AsOfMs, 0))}
}

// refuseUnseen refuses an interval that starts at a position which a copy has not reached. Its zero would mean nothing.
func (s *service) refuseUnseen(c *copied, from int64) error {
	if c == nil || s.spec.Count || from < s.endOfTick(c.SeenMs) {
		return nil
	}
	return errStandbyBehind(c)
}

func errStandbyBehind(c *copied) error {
	return fail(http.StatusServiceUnavailable,
		"a partition's owner does not answer, and its standby, which stands at %s, is too far behind for this interval", FormatTime(c.SeenMs))
}
