package task

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/alert"
	"github.com/slidesum/slidesum/internal/job/period"
	"github.com/slidesum/slidesum/internal/process/changelog"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
)

// actions is what a world has beside rows: totals, alerts, answers and ids.
type actions struct {
	// acting worlds have them at all. In predictable ones every sum is exact, so that a model can tell each alert.
	acting, predictable bool
	uniqueForMs         int64
	// always has the periods that the job has had in all its settings.
	always []period.Period
	// offsetsLost lets answers repeat.
	offsetsLost bool

	meanings map[*alert.Condition]drawn
	log      changelog.State
	records  []emitted
	// moments is what the owners did, up to the last commit, and doing what this one has done since.
	moments, doing []moment
}

// drawActions adds to settings that have just been drawn.
func (w *world) drawActions(s *window.Spec) {
	first := w.task == nil
	if w.predictable {
		if s.Set, s.Horizon = exactSet, w.spec.Horizon; !first {
			s.Windows = w.spec.Windows
		}
	}
	if first || !w.predictable && w.oneIn(3) {
		s.Periods = nil
		for _, ticks := range []int64{1, 7, 5}[w.random.IntN(3):][:w.random.IntN(2)] {
			s.Periods = append(s.Periods, period.Period{Name: fmt.Sprint("p", ticks), LengthMs: ticks * s.TickMs})
		}
		if w.oneIn(2) {
			s.Periods = append(s.Periods, period.Period{Name: "p6", LengthMs: 6 * s.TickMs})
		}
	}
	if first {
		w.always = slices.Clone(s.Periods)
	} else if s.Horizon < w.spec.Horizon {
		w.always = nil // a total that the shorter one leaves out gets no further record
	}
	w.always = slices.DeleteFunc(w.always, func(p period.Period) bool { return !slices.Contains(s.Periods, p) })
	s.DelayMs, s.UniqueForMs = w.pick(0, 0, 150, 1500), w.uniqueForMs
	w.drawAlerts(s, first)
}

func idOf(timeMs int64) uint64 { return 1 + uint64(timeMs%5) }

// identifying gives each event one of a few ids.
type identifying struct{ Reader }

func (i identifying) Decode(r *kgo.Record) ([]event.Event, error) {
	events, err := i.Reader.Decode(r)
	for n := range events {
		events[n].ID = idOf(events[n].TimeMs)
	}
	return events, err
}

func (w *world) commitActions() {
	for key, value := range w.task.Pending().Logged() {
		must(0, w.log.Apply(0, key, value))
	}
	w.moments, w.doing = append(w.moments, w.doing...), nil
}

func (w *world) readChangelog(commit Found) changelog.State {
	if w.doing = nil; !w.task.NeedsChangelog(commit.Commit) {
		return changelog.State{}
	}
	return changelog.State{Alerts: maps.Clone(w.log.Alerts), Revisions: maps.Clone(w.log.Revisions)}
}

func cloned[T any](p *T) *T {
	if p == nil {
		return nil
	}
	return new(*p)
}

func valuesIn(events []event.Sample, fromMs, toMs int64) (values []int64) {
	for _, ev := range events {
		if fromMs <= ev.TimeMs && ev.TimeMs < toMs {
			values = append(values, ev.Value)
		}
	}
	return values
}

// holdsExactly checks the sums of a period, from its start up to toMs.
func holdsExactly(events []event.Sample, s shape, column int, sums []event.Sum, fromMs, toMs int64) error {
	for a, section := range s.sections {
		aggregate, unseen := s.spec.Aggregates[a], fromMs <= max(section.NewestMs, s.periods[column].NewestMs)
		if !unseen {
			aggregate.MaxError, aggregate.MaxShare = 0, 0
		}
		if sums[a] == event.Unknown && unseen && !s.spec.FromSettings() {
			continue
		}
		if err := bounds(&aggregate, sums[a], valuesIn(events, fromMs, toMs)); err != nil {
			return fmt.Errorf("in the period from %d to %d, %w", fromMs, toMs, err)
		}
	}
	return nil
}

// holdsPeriods checks the period columns of a row that has the columns from first on.
func holdsPeriods(events []event.Sample, row emitted, first int) error {
	for i, sums := range slices.Collect(slices.Chunk(row.Sums, len(row.sections))) {
		if k := first + i - len(row.spec.Windows); k >= 0 {
			p := row.spec.Periods[k]
			if err := holdsExactly(events, row.shape, k, sums, p.StartMs(p.Index(row.TimestampMs-1)), row.TimestampMs); err != nil {
				return err
			}
		}
	}
	return nil
}

// auditActions checks every total, alert, answer and repeated id.
func (t *truth) auditActions(strict strictness) error {
	for _, r := range t.records {
		if !r.Complete || r.Total != nil || t.spec.KeyTTLMs > 0 || t.batched { // a record inside a batch has only some of its offset's events
			continue
		}
		events := t.eventsOf(string(r.Key), r.Offset, r.letters)
		if err := cmp.Or(holds(events, r.shape, r.spec.Windows, r.Sums, r.TimestampMs), holdsPeriods(events, r, 0)); err != nil && !t.redecided {
			return fmt.Errorf("%+v (%+v, %+v): %w", r, r.Alert, r.Answer, err)
		}
	}
	return cmp.Or(t.auditTotals(strict), t.auditAlerts(strict), t.auditAnswers(strict), t.auditIDs(strict))
}

