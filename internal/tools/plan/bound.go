package plan

import (
	"math"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/window"
	"github.com/slidesum/slidesum/ranker"
)

// A profile is what the lower bound needs to know of one key. Positions are ticks, or event numbers.
type profile struct {
	first, last       int64
	open              float64 // the sum at the last position so far
	least, most, mass float64 // least and most are over closed positions
}

// profiles has, for each key, an element for each aggregate. It is nil until a sum or a count has had an event.
type profiles map[string][]*profile

func (all profiles) add(spec *window.Spec, ev event.Event) {
	own := all[string(ev.Key)]
	if own == nil {
		own = make([]*profile, len(spec.Aggregates))
		all[string(ev.Key)] = own
	}
	for a, value := range ev.Values {
		if spec.Aggregates[a].Additive() && ev.Present&(1<<a) != 0 {
			own[a] = own[a].with(spec, ev.TimeMs, value)
		}
	}
}

func (all profiles) boundOf(spec *window.Spec, key []byte) (bytes float64) {
	for a, p := range all[string(key)] {
		if p != nil {
			bytes += p.boundOf(spec, &spec.Aggregates[a])
		}
	}
	return bytes
}

// with adds an event to a profile, which may be nil.
func (p *profile) with(spec *window.Spec, timeMs, value int64) *profile {
	var pos int64
	switch {
	case !spec.Count:
		pos = int64(math.Floor(float64(timeMs) / float64(spec.TickMs)))
	case p != nil:
		pos = p.last + 1
	}
	if p == nil {
		p = &profile{first: pos, last: pos}
	}
	if pos > p.last { // a late event counts with the newest
		p.least, p.most, p.open, p.last = min(p.least, p.open), max(p.most, p.open), 0, pos
	}
	p.open += float64(value)
	p.mass += math.Abs(float64(value))
	return p
}

// boundOf is the paper's B in bytes for a key, with the range of its ticks as ℓ. The paper has no relative error, so
// a share stands for what it allows the key's longest window; holding shorter ones to it as well takes more.
func (p *profile) boundOf(spec *window.Spec, a *measure.Aggregate) float64 {
	const most = 1 << 62
	largest := max(p.most, p.open) - min(p.least, p.open)
	mass := p.mass * min(1, float64(spec.Horizon)/float64(p.last-p.first+1))
	bits, err := ranker.LowerBound(ranker.Params{
		Length:   int(min(spec.Horizon, math.MaxInt)),
		MaxValue: int64(min(largest, most)),
		MaxError: a.MaxError + int64(min(a.MaxShare*mass, most)),
	})
	if err != nil {
		return 0 // a key of zeros has no ℓ, and needs no bits
	}
	return bits / 8
}
