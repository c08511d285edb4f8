package ranker

import (
	"fmt"
	"math"
	"math/bits"
)

// maxReach caps Horizon and Grace.
const maxReach = 1 << 62

// Config says what a [Series] must be able to answer.
type Config struct {
	// Horizon is the longest window, in positions: 1 to 2^62.
	Horizon int64
	// Grace is how far an Add, or the end of a window, may trail the newest position: 0 to 2^62. Those positions are
	// held exactly, so a busy series grows with it.
	Grace int64
	// Lateness, where it is more than Grace, is how far an Add may trail the newest position. It is not negative, and
	// has no cost of its own: a series grows only with the values that do come later than Grace.
	Lateness int64
	// MaxError limits the width of a window's bounds to an amount. It is the paper's Δ less 1.
	MaxError int64
	// MaxShare limits the width to a share of the window's sum of absolute values, rounded down: 0.01 is 1%, and the
	// most is 1. At most one of the two limits may be set. With neither, sums are exact.
	MaxShare float64
}

// A Policy is a checked [Config]. It never changes, so any number of series and goroutines may share one.
type Policy struct {
	horizon, grace uint64
	lateness       uint64
	reach          uint64 // how far before the newest position a window may start
	maxError       uint64
	share          float64
	// A series looks for expired ticks whenever its newest position passes a multiple of 2^sweepShift.
	sweepShift uint
	// blank stands in for the history of every series that has none, and is never written to.
	blank history
}

// NewPolicy checks c. Its errors wrap [ErrRange].
func NewPolicy(c Config) (*Policy, error) {
	switch {
	case c.Horizon < 1 || c.Horizon > maxReach:
		return nil, fmt.Errorf("horizon %d is not in 1..2^62: %w", c.Horizon, ErrRange)
	case c.Grace < 0 || c.Grace > maxReach:
		return nil, fmt.Errorf("grace %d is not in 0..2^62: %w", c.Grace, ErrRange)
	case c.Lateness < 0:
		return nil, fmt.Errorf("lateness %d is negative: %w", c.Lateness, ErrRange)
	case c.MaxError < 0:
		return nil, fmt.Errorf("max error %d is negative: %w", c.MaxError, ErrRange)
	case math.IsNaN(c.MaxShare) || c.MaxShare < 0 || c.MaxShare > 1:
		return nil, fmt.Errorf("max share %v is not in 0..1: %w", c.MaxShare, ErrRange)
	case c.MaxError > 0 && c.MaxShare > 0:
		return nil, fmt.Errorf("max error and max share are both set: %w", ErrRange)
	}
	reach := uint64(c.Horizon) + uint64(c.Grace)
	p := &Policy{
		horizon: uint64(c.Horizon), grace: uint64(c.Grace), lateness: uint64(c.Lateness), reach: reach,
		maxError: uint64(c.MaxError), share: c.MaxShare,
		sweepShift: uint(max(bits.Len64(reach/32), 10)),
	}
	p.blank.policy = p
	return p, nil
}

// New returns an empty series. It does not allocate.
func (p *Policy) New() Series { return Series{past: &p.blank} }

// limit is the error allowed in a window whose absolute sum is at least mass.
func (p *Policy) limit(mass uint64) uint64 {
	// The margin outweighs all rounding, ours and that of a decimal share such as 0.01 on its way to a float64.
	const margin = 1 - 0x1p-48
	if p.share == 0 {
		return min(p.maxError, maxMass-1)
	}
	return uint64(min(float64(mass)*p.share*margin, maxMass/2))
}

// largestChunk is the mass up to which chunks merge under a relative limit. The oldest ticks of a larger chunk would
// wait too long to be coarsened, and smaller ones spend too much on headers.
func (p *Policy) largestChunk(limit uint64) uint64 {
	return uint64(min(1.5*float64(floorPow2(limit+1))/p.share, maxMass))
}

// unit is the coarsest unit that keeps a chunk with the given slack within limit.
func (p *Policy) unit(limit, slack uint64) uint64 {
	unit := subSaturating(limit, slack) + 1
	if p.share > 0 {
		return floorPow2(unit)
	}
	return unit
}
