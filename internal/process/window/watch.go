package window

import (
	"math"
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/alert"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// watch spares a key that is far from its thresholds a window sum for each event. For each element of a row that a
// condition reads, it keeps rough bounds on the truth, which an event moves with one addition. Only when these leave
// room for an alert to change is the key judged, and they are then drawn tight again.
//
// Time can only lower a sum of values that are not negative, a count, a distinct or a max, so their upper bounds last
// for ever. Their lower bounds count only events that stay in the window for a while, and lapse then. A min is a max
// upside down. Nothing is known of the sums of a key that has had a negative value.
type watch struct {
	inputs []input
	// life is how many ticks lower bounds last.
	life int64
	// words has, for each key, the last end of a row for which its lower bounds hold, and then each input's two bounds.
	words  []int64
	ranges []alert.Range // scratch, numbered as a row's sums
}

// input is an element of a row that some condition reads.
type input struct {
	element, column, aggregate int
	kind                       measure.Kind
	// least is the bound that always holds.
	least int64
}

func newWatch(spec *Spec) watch {
	var elements []int
	for _, r := range spec.Alerts {
		if elements = append(elements, r.When.Inputs...); r.Until != nil {
			elements = append(elements, r.Until.Inputs...)
		}
	}
	slices.Sort(elements)
	w := watch{life: spec.Horizon / 8, ranges: make([]alert.Range, len(spec.Names())*len(spec.Aggregates))}
	for _, element := range slices.Compact(elements) {
		in := input{element: element, column: element / len(spec.Aggregates), aggregate: element % len(spec.Aggregates)}
		if in.kind = spec.Aggregates[in.aggregate].Kind; in.kind == measure.Min || in.kind == measure.Max {
			in.least = math.MinInt64
		}
		if w.inputs = append(w.inputs, in); in.column < len(spec.Windows) {
			w.life = min(w.life, spec.Windows[in.column].Length/8)
		}
	}
	return w
}

func (w *watch) stride() int { return 1 + 2*len(w.inputs) }

func (w *watch) wordsOf(id int32) []int64 { return w.words[int(id)*w.stride():][:w.stride()] }

// reset gives a key the bounds of no events, or else of any.
func (w *watch) reset(id int32, empty bool) {
	if missing := (int(id)+1)*w.stride() - len(w.words); missing > 0 {
		w.words = append(w.words, make([]int64, missing)...)
	}
	words := w.wordsOf(id)
	words[0] = math.MinInt64
	for i, in := range w.inputs {
		if words[1+2*i], words[2+2*i] = in.least, in.least; !empty {
			words[2+2*i] = math.MaxInt64
		}
	}
}

// move takes in a value. It raises the lower bound only if it is fresh: in the newest tick.
func (in *input) move(bounds []int64, value int64, fresh bool) {
	lo, hi := bounds[0], bounds[1]
	switch in.kind {
	case measure.Min:
		lo, hi = max(lo, ^value), max(hi, ^value)
	case measure.Max:
		lo, hi = max(lo, value), max(hi, value)
	case measure.Distinct:
		lo, hi = max(lo, 1), addCapped(hi, 1)
	default:
		lo, hi = addCapped(lo, value), addCapped(hi, value)
	}
	if bounds[1] = hi; fresh {
		bounds[0] = lo
	}
}

func addCapped(a, b int64) int64 { return a + min(max(b, 0), math.MaxInt64-max(a, 0)) }

// upright turns a min's range into a max's, and back.
func (in *input) upright(r alert.Range) alert.Range {
	if in.kind == measure.Min {
		r.Lo, r.Hi = ^r.Hi, ^r.Lo
	}
	return r
}

// watchEvent follows an accepted event, and judges its key if need be.
func (t *timeWindows) watchEvent(id int32, ev *event.Event, offset int64) {
	w, to := &t.watch, t.judgedTo(id)
	words, fresh, isSigned := w.wordsOf(id), ev.TimeMs >= (to-1)*t.spec.TickMs, t.keys.at(id).flags&signed != 0
	lapsed := to > words[0]
	if lapsed {
		words[0] = t.lastsUntil(to)
	}
	for i := range w.inputs {
		in, bounds := &w.inputs[i], words[1+2*i:][:2]
		if lapsed {
			bounds[0] = in.least
		}
		if ev.Present&(1<<in.aggregate) != 0 {
			in.move(bounds, ev.Values[in.aggregate], fresh)
		}
		if w.ranges[in.element] = in.upright(alert.Range{Lo: bounds[0], Hi: bounds[1], MaybeEmpty: bounds[0] == math.MinInt64}); isSigned && in.kind == measure.Sum {
			w.ranges[in.element] = anything
		}
	}
	if !t.muted() && !t.settled(id, to) {
		t.judge(id, to, offset, nil)
		t.tighten(id, to)
	}
}

// lastsUntil is the last end for which lower bounds that are drawn at to will hold.
func (t *timeWindows) lastsUntil(to int64) int64 {
	until := to + t.watch.life
	for _, in := range t.watch.inputs {
		if k := in.column - len(t.spec.Windows); k >= 0 {
			until = min(until, t.periods[k].holding(to-1).end)
		}
	}
	return until
}

// settled reports that no truth within the rough bounds lets one of the key's alerts change.
func (t *timeWindows) settled(id int32, to int64) bool {
	for i := range t.spec.Alerts {
		r := &t.spec.Alerts[i]
		condition, stays := r.When, alert.False
		switch s, known := t.stateOf(id, r); {
		case !known:
		case !s.Firing:
			return false
		case to*t.spec.TickMs < s.SinceMs+r.HoldMs:
			continue
		case r.Until != nil:
			condition = r.Until
		default:
			stays = alert.True
		}
		if t.verdict(id, condition) != stays {
			return false
		}
	}
	return true
}

// tighten draws a key's rough bounds from the ranges that it was just judged on.
func (t *timeWindows) tighten(id int32, to int64) {
	words := t.watch.wordsOf(id)
	words[0] = t.lastsUntil(to)
	for i := range t.watch.inputs {
		in := &t.watch.inputs[i]
		now := t.watch.ranges[in.element]
		lasting := now
		if in.column < len(t.spec.Windows) && !now.MaybeEmpty {
			lasting = alert.RangeOf(t.stores[in.aggregate].window(id, to, t.spec.Windows[in.column].Length-(words[0]-to)))
		}
		words[1+2*i], words[2+2*i] = in.least, in.least
		if now.Lo <= now.Hi {
			words[2+2*i] = in.upright(now).Hi
		}
		if lasting.Lo <= lasting.Hi {
			words[1+2*i] = max(in.upright(lasting).Lo, in.least)
		}
	}
}
