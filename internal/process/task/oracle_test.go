package task

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
)

// strictness says which promises hold under a schedule's faults. That complete answers are true, and that no row or
// dead letter comes twice, always does.
type strictness struct {
	// complete: nothing was lost, so every row is complete and every key's latest row is current.
	complete bool
	// frugal: the state was rebuilt exactly, so no row repeats the sums of the one before it.
	frugal bool
}

// series is the rows of one key in one topic.
type series struct{ key, topic string }

func windowsOf(spec *window.Spec, stream int) (windows []window.Window, topic string) {
	if spec.PerWindow {
		return spec.Windows[min(stream, len(spec.Windows)):min(stream+1, len(spec.Windows))], spec.Names()[stream]
	}
	return spec.Windows, "all"
}

// truth is the exact model: the accepted events, by key.
type truth struct {
	*world
	// letterOf is the index of each dead letter.
	letterOf map[name]int
	// expired holds, for each key, the offsets after which KEY_TTL removed it.
	expired map[string][]int64
	// goesOn ignores that an event long after its key's newest starts the key again.
	goesOn bool
}

func (w *world) truth() *truth {
	t := &truth{w, map[name]int{}, map[string][]int64{}, false}
	for i, l := range w.letters {
		t.letterOf[l.name] = i
	}
	return t
}

// eventsOf returns the key's accepted events up to an offset, as of a number of dead letters, since it last expired.
func (t *truth) eventsOf(key string, offset int64, letters int) (events []event.Sample) {
	newestMs := int64(window.Never)
	for at := range offset + 1 {
		for _, ev := range t.events[at] {
			if i, refused := t.letterOf[ev.name]; string(ev.Key) == key && (!refused || i >= letters) {
				if t.spec.KeyTTLMs > 0 && !t.goesOn && ev.TimeMs > newestMs+t.spec.KeyTTLMs {
					events = nil
				}
				events, newestMs = append(events, ev.Sample), max(newestMs, ev.TimeMs)
			}
		}
		if slices.Contains(t.expired[key], at) {
			events, newestMs = nil, window.Never
		}
	}
	return events
}

// holds checks sums, or with nil those of no events, against the exact ones.
func holds(events []event.Sample, s shape, windows []window.Window, sums []event.Sum, timestampMs int64) error {
	for i, win := range windows {
		var values []int64
		fromMs := timestampMs - win.Length*s.spec.TickMs
		for n, ev := range events {
			if s.spec.Count && int64(len(events)-n) <= win.Length || !s.spec.Count && ev.TimeMs < timestampMs && ev.TimeMs >= fromMs {
				values = append(values, ev.Value)
			}
		}
		for a, section := range s.sections {
			got := s.spec.Aggregates[a].Zero()
			if sums != nil {
				got = sums[i*len(s.sections)+a]
			}
			if got == event.Unknown && section.Accepted > 0 && (s.spec.Count || fromMs <= section.NewestMs) {
				continue
			}
			if err := bounds(&s.spec.Aggregates[a], got, values); err != nil {
				return fmt.Errorf("in window %d at time %d, %w", win.Length, timestampMs, err)
			}
		}
	}
	return nil
}

func isZero(sums []event.Sum) bool {
	return !slices.ContainsFunc(sums, func(s event.Sum) bool { return s != event.Sum{} && s != event.Empty })
}

// audit checks everything that readers have seen.
func (w *world) audit(strict strictness) error {
	lossless := strict.complete && w.gaps == 0 && w.lastCommit.Window.GapMs == window.Never
	// A replay cannot know when the wall clock removed a key under KEY_TTL.
	strict.complete = strict.complete && !w.redecided && w.spec.KeyTTLMs == 0
	t := w.truth()
	for i, l := range w.letters {
		if t.letterOf[l.name] != i {
			return fmt.Errorf("offset %d was dead-lettered twice", l.offset)
		}
		if l.overdue && !w.redecided {
			return fmt.Errorf("offset %d was counted, and then dead-lettered", l.offset)
		}
	}
	latest := map[series]emitted{}
	for _, row := range w.rows {
		windows, topic := windowsOf(row.spec, row.stream)
		s := series{string(row.Key), topic}
		if w.spec.KeyTTLMs > 0 && isZero(row.Sums) {
			t.expired[s.key] = append(t.expired[s.key], row.Offset)
		}
		last, seen := latest[s]
		switch {
		case seen && !w.redecided && (row.TimestampMs < last.TimestampMs || row.TimestampMs == last.TimestampMs && row.Offset <= last.Offset):
			return fmt.Errorf("%+v came after %+v", row, last)
		case strict.complete && !row.Complete:
			return fmt.Errorf("%+v is incomplete, with nothing lost", row)
		case strict.frugal && !w.spec.Count && slices.Equal(row.Sums, last.Sums):
			return fmt.Errorf("%+v repeats %+v", row, last)
		case row.Complete:
			check := func() error {
				events := t.eventsOf(s.key, row.Offset, row.letters)
				return cmp.Or(holds(events, row.shape, windows, row.Sums, row.TimestampMs), holdsPeriods(events, row, row.stream))
			}
			// Where the record of an expiry is lost, the key may go on with its earlier events.
			for !lossless && len(t.expired[s.key]) > 0 && check() != nil {
				t.expired[s.key] = t.expired[s.key][:len(t.expired[s.key])-1]
			}
			// So it may where a replay that had no dead letters took a later event than the first owner did.
			t.goesOn = !lossless && w.keptLetters > 0 && check() != nil
			err := check()
			if t.goesOn = false; err != nil {
				return fmt.Errorf("%+v: %w", row, err)
			}
		}
		latest[s] = row
	}
	if err := cmp.Or(w.copyErr, t.auditQueries(w.task), t.auditActions(strict)); err != nil || !strict.complete || w.emitShape.spec == nil {
		return err
	}
	if w.lostPast != "" {
		return fmt.Errorf("%s lost its past", w.lostPast)
	}
	if w.gaps > 0 {
		return fmt.Errorf("%d gaps were reported, with nothing lost", w.gaps)
	}
	return t.auditLatest(latest)
}

