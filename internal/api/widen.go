package api

import (
	"math"
	"math/bits"
	"slices"
	"strconv"
	"strings"

	"github.com/slidesum/slidesum/internal/base/intmath"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/ranker"
)

// maxWidenings is about twice the rounds that halve maxPoints steps down to one.
const maxWidenings = 24

// share reads a percentage. It is 0 if there is none.
func (p *params) share(name string) float64 {
	if !p.has(name) {
		return 0
	}
	text := p.values.Get(name)
	percent, err := strconv.ParseFloat(strings.TrimSuffix(text, "%"), 64)
	if err != nil || !(percent > 0 && percent <= 100) {
		p.refuse("%s is %.40q; it must be a percentage above 0 and up to 100, such as 10", name, text)
	}
	return percent / 100
}

// band is what is known of a step. A sum's or a count's bounds are those of one position, so that steps of different
// lengths compare.
type band struct {
	from, to     int64
	lo, hi       float64
	exact, loose bool
}

// widen returns span.Cuts with some of the steps joined: those whose bounds are more than a share of their size apart,
// and a short one at either end. The error of a step is that of its two ends, so joined steps must be read again, and
// are then tighter than their total.
func (s *service) widen(stepped span, h holding, share float64) (cuts []int64, err error) {
	bands, err := bandsOf(stepped, h, share)
	if err != nil {
		return nil, err
	}
	// ranks[i] is how much the cut before step i is worth keeping. Round times go last, so that a chart holds still and
	// steps grow into whole periods.
	ranks := slices.Repeat([]int{math.MaxInt}, len(bands)+1)
	for i := 1; i < len(bands); i++ {
		if cut := bands[i].from; joinable(bands, i, stepped.Step) {
			if ranks[i] = bits.TrailingZeros64(uint64(intmath.FloorDiv(cut-originOf(stepped, h.end), stepped.Step))); s.isEdge(cut) {
				ranks[i] += 64
			}
		}
	}
	for i, b := range bands {
		if ranks[i+1] >= ranks[i] || ranks[i+1] == math.MaxInt || ranks[i+1] > ranks[i+2] {
			cuts = append(cuts, h.end-b.to)
		}
	}
	return cuts, nil
}

func originOf(stepped span, end int64) int64 {
	if stepped.Align {
		return 0
	}
	return end
}

func bandsOf(stepped span, h holding, share float64) (bands []band, _ error) {
	kind := h.sel.set.Measures[h.sel.measure].Kind
	for from, to := range stepped.steps(h.end) {
		merged, err := h.merged(1 + len(bands))
		if err != nil {
			return nil, err
		}
		b := band{from: from, to: to, lo: math.Inf(-1), hi: math.Inf(1)}
		b.exact = !slices.ContainsFunc(merged, func(b ranker.Bounds) bool { return b.Hi > b.Lo })
		b.loose = !b.exact
		if v := h.sel.value(merged); v.Valid {
			lo, width := v.Floats()
			if kind == measure.Sum || kind == measure.Count {
				lo, width = lo/float64(to-from), width/float64(to-from)
			}
			b.lo, b.hi = lo, lo+width
			b.loose = b.loose && width > share*max(-b.lo, b.hi)
		}
		bands = append(bands, b)
	}
	return bands, nil
}

// joinable reports that steps i-1 and i would say more as one. Only steps that may be alike are joined, or a burst would
// be smeared over a time that did not have it. A loose step looks first for another.
func joinable(bands []band, i int, step int64) bool {
	alike := func(i int) bool { return bands[i-1].lo <= bands[i].hi && bands[i].lo <= bands[i-1].hi }
	pairs := func(i int) bool { return i > 0 && i < len(bands) && bands[i-1].loose && bands[i].loose && alike(i) }
	switch a, b := bands[i-1], bands[i]; {
	case a.exact && b.loose || b.exact && a.loose:
		return false
	case pairs(i) || i == 1 && 2*(a.to-a.from) < step || i == len(bands)-1 && 2*(b.to-b.from) < step:
		return true
	default:
		return alike(i) && (a.loose && !pairs(i-1) || b.loose && !pairs(i+1))
	}
}
