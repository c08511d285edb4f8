// Package spantest holds the series of min, max and distinct to a plain list of their events.
package spantest

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/process/span"
)

// Series is what is tested.
type Series interface {
	Add(pos, value int64)
	Windows(out []event.Sum, to int64, lengths []int64) (next int64, ok bool)
	AppendBinary(dst []byte) ([]byte, error)
}

// A Policy is one configuration of a series, with what it promises.
type Policy struct {
	span.Reach
	New    func() Series
	Decode func([]byte) (Series, error)
	// True says whether got holds the truth about a window's values, and Tight whether it is as narrow as promised.
	True, Tight func(got event.Sum, values []int64) bool
}

// Encode returns the encoding of s.
func Encode(s Series) []byte {
	b, _ := s.AppendBinary(nil)
	return b
}

// Window returns the answer for one window.
func Window(s Series, to, length int64) event.Sum {
	var out [1]event.Sum
	s.Windows(out[:], to, []int64{length})
	return out[0]
}

// Pick returns one of the choices.
func Pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

// Reach returns a random reach that a Run fills.
func Reach(r *rand.Rand) span.Reach {
	return span.Reach{Horizon: Pick[int64](r, 1, 7, 90, 400, 1500, 1<<62), Ahead: Pick[int64](r, 0, 1, 5, 60, 200)}
}

// A Run is a series beside the events it was given.
type Run struct {
	T      *testing.T
	Rand   *rand.Rand
	Policy Policy
	// Value returns the value for an event that many positions after the run's first.
	Value func(elapsed int64) int64

	series, twin          Series // twin goes through round trips
	events                [][2]int64
	origin, clock, newest int64
	loose                 bool // an earlier policy may have kept less than this one promises
}

func forward(pos, n int64) int64 { return ^span.Back(^pos, n) }

// Feed adds n events, mostly in order, and checks windows as it goes.
func (m *Run) Feed(n int) {
	r := m.Rand
	if m.series == nil {
		m.origin = Pick[int64](r, 0, -700, 1_797_728_400, math.MinInt64, math.MaxInt64-900)
		m.series, m.twin, m.clock, m.newest = m.Policy.New(), m.Policy.New(), m.origin, m.origin
	}
	perTick, late, ahead := Pick(r, 1, 1, 3, 40), Pick(r, 0, 3, 50), Pick(r, 0, 3, 50)
	for range n {
		if r.IntN(perTick) == 0 {
			m.clock = forward(m.clock, Pick[int64](r, 1, 1, 1, 2))
		}
		if r.IntN(700) == 0 {
			m.clock = forward(m.clock, r.Int64N(600))
		}
		pos := m.clock
		if r.IntN(100) < late {
			pos = span.Back(pos, r.Int64N(Pick[int64](r, 4, 100, 2000)))
		} else if r.IntN(100) < ahead {
			pos = forward(pos, r.Int64N(m.Policy.Ahead+1))
		}
		value := m.Value(pos - m.origin)
		m.series.Add(pos, value)
		m.twin.Add(pos, value)
		m.events, m.newest = append(m.events, [2]int64{pos, value}), max(m.newest, pos)
		if r.IntN(20) == 0 {
			m.check()
		}
		if r.IntN(100) == 0 {
			m.twin = m.decode(m.twin)
		}
	}
	if !bytes.Equal(Encode(m.series), Encode(m.twin)) {
		m.T.Fatal("round trips changed the bytes")
	}
}

// Change goes on under p. If loose, answers need only be true from now on.
func (m *Run) Change(p Policy, loose bool) {
	m.Policy, m.loose = p, m.loose || loose
	m.series, m.twin = m.decode(m.series), m.decode(m.twin)
	for range 10 {
		m.check()
	}
}

func (m *Run) decode(s Series) Series {
	b := Encode(s)
	s, err := m.Policy.Decode(b)
	if err != nil {
		m.T.Fatal(err)
	}
	clear(b)
	return s
}

