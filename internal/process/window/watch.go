package window

import (
	"math"
	"slices"
	"unsafe"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/intmath"
	"github.com/slidesum/slidesum/internal/job/alert"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// watch spares a key that is far from its thresholds a window sum for each event. For each element of a row that a
// condition reads, it keeps rough bounds on the truth, which an event moves with one addition. Only when these leave
// room for an alert to change is the key judged, and they are then drawn tight again.
//
// Time can only lower a sum of values that are not negative, a count, a distinct or a max, so their upper bounds last
// for ever. Their lower bounds count only events that stay in the window for a while, and lapse then. A min is a max
// upside down. Nothing is known of the sums and counts of a key that has had a negative value.
type watch struct {
	inputs []input
	rough  strided[rough] // for each key, one for each input
	ranges []alert.Range  // scratch, numbered as a row's sums
}

// rough bounds one input of one key. lo holds for the rows that end by until. Until then, no alert can begin while each
// input's hi is below its ceiling.
type rough struct{ lo, hi, until, ceiling int64 }

// input is an element of a row that some condition reads.
type input struct {
	element, column, aggregate int
	kind                       measure.Kind
	additive                   bool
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
	w := watch{ranges: make([]alert.Range, len(spec.Names())*len(spec.Aggregates))}
	for _, element := range slices.Compact(elements) {
		in := input{element: element, column: element / len(spec.Aggregates), aggregate: element % len(spec.Aggregates)}
		in.additive = spec.Aggregates[in.aggregate].Additive()
		if in.kind = spec.Aggregates[in.aggregate].Kind; in.kind == measure.Min || in.kind == measure.Max {
			in.least = math.MinInt64
		}
		w.inputs = append(w.inputs, in)
	}
	w.rough.stride = len(w.inputs)
	return w
}

// WatchBytes is the memory that each key spends on the job's alerts while none fires.
func (p *Partition) WatchBytes() int { return len(p.watch.inputs) * int(unsafe.Sizeof(rough{})) }

func (w *watch) of(id int32) []rough { return w.rough.of(id) }

// reset gives a key the bounds of no events, or else of any.
func (w *watch) reset(id int32, empty bool) {
	w.rough.reach(id)
	for i, in := range w.inputs {
		if w.of(id)[i] = (rough{in.least, in.least, math.MinInt64, math.MinInt64}); !empty {
			w.of(id)[i].hi = math.MaxInt64
		}
	}
}

// move takes in a value. It raises the lower bound only if it is fresh: in the newest tick.
func (r *rough) move(kind measure.Kind, value int64, fresh bool) {
	var lo int64
	switch kind {
	case measure.Min:
		lo, r.hi = max(r.lo, ^value), max(r.hi, ^value)
	case measure.Max:
		lo, r.hi = max(r.lo, value), max(r.hi, value)
	case measure.Distinct:
		lo, r.hi = max(r.lo, 1), intmath.AddCapped(r.hi, 1)
	default:
		value = max(value, 0) // a negative one ends the use of these bounds
		lo, r.hi = intmath.AddCapped(r.lo, value), intmath.AddCapped(r.hi, value)
	}
	if fresh {
		r.lo = lo
	}
}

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
	bounds, fresh, flags := w.of(id), ev.TimeMs >= (to-1)*t.spec.TickMs, t.keys.at(id).flags
	hasRoom := flags&alerting == 0 && len(bounds) > 0
	for i := range w.inputs {
		in, r := &w.inputs[i], &bounds[i]
		if to > r.until {
			r.lo, r.until, r.ceiling = in.least, t.lastsUntil(in.column, to), math.MinInt64
		}
		if ev.Present&(1<<in.aggregate) != 0 {
			r.move(in.kind, ev.Values[in.aggregate], fresh)
		}
		hasRoom = hasRoom && r.hi < r.ceiling && (flags&signed == 0 || !in.additive)
	}
	if !hasRoom && !t.muted() && !t.makesRoom(id, to) {
		t.judge(id, to, offset, nil)
		t.tighten(id, to)
	}
}

// makesRoom reports that the key's alerts are settled, and raises its ceilings if they would be with a quarter more.
func (t *timeWindows) makesRoom(id int32, to int64) bool {
	w, flags := &t.watch, t.keys.at(id).flags
	for _, spare := range [...]bool{true, false} {
		for i := range w.inputs {
			in, r := &w.inputs[i], &w.of(id)[i]
			hi := r.hi
			if spare && in.least == 0 {
				hi = intmath.AddCapped(hi, hi/4)
			}
			r.ceiling = intmath.AddCapped(hi, 1)
			if w.ranges[in.element] = in.upright(alert.Range{Lo: r.lo, Hi: hi, MaybeEmpty: r.lo == math.MinInt64}); flags&signed != 0 && in.additive {
				w.ranges[in.element] = anything
			}
			if flags&alerting != 0 {
				r.ceiling = math.MinInt64
			}
		}
		if t.settled(id, to) {
			return true
		}
	}
	return false
}

// lastsUntil is the last end for which a lower bound that is drawn at to will hold.
func (t *timeWindows) lastsUntil(column int, to int64) int64 {
	if k := column - len(t.spec.Windows); k >= 0 {
		return t.periods[k].holding(to - 1).end
	}
	return to + t.spec.Windows[column].Length/4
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
	_, removed := t.stateOf(id, nil)
	return !removed
}

// tighten draws a key's rough bounds from the ranges that it was just judged on.
func (t *timeWindows) tighten(id int32, to int64) {
	for i := range t.watch.inputs {
		in := &t.watch.inputs[i]
		r, now := rough{in.least, in.least, t.lastsUntil(in.column, to), math.MinInt64}, t.watch.ranges[in.element]
		lasting := now
		if in.column < len(t.spec.Windows) && !now.MaybeEmpty {
			lasting = alert.RangeOf(t.stores[in.aggregate].window(id, to, t.spec.Windows[in.column].Length-(r.until-to)))
		}
		if now.Lo <= now.Hi {
			r.hi = in.upright(now).Hi
		}
		if lasting.Lo <= lasting.Hi {
			r.lo = max(in.upright(lasting).Lo, in.least)
		}
		t.watch.of(id)[i] = r
	}
}
