package window

import (
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/slidesum/slidesum/internal/base/intmath"
	"github.com/slidesum/slidesum/internal/job/period"
)

// stretch is one hour, day or month of a period: the ticks from start up to end.
type stretch struct{ index, start, end int64 }

// calendar is a period in ticks.
type calendar struct {
	period.Period
	tickMs int64
	// recent holds the last stretches that holding returned, newest first, as a time zone's rules are slow to ask.
	recent [8]stretch
}

// lookUp returns the stretch that has a tick. Unlike holding, it may run beside other calls.
func (c *calendar) lookUp(tick int64) stretch { return c.stretch(c.Index(tick * c.tickMs)) }

func (c *calendar) stretch(index int64) stretch {
	return stretch{index, intmath.CeilDiv(c.StartMs(index), c.tickMs), intmath.CeilDiv(c.StartMs(index+1), c.tickMs)}
}

func (c *calendar) holding(tick int64) stretch {
	for _, s := range &c.recent {
		if s.start <= tick && tick < s.end {
			return s
		}
	}
	return c.remember(c.lookUp(tick))
}

func (c *calendar) numbered(index int64) stretch {
	for _, s := range &c.recent {
		if s.index == index && s.start < s.end {
			return s
		}
	}
	return c.remember(c.stretch(index))
}

func (c *calendar) remember(s stretch) stretch {
	copy(c.recent[1:], c.recent[:])
	c.recent[0] = s
	return s
}

// periodID names a period in stored state, whatever its spelling.
func periodID(p period.Period) uint64 {
	if p.Zone != nil {
		return xxhash.Sum64String(p.Name)
	}
	return xxhash.Sum64String(fmt.Sprint(p.LengthMs))
}

// zoneID names the time zone of the periods that follow one, or is 0 if none does.
func (s *Spec) zoneID() uint64 {
	for _, p := range s.Periods {
		if p.Zone != nil {
			return xxhash.Sum64String(p.Zone.String()) | 1
		}
	}
	return 0
}
