// Package extreme keeps the least or greatest value of one key's sliding windows, with certain bounds.
//
// A maximum needs only the events that nothing later equals or exceeds. They form a falling staircase, which is kept
// short by rounding its older steps to cells as wide as the allowed error. A minimum is the maximum of the values'
// complements, so everything here but the edges speaks of maxima.
//
// The positions at which a window may still end are open, and are held exactly. Earlier ones are sealed. Size follows
// the range of the values: at 1% there are about 100 cells for each halving, so a stream that falls across all of int64
// needs over 10,000 steps. A query reads every open position in its longest window.
package extreme

import (
	"errors"
	"fmt"
	"math/bits"

	"github.com/slidesum/slidesum/internal/process/span"
)

// Config says what a [Series] must be able to answer.
type Config struct {
	// Horizon is the longest window, in positions: 1 to 2^62.
	Horizon int64
	// Ahead is how many of the positions up to the newest may be at or after a window's end: 0 to 2^62.
	Ahead int64
	// Min asks for the least value and not the greatest.
	Min bool
	// MaxError limits the width of a window's bounds to an amount.
	MaxError int64
	// MaxShare limits the width to a share of the true answer's magnitude: 0.01 is 1%, and the most is 1. At most one
	// of the two limits may be set. With neither, answers are exact.
	MaxShare float64
}

// A Policy is a checked [Config]. It never changes, so any number of series and goroutines may share one.
type Policy struct {
	reach    span.Reach
	flip     int64 // all ones for a minimum: a value is held as value^flip
	maxError int64
	share    float64
}

// NewPolicy checks c.
func NewPolicy(c Config) (*Policy, error) {
	p := &Policy{reach: span.Reach{Horizon: c.Horizon, Ahead: c.Ahead}, maxError: c.MaxError, share: c.MaxShare}
	switch err := p.reach.Check(); {
	case err != nil:
		return nil, err
	case c.MaxError < 0:
		return nil, fmt.Errorf("max error %d is negative", c.MaxError)
	case !(c.MaxShare >= 0 && c.MaxShare <= 1):
		return nil, fmt.Errorf("max share %v is not in 0..1", c.MaxShare)
	case c.MaxError > 0 && c.MaxShare > 0:
		return nil, errors.New("max error and max share are both set")
	}
	if c.Min {
		p.flip = -1
	}
	return p, nil
}

// New returns an empty series. It does not allocate.
func (p *Policy) New() Series { return Series{policy: p, floor: span.None, merged: span.None} }

// limit is the error allowed in an answer of at least the given magnitude.
func (p *Policy) limit(magnitude int64) int64 {
	if p.share == 0 {
		return p.maxError
	}
	// Taking a little off covers the rounding of the product, and of a decimal share to a float64.
	return int64(float64(magnitude) * p.share * (1 - 0x1p-48))
}

// round returns e in the widest cell whose every value allows that width.
func (p *Policy) round(e point) step {
	magnitude := e.value ^ e.value>>63 // the same for a value and its complement, and at most that of either
	shift := uint8(min(bits.Len64(uint64(p.limit(magnitude))+1)-1, maxShift))
	for 1<<shift-1 > p.limit(magnitude>>shift<<shift) {
		shift--
	}
	return step{pos: e.pos, lo: e.value >> shift << shift, shift: shift}
}
