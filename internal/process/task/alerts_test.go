package task

import (
	"fmt"
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/alert"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/window"
)

var exactSet = func() measure.Set {
	definitions := []measure.Definition{{Name: "mean", Kind: measure.Avg, Arg: parsed("value")}}
	for _, c := range candidates {
		if c.name != "extra" {
			definitions = append(definitions, measure.Definition{Name: c.name, Kind: c.kind, Arg: parsed(c.arg), Where: parsed(c.where)})
		}
	}
	return must(measure.Compile(definitions))
}()

// test is a condition on one column, with what it means for the values there.
type test struct {
	text  string
	holds func(values []int64) bool
	// silence says that it holds for no events, and counts that it reads only numbers of events.
	silence, counts bool
}

func sumOf(values []int64) (sum int64) {
	for _, v := range values {
		sum += v
	}
	return sum
}

var tests = []test{
	{text: "events_%s >= 3", counts: true, holds: func(v []int64) bool { return len(v) >= 3 }},
	{text: "events_%s < 2", counts: true, silence: true, holds: func(v []int64) bool { return len(v) < 2 }},
	{text: "events_%s < 1", counts: true, silence: true, holds: func(v []int64) bool { return len(v) < 1 }},
	{text: "total_%s > 70000", holds: func(v []int64) bool { return sumOf(v) > 70_000 }},
	{text: "sum_%s > 70000", holds: func(v []int64) bool { return sumOf(v) > 70_000 }},
	{text: "most_%s > 50000", holds: func(v []int64) bool { return len(v) > 0 && slices.Max(v) > 50_000 }},
	{text: "most_%s < 30000", holds: func(v []int64) bool { return len(v) > 0 && slices.Max(v) < 30_000 }},
	{text: "mean_%s < 25000", holds: func(v []int64) bool { return len(v) > 0 && sumOf(v) < 25_000*int64(len(v)) }},
	{text: "least_%s > 20000", holds: func(v []int64) bool {
		v = slices.DeleteFunc(slices.Clone(v), func(value int64) bool { return tagOf(value) != 1 })
		return len(v) > 0 && slices.Min(v) > 20_000
	}},
	{text: "tags_%s == 2", holds: func(v []int64) bool {
		tags := map[int64]bool{}
		for _, value := range v {
			tags[tagOf(value)] = true
		}
		return len(tags) == 2
	}},
}

// drawn is a test on a column.
type drawn struct {
	test
	column int
}

func (d drawn) holdsAt(s *window.Spec, events []event.Sample, atMs int64) bool {
	return d.holds(valuesIn(events, startMs(s, d.column, atMs), atMs))
}

func startMs(s *window.Spec, column int, atMs int64) int64 {
	if k := column - len(s.Windows); k >= 0 {
		return s.Periods[k].StartMs(s.Periods[k].Index(atMs - 1))
	}
	return atMs - s.Windows[column].Length*s.TickMs
}

// drawCondition draws until it has one that the job's measures can answer, or gives up.
func (w *world) drawCondition(s *window.Spec, silence bool) *alert.Condition {
	for range 20 {
		d := drawn{tests[w.random.IntN(len(tests))], w.random.IntN(len(s.Names()))}
		if c, err := alert.Compile(parsed(fmt.Sprintf(d.text, s.Names()[d.column])), &s.Set, s.Names()); err == nil && (silence || !d.silence) {
			w.meanings[c] = d
			return c
		}
	}
	return nil
}

// drawAlerts keeps, drops or replaces each alert. Whether a new alert on silence finds a silent key depends on whether
// a restore has kept that key, so predictable worlds have them only from the start.
func (w *world) drawAlerts(s *window.Spec, first bool) {
	earlier := s.Alerts
	s.Alerts = nil
	for _, name := range []string{"a", "b", "c"} {
		if i := slices.IndexFunc(earlier, func(r alert.Rule) bool { return r.Name == name }); i >= 0 && w.predictable && !first && !w.oneIn(4) {
			s.Alerts = append(s.Alerts, earlier[i])
			continue
		}
		r := alert.Rule{Name: name, ForMs: w.pick(0, 0, 250, 2000), HoldMs: w.pick(0, 0, 450, 3000), ExpireMs: w.pick(0, 700, 6000)}
		if r.When = w.drawCondition(s, first || !w.predictable); r.When == nil || w.oneIn(3) {
			continue
		}
		if !w.meanings[r.When].silence && w.oneIn(3) {
			r.Until = w.drawCondition(s, true)
		}
		s.Alerts = append(s.Alerts, r)
	}
}

// moment is where one record, or one look at the wall clock, took a running partition.
type moment struct {
	spec *window.Spec
	// offset is -1 for a look at the clock.
	offset, clockMs int64
}

func (w *world) note(offset int64) {
	if clockMs, _ := w.task.ClockMs(); w.task.Running() {
		w.doing = append(w.doing, moment{w.spec, offset, clockMs})
	}
}

type change struct {
	event.Alert
	atMs int64
}

type alertName struct{ key, alert string }