func (t *truth) keys() map[string]bool {
	keys := map[string]bool{}
	for _, events := range t.events {
		for _, ev := range events {
			keys[string(ev.Key)] = true
		}
	}
	delete(keys, "")
	return keys
}

// auditQueries checks what the API would call complete: windows of every length that end now, for any key.
func (t *truth) auditQueries(task *Task) (err error) {
	clockMs, ok := task.ClockMs()
	if !ok || t.spec.Count || task.Replaying() || task.Running() && task.Uncommitted() || t.lastCommit.Taken > 0 {
		return nil
	}
	spec, pos := &task.setup.Spec, task.windows.Position()
	to := clockMs/t.spec.TickMs + 1
	for key := range t.keys() {
		events := t.eventsOf(key, task.NextOffset()-1, len(t.letters))
		for length := int64(1); length <= spec.Horizon && (to-length)*t.spec.TickMs >= task.CompleteFromMs(); length++ {
			var sums []event.Sum
			task.Key([]byte(key), func(k view.Key) {
				for a := range spec.Aggregates {
					sums = append(sums, k.Window(a, to, length))
				}
			})
			if err := holds(events, shape{spec, pos.Sections, pos.Periods}, []window.Window{{Length: length}}, sums, to*t.spec.TickMs); err != nil {
				return fmt.Errorf("a query for %s: %w", key, err)
			}
		}
		if err := t.auditExactQueries(task, key, events, to); err != nil {
			return fmt.Errorf("a query for %s: %w", key, err)
		}
	}
	return nil
}

// auditLatest checks that every key's latest row is true at the last committed emit, and that every record before
// the committed offset was counted or refused.
func (t *truth) auditLatest(latest map[series]emitted) error {
	m, spec := &t.lastCommit, t.emitShape.spec
	var accepted int64
	for _, r := range t.input[:m.NextOffset] {
		for _, ev := range t.events[r.Offset] {
			if _, refused := t.letterOf[ev.name]; ev.Key != nil && !refused {
				accepted++
			} else if !refused {
				return fmt.Errorf("offset %d was neither counted nor dead-lettered", r.Offset)
			}
		}
	}
	if m.Accepted < accepted || m.Accepted > accepted+m.Taken {
		return fmt.Errorf("%d events were counted, want %d", m.Accepted, accepted)
	}
	for key := range t.keys() {
		for stream := range spec.Windows {
			windows, topic := windowsOf(spec, stream)
			row, seen := latest[series{key, topic}]
			if seen && row.spec.Horizon != spec.Horizon || seen && topicChanged(t.rows, row) {
				continue
			}
			if seen && !slices.Equal(row.spec.AppendLayout(nil), spec.AppendLayout(nil)) {
				if !isZero(row.Sums) {
					return fmt.Errorf("the latest row of %s, %+v, has the measures of an earlier file", key, row)
				}
				row.Sums = nil
			}
			if err := holds(t.eventsOf(key, m.Window.BoundaryOffset-1, len(t.letters)), t.emitShape, windows, row.Sums, m.Window.BoundaryMs); err != nil {
				return fmt.Errorf("the latest row of %s, %+v, is stale: %w", key, row, err)
			}
			if row.TimestampMs = m.Window.BoundaryMs; row.spec == spec && row.Sums != nil {
				if err := holdsPeriods(t.eventsOf(key, m.Window.BoundaryOffset-1, len(t.letters)), row, row.stream); err != nil {
					return fmt.Errorf("the latest row of %s, %+v, is stale: %w", key, row, err)
				}
			}
		}
	}
	return nil
}

// topicChanged reports that rows went elsewhere for a while after row, so that its key may have left unseen by its topic.
func topicChanged(rows []emitted, row emitted) bool {
	after := slices.IndexFunc(rows, func(r emitted) bool { return r.spec == row.spec })
	return slices.ContainsFunc(rows[after:], func(r emitted) bool {
		return r.spec.PerWindow != row.spec.PerWindow || r.spec.PerWindow && r.spec.Windows[row.stream] != row.spec.Windows[row.stream]
	})
}
