// Package oracle decides whether an answer of the API can have been true, from one key's exact input. It shares no
// arithmetic with the operator.
package oracle

import (
	"fmt"
	"math"
	"slices"
	"sort"
)

// maxStates bounds the search among histories that were never committed.
const maxStates = 100_000

// Fate is what the group committed about an event.
type Fate int

const (
	// Counted is the fate of an event that has no dead letter.
	Counted Fate = iota
	// Future is a refusal that the wall clock decided.
	Future
	// Refused is any other.
	Refused
)

// Event is a well-formed record of the input.
type Event struct {
	Offset, TimeMs, Value int64
	// SentMs is the wall time before which nobody can have read it.
	SentMs int64
	// ID is 0 in a job without unique_by.
	ID   int64
	Fate Fate
}

// Rules is the job's settings.
type Rules struct {
	// Count says that windows are numbers of events, and TTLMs is then KEY_TTL.
	Count                  bool
	GraceMs, SkewMs, TTLMs int64
}

// Answer is what a reply said of one key.
type Answer struct {
	// TimestampMs ends every time window. With count windows it is the key's newest time, or 0 if the reply has none.
	TimestampMs int64
	Claims      []Claim
	// Floor is the offset below which it must have counted everything, and ReceivedMs the wall time of its arrival.
	Floor, ReceivedMs int64
}

// Key is the history of a key, all of it in one partition.
type Key struct {
	rules   Rules
	events  []Event
	counted state
}

// state is the events that a partition has counted, in order.
type state []entry

type entry struct {
	*Event
	// newestMs is the latest time so far, and run the number of events since the key last started again.
	newestMs int64
	run      int
}

// NewKey takes a key's events in the order of their offsets.
func NewKey(rules Rules, events []Event) *Key {
	k := &Key{rules: rules, events: events}
	for i := range events {
		if events[i].Fate == Counted {
			k.counted = k.add(k.counted, &events[i])
		}
	}
	return k
}

func (k *Key) add(s state, e *Event) state {
	if len(s) == 0 || k.outlives(e.TimeMs, s) {
		return append(s, entry{e, e.TimeMs, 1})
	}
	last := s[len(s)-1]
	return append(s, entry{e, max(last.newestMs, e.TimeMs), last.run + 1})
}

// outlives reports that a time is more than KEY_TTL after the newest of a state, which is not empty.
func (k *Key) outlives(ms int64, s state) bool {
	return k.rules.Count && k.rules.TTLMs > 0 && ms > s[len(s)-1].newestMs+k.rules.TTLMs
}

// Judge returns nil if all claims hold in one state that the partition can have had: it has read the key's events up to
// some offset from the floor on, and none that was sent after the answer came.
//
// An owner also answers from what it has read and not committed. If it then dies, its successor reads those events
// later, and may count one that had been in the future. So where the committed history does not fit, Judge tries the
// histories in which such events were refused.
func (k *Key) Judge(a *Answer) error {
	first := sort.Search(len(k.events), func(i int) bool { return k.events[i].Offset >= a.Floor })
	end := sort.Search(len(k.events), func(i int) bool { return k.events[i].SentMs > a.ReceivedMs })
	s := search{Key: k, answer: a, end: max(first, end)}
	for i := first; i <= s.end; i++ {
		if s.fits(k.before(i), i) {
			return nil
		}
	}
	for i := first; i < s.end; i++ {
		if e := &k.events[i]; e.Fate != Future && k.wasFuture(e) && s.diverged(slices.Clone(k.before(i)), i+1) {
			return nil
		}
	}
	return fmt.Errorf("no state from offset %d on fits; there %s, and %d events later %s",
		a.Floor, s.misfit(k.before(first)), s.end-first, s.misfit(k.before(s.end)))
}

// before returns the committed state just before the ith event.
func (k *Key) before(i int) state {
	if i == len(k.events) {
		return k.counted
	}
	return k.counted[:sort.Search(len(k.counted), func(j int) bool { return k.counted[j].Offset >= k.events[i].Offset })]
}

func (k *Key) wasFuture(e *Event) bool { return e.TimeMs > e.SentMs+k.rules.SkewMs }

// accepts applies the rules for late and repeated events. One that is late by the horizon is in no window anyway.
func (k *Key) accepts(s state, e *Event) bool {
	if k.rules.Count || len(s) == 0 {
		return true
	}
	repeats := e.ID != 0 && slices.ContainsFunc(s, func(other entry) bool { return other.ID == e.ID })
	return !repeats && e.TimeMs >= s[len(s)-1].newestMs-k.rules.GraceMs
}

// search looks for a state that fits an answer, among those that have read no event from index end on.
type search struct {
	*Key
	answer *Answer
	end    int
	tried  int
}

// diverged tries a state that was never committed, and all that can follow from it. next is its first unread event.
func (s *search) diverged(now state, next int) bool {
	if s.tried++; s.fits(now, next) {
		return true
	}
	if next == s.end || s.tried > maxStates {
		return false
	}
	e := &s.events[next]
	if e.Fate == Future || !s.accepts(now, e) {
		return s.diverged(now, next+1)
	}
	return s.wasFuture(e) && s.diverged(now, next+1) || s.diverged(s.add(now, e), next+1)
}

func (s *search) fits(now state, next int) bool {
	silentUntilMs := s.answer.ReceivedMs
	if next < s.end {
		silentUntilMs = s.events[next].SentMs
	}
	return s.misfit(now) == nil || len(now) > 0 && s.outlives(silentUntilMs, now) && s.misfit(nil) == nil
}

// misfit returns the first thing in the answer that is false in a state, or nil.
func (s *search) misfit(now state) fmt.Stringer {
	a := s.answer
	if n := len(now); s.rules.Count && n > 0 && a.TimestampMs != 0 && a.TimestampMs != now[n-1].newestMs {
		return falsehood{Claim{Measure: "timestamp", Low: float64(a.TimestampMs), High: float64(a.TimestampMs)}, float64(now[n-1].newestMs)}
	}
	var values []int64
	for i, c := range a.Claims {
		if i == 0 || c.Length != a.Claims[i-1].Length {
			values = s.window(values[:0], now, c.Length)
		}
		if truth := c.Measure.of(values); !c.holds(truth, values) {
			return falsehood{c, truth}
		}
	}
	return nil
}

// window appends the values in a window of the answer.
func (s *search) window(values []int64, now state, length int64) []int64 {
	fromMs, toMs := s.answer.TimestampMs-length, s.answer.TimestampMs
	if n := len(now); s.rules.Count && n > 0 {
		now, fromMs, toMs = now[n-min(now[n-1].run, int(length)):], math.MinInt64, math.MaxInt64
	}
	for i := len(now) - 1; i >= 0 && now[i].newestMs >= fromMs; i-- {
		if e := now[i]; e.TimeMs >= fromMs && e.TimeMs < toMs {
			values = append(values, e.Value)
		}
	}
	return values
}