func (t *truth) auditAlerts(strict strictness) error {
	changes := map[alertName][]change{}
	for _, r := range t.records {
		if r.Alert == nil {
			continue
		}
		name := alertName{string(r.Key), r.Alert.Name}
		earlier := changes[name]
		if r.Alert.Firing != (len(earlier)%2 == 0) || !r.Alert.Firing && r.Alert.SinceMs != earlier[len(earlier)-1].atMs {
			return fmt.Errorf("%+v for %s came after %+v", r.Alert, r.Key, earlier)
		}
		changes[name] = append(earlier, change{*r.Alert, r.TimestampMs})
		i := slices.IndexFunc(r.spec.Alerts, func(rule alert.Rule) bool { return rule.Name == name.alert })
		if i < 0 || r.Alert.Expired || t.batched || t.redecided {
			continue
		}
		condition, want := r.spec.Alerts[i].When, r.Alert.Firing
		if until := r.spec.Alerts[i].Until; until != nil && !want {
			condition, want = until, true
		}
		// A lost value may have been negative, which the operator cannot know.
		if d := t.meanings[condition]; (r.Complete || d.counts && t.keptLetters == 0) && d.holdsAt(r.spec, t.eventsOf(name.key, r.Offset, r.letters), r.TimestampMs) != want {
			return fmt.Errorf("%+v (%+v) is false: %s is not %t", r, r.Alert, condition, want)
		}
	}
	if !t.predictable || !strict.complete || t.offsetsLost {
		return nil
	}
	want := t.predictAlerts()
	for _, all := range []map[alertName][]change{changes, want} {
		for name := range all {
			if !slices.Equal(changes[name], want[name]) {
				return fmt.Errorf("%v has the changes\n%+v, want\n%+v", name, changes[name], want[name])
			}
		}
	}
	return nil
}

// watched is one key in the plain model, which judges every key at every boundary, on its events themselves.
type watched struct {
	events   []event.Sample
	newestMs int64
	states   map[string]*modelState
}

type modelState struct {
	firing  bool
	sinceMs int64
	when    uint64
}

func (t *truth) predictAlerts() map[alertName][]change {
	changes, keys := map[alertName][]change{}, map[string]*watched{}
	clockMs, boundaryMs := int64(window.Never), int64(window.Never)
	judge := func(s *window.Spec, key string) {
		k := keys[key]
		atMs := max(boundaryMs, (k.newestMs/s.TickMs+1)*s.TickMs)
		t.judge(s, k, atMs, func(a event.Alert) {
			changes[alertName{key, a.Name}] = append(changes[alertName{key, a.Name}], change{a, atMs})
		})
	}
	for _, m := range t.moments {
		const longestLifeMs = 30_000
		everyMs := m.spec.EmitEveryMs
		for atMs := (clockMs/everyMs + 1) * everyMs; len(keys) > 0 && atMs <= min(m.clockMs, clockMs+longestLifeMs); atMs += everyMs {
			boundaryMs = atMs
			for key, k := range keys {
				if k.newestMs < atMs {
					judge(m.spec, key)
				}
			}
		}
		if m.clockMs != window.Never && (clockMs == window.Never || m.clockMs/everyMs > clockMs/everyMs) {
			boundaryMs = m.clockMs / everyMs * everyMs
		}
		clockMs = m.clockMs
		for _, ev := range t.events[m.offset] {
			if _, refused := t.letterOf[ev.name]; refused {
				continue
			}
			key := string(ev.Key)
			if keys[key] == nil {
				keys[key] = &watched{states: map[string]*modelState{}}
			}
			keys[key].events, keys[key].newestMs = append(keys[key].events, ev.Sample), max(keys[key].newestMs, ev.TimeMs)
			judge(m.spec, key)
		}
	}
	return changes
}

func (t *truth) judge(s *window.Spec, k *watched, atMs int64, changed func(event.Alert)) {
	holds := func(c *alert.Condition) bool { return t.meanings[c].holdsAt(s, k.events, atMs) }
	resolve := func(name string, expired bool) {
		if k.states[name].firing {
			changed(event.Alert{Name: name, Expired: expired, SinceMs: k.states[name].sinceMs})
		}
		delete(k.states, name)
	}
	emptiedMs := k.newestMs / s.TickMs * s.TickMs
	for column := range s.Names() {
		for startMs(s, column, emptiedMs) <= k.newestMs {
			emptiedMs += s.TickMs
		}
	}
	for name := range k.states {
		if !slices.ContainsFunc(s.Alerts, func(r alert.Rule) bool { return r.Name == name }) {
			resolve(name, false)
		}
	}
	for _, r := range s.Alerts {
		switch state := k.states[r.Name]; {
		case state != nil && state.firing && atMs < state.sinceMs+r.HoldMs:
		case state != nil && state.firing && (r.Until == nil && !holds(r.When) || r.Until != nil && holds(r.Until)):
			resolve(r.Name, false)
		case state != nil && state.firing:
			if atMs >= k.leavesMs(s, emptiedMs)+r.ExpireMs {
				resolve(r.Name, true)
			}
		case !holds(r.When):
			delete(k.states, r.Name)
		case state == nil && atMs >= emptiedMs+r.ExpireMs && atMs >= emptiedMs+s.EmitEveryMs:
		default:
			if state == nil || state.when != r.When.ID {
				state = &modelState{sinceMs: atMs, when: r.When.ID}
			}
			if k.states[r.Name] = state; atMs >= state.sinceMs+r.ForMs {
				state.firing, state.sinceMs = true, atMs
				changed(event.Alert{Name: r.Name, Firing: true, SinceMs: atMs})
			}
		}
	}
}

func (k *watched) leavesMs(s *window.Spec, emptiedMs int64) int64 {
	for _, r := range s.Alerts {
		if state := k.states[r.Name]; state != nil && state.firing {
			emptiedMs = max(emptiedMs, state.sinceMs+r.HoldMs)
		} else if state != nil {
			emptiedMs = max(emptiedMs, state.sinceMs+r.ForMs)
		}
	}
	return emptiedMs
}
