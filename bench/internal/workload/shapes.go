package workload

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"iter"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	zipfExponent = 1.1
	maxValue     = 1000
	// EventsPerWideKey is the length of each key's stream in Wide.
	EventsPerWideKey = 3
	eventsPerDayKey  = 72
	day              = 24 * time.Hour
)

// history is more than a horizon ago, so that events alone move the clock and every run emits the same boundaries.
var history = time.Date(2025, time.January, 1, 0, 0, 0, 0, time.UTC)

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

// spread adds evenly spaced events, the i-th for keyOf(i).
func spread(name string, keys, events int, span time.Duration, keyOf func(i int) int) *Workload {
	w, random := newWorkload(name, keys, nil), seeded()
	w.Records = make([]Event, 0, events+3*Partitions)
	for i := range events {
		w.add(Event{
			TimeMs: history.UnixMilli() + int64(i)*span.Milliseconds()/int64(events),
			Key:    int32(keyOf(i)),
			Value:  1 + random.Int32N(maxValue),
		})
	}
	return w
}

func zipf(keys int) func(int) int {
	z := rand.NewZipf(rand.New(rand.NewPCG(3, 4)), zipfExponent, 1, uint64(keys-1))
	return func(int) int { return int(z.Uint64()) }
}

// Hot is ten minutes of events over Zipf-distributed keys.
func Hot(keys, events int) *Workload {
	return spread("hot", keys, events, 10*time.Minute, zipf(keys)).close()
}

// OneKey is Hot with a single key.
func OneKey(events int) *Workload {
	return spread("one-key", 1, events, 10*time.Minute, func(int) int { return 0 }).close()
}

// Live is like Hot, but is meant to be sent as its times come. StartAt says when that is.
func Live(keys, events int, span time.Duration) *Workload {
	return spread("live", keys, events, span, zipf(keys))
}

// Wide is ten minutes in which each key has EventsPerWideKey events, at random places.
func Wide(keys int) *Workload { return shuffled("wide", keys, EventsPerWideKey, 10*time.Minute) }

// Day fills every window of every key: a day in which each has three events an hour on average, at random places.
func Day(keys int) *Workload { return shuffled("day", keys, eventsPerDayKey, day) }

func shuffled(name string, keys, eventsEach int, span time.Duration) *Workload {
	order := seeded().Perm(keys * eventsEach)
	return spread(name, keys, len(order), span, func(i int) int { return order[i] % keys }).close()
}

// Flood gives each older key an event. Then come the new keys, numbered after them, with one event each. Meanwhile
// every eighth event is of an older key, drawn as in Hot.
func Flood(older, newer int) *Workload {
	const period = 8
	busy := zipf(older)
	return spread("flood", older+newer, older+newer+newer/(period-1), 10*time.Minute, func(i int) int {
		switch n := i - older; {
		case n < 0:
			return i
		case n%period == period-1:
			return busy(i)
		default:
			return older + n - n/period
		}
	}).close()
}

// Population gives each key one event in the five minutes before now. Traffic continues it.
func Population(keys int) *Workload {
	const span = 5 * time.Minute
	w := spread("population", keys, keys, span, func(i int) int { return i })
	w.StartAt(time.Now().Add(-span))
	return w
}

// Traffic adds events from now on, drawn as in Hot, until stop is closed. It yields each for Send.
func (w *Workload) Traffic(perSecond int, stop <-chan struct{}) iter.Seq[Event] {
	return func(yield func(Event) bool) {
		keyOf, random, startMs := zipf(w.Keys()), seeded(), time.Now().UnixMilli()
		for i := 0; ; i++ {
			select {
			case <-stop:
				return
			default:
			}
			w.add(Event{TimeMs: startMs + int64(i)*1000/int64(perSecond), Key: int32(keyOf(i)), Value: 1 + random.Int32N(maxValue)})
			if !yield(w.Records[len(w.Records)-1]) {
				return
			}
		}
	}
}

// Steady is a day in which each key has an event every second.
func Steady(keys int) *Workload {
	return spread("steady", keys, keys*int(day/time.Second), day, func(i int) int { return i % keys }).close()
}

// Late is Steady with a share of its events held back, each until a random place in the rest of the day.
func Late(keys int, share float64) *Workload {
	type held struct {
		Event
		after int // the index of the event that it arrives with
	}
	if share == 0 {
		return Steady(keys)
	}
	steady, w, random := Steady(keys), newWorkload(fmt.Sprint("late-", share), keys, nil), rand.New(rand.NewPCG(5, 6))
	events := steady.Records[:steady.Events]
	order := make([]held, len(events))
	for i, e := range events {
		if order[i] = (held{e, i}); random.Float64() < share {
			order[i].after += random.IntN(len(events) - i)
		}
	}
	slices.SortStableFunc(order, func(a, b held) int { return a.after - b.after })
	for _, e := range order {
		w.add(e.Event)
	}
	return w.close()
}

// Idle gives each key one event and then lets two hours pass, after which no key changes for most of a day.
func Idle(keys int) *Workload {
	return spread("idle", keys, keys, time.Second, func(i int) int { return i }).Skip(2 * time.Hour)
}

// File reads a CSV file of key, epoch milliseconds and value under a header, and sorts it by time.
func File(path string) (*Workload, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	reader := csv.NewReader(strings.NewReader(string(text)))
	reader.FieldsPerRecord = 3
	lines, err := reader.ReadAll()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(lines) < 2 {
		return nil, fmt.Errorf("%s has no events", path)
	}
	var names []string
	var events []Event
	numbers := map[string]int32{}
	for i, line := range lines[1:] {
		timeMs, timeErr := strconv.ParseInt(line[1], 10, 64)
		value, valueErr := strconv.ParseInt(line[2], 10, 32)
		if err := cmp.Or(timeErr, valueErr); err != nil {
			return nil, fmt.Errorf("%s, line %d: %w", path, i+2, err)
		}
		if _, known := numbers[line[0]]; !known {
			numbers[line[0]] = int32(len(names))
			names = append(names, line[0])
		}
		events = append(events, Event{TimeMs: timeMs, Key: numbers[line[0]], Value: int32(value)})
	}
	slices.SortStableFunc(events, func(a, b Event) int { return cmp.Compare(a.TimeMs, b.TimeMs) })
	w := newWorkload(strings.TrimSuffix(filepath.Base(path), ".csv"), len(names), names)
	for _, e := range events {
		w.add(e)
	}
	return w.close(), nil
}
