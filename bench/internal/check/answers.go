package check

import (
	"fmt"
	"time"
)

// tickMs is slidesum's default.
const tickMs = 1000

// Answer is what /v1/sum says.
type Answer struct {
	Key                         string
	From, Timestamp, Clock, Sum int64
	Err                         int64
	Complete, Standby           bool
}

// Answer checks that a bounds, within the error limit, the exact sum of its key's events from a.From up to some event.
// It may count nothing from a.Timestamp on. It must count all up to its partition's clock, but for what was still on its way
// there, which took inFlight at most.
func (m *Model) Answer(a Answer, inFlight time.Duration) error {
	key, known := m.KeyOf([]byte(a.Key))
	if !known || !a.Complete {
		return fmt.Errorf("not a complete answer for a known key: %+v", a)
	}
	first, last := m.firstAt(key, min(a.Clock, a.Timestamp)-inFlight.Milliseconds()), m.firstAt(key, a.Timestamp)
	for end := last; end >= first; end-- {
		if total, mass := m.sum(key, a.From, end); a.Sum <= total && total <= a.Sum+a.Err && a.Err <= mass/errorDivisor {
			return nil
		}
	}
	least, _ := m.sum(key, a.From, first)
	most, _ := m.sum(key, a.From, last)
	return fmt.Errorf("the sum grew from %d to %d as events arrived, and at no point did it fit the answer %+v", least, most, a)
}