// auditExactQueries checks runs of whole periods, and those that end now.
func (t *truth) auditExactQueries(task *Task, key string, events []event.Sample, now int64) (err error) {
	s := &task.setup.Spec
	task.Key([]byte(key), func(k view.Key) {
		for _, p := range s.Periods {
			length := p.LengthMs / s.TickMs
			from := (now - 1 - t.random.Int64N(s.Horizon)) / length * length
			to := min(from+length*(1+t.random.Int64N(3)), now)
			for a := 0; a < len(s.Aggregates) && err == nil && from*s.TickMs >= task.CompleteFromMs(); a++ {
				aggregate := s.Aggregates[a]
				aggregate.MaxError, aggregate.MaxShare = 0, 0
				if sum, ok := k.Exact(a, from, to); ok {
					err = bounds(&aggregate, sum, valuesIn(events, from*s.TickMs, to*s.TickMs))
				} else if t.predictable {
					err = fmt.Errorf("the ticks from %d to %d have no exact answer", from, to)
				}
			}
		}
	})
	return err
}

type totalName struct {
	key, period string
	startMs     int64
}

func (t *truth) auditTotals(strict strictness) error {
	latest, counted := map[totalName]emitted{}, map[totalName]int{}
	for _, r := range t.records {
		if r.Total == nil {
			continue
		}
		name, events := totalName{string(r.Key), r.Total.Period, r.Total.StartMs}, t.eventsOf(string(r.Key), r.Offset, r.letters)
		next, count := int64(0), len(valuesIn(events, r.Total.StartMs, r.Total.EndMs))
		// The changelog forgets a total that has left the horizon, which an owner with lost offsets may yet report.
		if last, seen := latest[name]; seen && !t.redecided && (!t.offsetsLost || r.TimestampMs < r.Total.EndMs+r.spec.RetentionMs()) {
			next = last.Total.Revision + 1
		}
		switch k := slices.IndexFunc(r.spec.Periods, func(p period.Period) bool { return p.Name == name.period }); {
		case r.Total.Revision < next || strict.complete && !t.offsetsLost && (r.Total.Revision != next || count == counted[name] || !r.Complete):
			return fmt.Errorf("%+v (%+v) has %d events, after revision %d with %d", r, r.Total, count, next-1, counted[name])
		case r.TimestampMs < r.Total.EndMs:
			return fmt.Errorf("%+v (%+v) is early", r, r.Total)
		case r.Complete:
			if err := holdsExactly(events, r.shape, k, r.Sums, r.Total.StartMs, r.Total.EndMs); err != nil {
				return fmt.Errorf("%+v (%+v): %w", r, r.Total, err)
			}
		}
		latest[name], counted[name] = r, count
	}
	if !strict.complete {
		return nil
	}
	last := t.lastCommit.Window
	for key := range t.keys() {
		events := t.eventsOf(key, last.BoundaryOffset-1, len(t.letters))
		for _, p := range t.always {
			for _, ev := range events {
				startMs := p.StartMs(p.Index(ev.TimeMs))
				got, want := counted[totalName{key, p.Name, startMs}], len(valuesIn(events, startMs, startMs+p.LengthMs))
				if startMs+p.LengthMs <= last.BoundaryMs && got != want {
					return fmt.Errorf("the latest total of %s for %s from %d has %d of its %d events", key, p.Name, startMs, got, want)
				}
			}
		}
	}
	return nil
}

// accepted yields the events of the committed records that have no dead letter.
func (t *truth) accepted(yield func(element) bool) {
	for offset := range t.lastCommit.NextOffset {
		for _, ev := range t.events[offset] {
			if _, refused := t.letterOf[ev.name]; !refused && ev.Key != nil && !yield(ev) {
				return
			}
		}
	}
}

func (t *truth) auditAnswers(strict strictness) error {
	answers := map[name]int{}
	for _, r := range t.records {
		if r.Answer == nil {
			continue
		}
		n := name{r.Offset, r.Answer.Index}
		if _, refused := t.letterOf[n]; refused && !t.redecided || answers[n] > 0 && !t.offsetsLost {
			return fmt.Errorf("%+v answers an event that was refused, or answered before", r)
		}
		answers[n]++
	}
	for ev := range t.accepted {
		if strict.complete && t.spec.PerEvent && answers[ev.name] == 0 {
			return fmt.Errorf("%+v has no answer", ev)
		}
	}
	return nil
}

func (t *truth) auditIDs(strict strictness) error {
	if t.uniqueForMs == 0 || !strict.complete || t.lastCommit.Taken > 0 {
		return nil
	}
	repeats := func(ev element) bool {
		for other := range t.accepted {
			if other.name != ev.name && string(other.Key) == string(ev.Key) && idOf(other.TimeMs) == idOf(ev.TimeMs) &&
				max(other.TimeMs-ev.TimeMs, ev.TimeMs-other.TimeMs) <= t.uniqueForMs {
				return true
			}
		}
		return false
	}
	for offset := range t.lastCommit.NextOffset {
		for _, ev := range t.events[offset] {
			i, refused := t.letterOf[ev.name]
			if ev.Key != nil && (!refused || t.letters[i].reason == event.Duplicate) && repeats(ev) != refused {
				return fmt.Errorf("%+v is a repeat: %t, and was refused as one: %t", ev, !refused, refused)
			}
		}
	}
	return nil
}
