package window

import (
	"math"
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/intmath"
	"github.com/slidesum/slidesum/internal/job/alert"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/changelog"
)

// judging is one look at a key's alerts.
type judging struct {
	*timeWindows
	id               int32
	to, atMs, offset int64
	// dueMs is the first time at which the passing of time alone may change an alert.
	dueMs int64
}

// watches reports that the job has alerts, or that the key has one left from when it did.
func (t *timeWindows) watches(id int32) bool {
	return len(t.spec.Alerts) > 0 || t.keys.at(id).flags&alerting != 0
}

// judge moves a key's alerts on, as of its row that ends at to and covers offset. sums is that row's, if at hand. It
// returns the tick at which to judge again though no sum has changed.
func (t *timeWindows) judge(id int32, to, offset int64, sums []event.Sum) (due int64) {
	lost, _ := t.incomplete(to)
	for _, in := range t.watch.inputs {
		var r alert.Range
		if sums != nil {
			r = alert.RangeOf(sums[in.element])
		} else {
			r = alert.RangeOf(t.cell(id, in.column, in.aggregate, to))
		}
		if lost&(1<<in.column) != 0 {
			r = withLostEvents(r, in.kind, t.keys.at(id).flags&signed != 0)
		}
		t.watch.ranges[in.element] = r
	}
	j := judging{t, id, to, to * t.spec.TickMs, offset, math.MaxInt64}
	for i := range t.spec.Alerts {
		j.rule(&t.spec.Alerts[i])
	}
	for removed, ok := t.stateOf(id, nil); ok; removed, ok = t.stateOf(id, nil) {
		j.end(removed, false)
	}
	if j.dueMs == math.MaxInt64 {
		return j.dueMs
	}
	return intmath.CeilDiv(max(j.dueMs, j.atMs+1), t.spec.TickMs)
}

// withLostEvents widens a range to what events that were never seen could have made of it.
func withLostEvents(r alert.Range, kind measure.Kind, signed bool) alert.Range {
	switch {
	case r.Lo > r.Hi:
		return anything
	case kind == measure.Min:
		r.Lo = math.MinInt64
	case signed && (kind == measure.Sum || kind == measure.Count): // a delete lowers a count
		r.Lo, r.Hi = math.MinInt64, math.MaxInt64
	default:
		r.Hi = math.MaxInt64
	}
	return r
}

var anything = alert.RangeOf(event.Unknown)

func (p *Partition) stateOf(id int32, rule *alert.Rule) (alertState, bool) {
	states := p.alertsOf(id)
	if i := slices.IndexFunc(states, func(s alertState) bool { return s.rule == rule }); i >= 0 {
		return states[i], true
	}
	return alertState{}, false
}

func (t *timeWindows) verdict(id int32, c *alert.Condition) alert.Verdict {
	return c.Judge(t.keys.nameOf(t.keys.at(id)), t.watch.ranges)
}

// reached reports whether a time has come, and otherwise has the key judged again then.
func (j *judging) reached(ms int64) bool {
	if j.atMs < ms {
		j.dueMs = min(j.dueMs, ms)
	}
	return j.atMs >= ms
}

func (j *judging) rule(r *alert.Rule) {
	s, known := j.stateOf(j.id, r)
	switch {
	case known && !j.reached(s.SinceMs): // history is being read again, and has not come this far
	case s.Firing:
		j.firing(s)
	case j.verdict(j.id, r.When) != alert.True:
		if known {
			j.end(s, false)
		}
	case known && s.Condition == r.When.ID:
		j.pending(s)
	case known || !j.expired(r):
		s = alertState{changelog.Alert{SinceMs: j.atMs, Condition: r.When.ID, NewestMs: j.keys.at(j.id).newestMs}, r.Name, r}
		if r.ForMs > 0 {
			j.setAlert(j.id, r, s.Alert)
		}
		j.pending(s)
	}
}

func (j *judging) pending(s alertState) {
	if j.reached(s.SinceMs + s.rule.ForMs) {
		s.Firing, s.SinceMs, s.NewestMs = true, j.atMs, j.newestMs(s)
		j.setAlert(j.id, s.rule, s.Alert)
		j.write(s, false)
		j.dueMs = j.atMs // its until may hold already
	}
}

func (j *judging) firing(s alertState) {
	r := s.rule
	if newestMs := j.keys.at(j.id).newestMs; newestMs > s.NewestMs && j.atMs > newestMs+j.horizonMs {
		s.NewestMs = newestMs // the input need no longer have it
		j.setAlert(j.id, r, s.Alert)
	}
	switch {
	case !j.reached(s.SinceMs + r.HoldMs):
	case r.Until == nil && j.verdict(j.id, r.When) == alert.False, r.Until != nil && j.verdict(j.id, r.Until) == alert.True:
		j.end(s, false)
	case j.reached(j.leavesMs(s) + r.ExpireMs):
		j.end(s, true)
	}
}

func (j *judging) end(s alertState, expired bool) {
	j.dueMs = j.atMs // it may begin again at once, and no longer keeps another from expiring
	if j.clearAlert(j.id, s.name); s.Firing {
		s.Firing = false
		j.write(s, expired)
	}
}

func (j *judging) write(s alertState, expired bool) {
	row := j.wholeRow(j.id, j.to, j.offset)
	j.change = event.Alert{Name: s.name, Firing: s.Firing, Expired: expired, SinceMs: s.SinceMs}
	row.Alert = &j.change
	j.out.Row(0, row)
}

// newestMs is the time of the key's newest event, which a rebuild may no longer have found in the input.
func (j *judging) newestMs(s alertState) int64 { return max(j.keys.at(j.id).newestMs, s.NewestMs) }

// emptiedMs is when an event has left every window and period.
func (t *timeWindows) emptiedMs(eventMs int64) int64 {
	emptied := t.tickOf(eventMs)
	for w := 0; eventMs != Never && w < t.query.columns; w++ {
		emptied = max(emptied, t.passes(w, t.tickOf(eventMs)))
	}
	return emptied * t.spec.TickMs
}

// leavesMs is when the key's windows will have emptied, and each for and hold have passed.
func (j *judging) leavesMs(own alertState) int64 {
	leavesMs := j.emptiedMs(j.newestMs(own))
	for _, s := range j.alertsOf(j.id) {
		switch {
		case s.rule == nil:
		case s.Firing:
			leavesMs = max(leavesMs, s.SinceMs+s.rule.HoldMs)
		default:
			leavesMs = max(leavesMs, s.SinceMs+s.rule.ForMs)
		}
	}
	return leavesMs
}

// expired reports that an alert may not begin, as the key has been silent for so long that it might have expired already.
func (j *judging) expired(r *alert.Rule) bool {
	emptiedMs := j.emptiedMs(j.keys.at(j.id).newestMs)
	return j.atMs >= emptiedMs+r.ExpireMs && j.atMs > j.boundaryAfter(emptiedMs-1)
}