func (m *Run) check() {
	r, p := m.Rand, m.Policy
	_, earliest := p.Earliest(m.newest)
	reach := min(p.Horizon, 2000)
	to := forward(earliest, r.Int64N(Pick(r, 1, p.Ahead+2, p.Ahead+reach+2)))
	if r.IntN(8) == 0 {
		to = span.Back(earliest, r.Int64N(Pick(r, 10, reach)))
	}
	lengths := []int64{1 + r.Int64N(min(reach, 10)), 1 + r.Int64N(reach), p.Horizon, Pick(r, 0, 2*reach, math.MaxInt64)}
	r.Shuffle(len(lengths), func(i, j int) { lengths[i], lengths[j] = lengths[j], lengths[i] })
	lengths = lengths[:1+r.IntN(len(lengths))]

	got, again := make([]event.Sum, len(lengths)), make([]event.Sum, len(lengths))
	next, ok := m.series.Windows(got, to, lengths)
	if n, o := m.twin.Windows(again, to, lengths); n != next || o != ok || !slices.Equal(got, again) {
		m.T.Fatalf("windows %v to %d: %v until %d, but %v until %d after round trips", lengths, to, got, next, again, n)
	}
	for i, length := range lengths {
		var values []int64
		for _, e := range m.events {
			if e[0] >= span.Back(to, length) && e[0] < to {
				values = append(values, e[1])
			}
		}
		promised := !m.loose && to >= earliest && length <= p.Horizon
		if !p.True(got[i], values) || promised && !p.Tight(got[i], values) {
			m.T.Fatalf("%+v, newest %d: window %d to %d is %v for %d values: %v", p.Reach, m.newest, length, to, got[i], len(values), values)
		}
	}
	if !ok {
		next = math.MaxInt64
	} else if next <= to {
		m.T.Fatalf("next is %d, not after %d", next, to)
	}
	for _, later := range []int64{next - 1, forward(to, 1), forward(to, r.Int64N(70)), forward(to, r.Int64N(reach))} {
		later = max(to, min(later, next-1))
		if m.series.Windows(again, later, lengths); !slices.Equal(got, again) {
			m.T.Fatalf("windows %v are %v at %d and %v at %d, but next is %d", lengths, got, to, again, later, next)
		}
	}
}

// Wakes follows next from to on, and counts how often it came and how often an answer had then changed.
func Wakes(s Series, to int64, lengths ...int64) (wakes, changes int) {
	was, is := make([]event.Sum, len(lengths)), make([]event.Sum, len(lengths))
	for to, ok := s.Windows(was, to, lengths); ok; was, is = is, was {
		to, ok = s.Windows(is, to, lengths)
		if wakes++; !slices.Equal(was, is) {
			changes++
		}
	}
	return wakes, changes
}

// Sample opens a stored encoding, and checks that damaged and newer forms of it are refused.
func Sample(t *testing.T, p Policy, path string) Series {
	t.Helper()
	b, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for n := range b {
		if _, err := p.Decode(b[:n]); !errors.Is(err, wire.ErrCorrupt) {
			t.Fatalf("the first %d bytes: %v", n, err)
		}
	}
	if _, err := p.Decode(append(slices.Clone(b), 0)); !errors.Is(err, wire.ErrCorrupt) {
		t.Fatalf("a byte too many: %v", err)
	}
	if _, err := p.Decode(append([]byte{200}, b[1:]...)); !errors.Is(err, wire.ErrTooNew) {
		t.Fatalf("version 200: %v", err)
	}
	s, err := p.Decode(b)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// Fuzz checks that any bytes are refused, or give a series that can be added to, asked and stored again.
func Fuzz(f *testing.F, p Policy, sample string) {
	b, err := os.ReadFile(sample)
	if err != nil {
		f.Fatal(err)
	}
	f.Add(b, int64(900))
	small := p.New()
	for pos := range int64(4) {
		f.Add(Encode(small), pos)
		small.Add(pos*40, pos%2)
	}
	f.Fuzz(func(t *testing.T, b []byte, pos int64) {
		s, err := p.Decode(b)
		if err != nil {
			if !errors.Is(err, wire.ErrCorrupt) && !errors.Is(err, wire.ErrTooNew) {
				t.Fatal(err)
			}
			return
		}
		for i := range int64(100) {
			if got := Window(s, pos+i, 1+i*i); got.Err < event.Unknown.Err {
				t.Fatalf("answer %v", got)
			}
			s.Add(pos+i, -i)
		}
		b = Encode(s)
		if s, err = p.Decode(b); err != nil || !bytes.Equal(b, Encode(s)) {
			t.Fatalf("its own encoding does not come back: %v", err)
		}
	})
}
