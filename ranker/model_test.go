package ranker

import (
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"testing"

	"github.com/slidesum/slidesum/internal/base/int128"
)

// model is the exact truth that a Series is held to: every accepted event, in order of position.
type model struct {
	events []event
	// sums[i] and masses[i] are the totals of events[:i]. They are rebuilt on demand.
	sums, masses []int128.Int
}

// An event is all the values at a position: those that came while it was open, and the sum and mass of the others.
type event struct {
	pos, value     int64
	late, lateMass int128.Int
}

func (m *model) index(pos int64) int {
	if n := len(m.events); n == 0 || m.events[n-1].pos < pos {
		return n
	}
	return sort.Search(len(m.events), func(i int) bool { return m.events[i].pos >= pos })
}

// add nets the events of a position, which makes the relative limit as strict as it can be.
func (m *model) add(pos, value int64) { m.at(pos).value += value }

// addLate does not net them: a late value cannot take back the error that an earlier one allowed.
func (m *model) addLate(pos, value int64) {
	e := m.at(pos)
	e.late, e.lateMass = e.late.Add(int128.Of(value)), e.lateMass.Plus(magnitude(value))
}

// at returns the event at pos, to be changed.
func (m *model) at(pos int64) *event {
	i := m.index(pos)
	if i == len(m.events) || m.events[i].pos != pos {
		m.events = slices.Insert(m.events, i, event{pos: pos})
	}
	m.sums, m.masses = m.sums[:min(len(m.sums), i+1)], m.masses[:min(len(m.masses), i+1)]
	return &m.events[i]
}

func (m *model) window(from, to int64) (sum, mass int128.Int) {
	if len(m.sums) == 0 {
		m.sums, m.masses = []int128.Int{{}}, []int128.Int{{}}
	}
	for i := len(m.sums) - 1; i < len(m.events); i++ {
		e := &m.events[i]
		m.sums = append(m.sums, m.sums[i].Add(int128.Of(e.value)).Add(e.late))
		m.masses = append(m.masses, m.masses[i].Plus(magnitude(e.value)).Add(e.lateMass))
	}
	i, j := m.index(from), m.index(max(from, to))
	return m.sums[j].Sub(m.sums[i]), m.masses[j].Sub(m.masses[i])
}

func (m *model) sum(from, to int64) int64 {
	sum, _ := m.window(from, to)
	return sum.Clamp()
}

// allowed is the width that c permits for the window.
func (m *model) allowed(c Config, from, to int64) int64 {
	_, mass := m.window(from, to)
	return c.MaxError + int64(min(c.MaxShare*(float64(mass.Hi)*0x1p64+float64(mass.Lo)), 0x1p62))
}

// A shape makes the distance to the next event and its value.
type shape func(rng *rand.Rand, i int) (advance, value int64)

var shapes = map[string]shape{
	"steady":   func(rng *rand.Rand, _ int) (int64, int64) { return 1, rng.Int64N(1001) },
	"bits":     func(rng *rand.Rand, _ int) (int64, int64) { return 1, rng.Int64N(2) },
	"zeros":    func(*rand.Rand, int) (int64, int64) { return 1, 0 },
	"maximum":  func(*rand.Rand, int) (int64, int64) { return 1, 1000 },
	"periodic": func(rng *rand.Rand, _ int) (int64, int64) { return 7, 100 + rng.Int64N(20) },
	"crowded":  func(rng *rand.Rand, _ int) (int64, int64) { return rng.Int64N(5) / 4, rng.Int64N(50) },
	"signed":   func(rng *rand.Rand, _ int) (int64, int64) { return rng.Int64N(3), rng.Int64N(2001) - 1000 },
	"falling":  func(rng *rand.Rand, _ int) (int64, int64) { return 1, -rng.Int64N(300) },
	"gauge":    func(_ *rand.Rand, i int) (int64, int64) { return 1, int64(i%2*2 - 1) },
	"heavy": func(rng *rand.Rand, _ int) (int64, int64) {
		return rng.Int64N(1 << rng.IntN(7)), rng.Int64N(1 << rng.IntN(24))
	},
	"spikes": func(rng *rand.Rand, i int) (int64, int64) {
		switch {
		case i%701 == 0:
			return 1, 50000
		case i%1999 == 0:
			return 1, -3
		}
		return 1, rng.Int64N(100)
	},
	"bursts": func(rng *rand.Rand, i int) (int64, int64) {
		if i%400 == 0 {
			return rng.Int64N(1 << rng.IntN(15)), 1
		}
		return 1, rng.Int64N(4 << (i / 400 % 5 * 3))
	},
	"waves": func(rng *rand.Rand, i int) (int64, int64) {
		return 1, int64((1.1 + math.Sin(float64(i)/900)) * float64(300+rng.IntN(300)))
	},
	"huge": func(rng *rand.Rand, i int) (int64, int64) { return 1, rng.Int64N(1<<(50+i/100%10)) >> (i % 3) },
	"huge signed": func(rng *rand.Rand, _ int) (int64, int64) {
		return rng.Int64N(2), int64(rng.Uint64()) >> rng.IntN(12)
	},
}

func mustPolicy(tb testing.TB, c Config) *Policy {
	tb.Helper()
	p, err := NewPolicy(c)
	if err != nil {
		tb.Fatal(err)
	}
	return p
}

func mustAdd(tb testing.TB, s *Series, pos, value int64) {
	tb.Helper()
	if err := s.Add(pos, value); err != nil {
		tb.Fatalf("Add(%d, %d): %v", pos, value, err)
	}
}

func encode(tb testing.TB, r interface{ AppendBinary([]byte) ([]byte, error) }) []byte {
	tb.Helper()
	data, err := r.AppendBinary(nil)
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

func mustDecode(tb testing.TB, p *Policy, data []byte) Series {
	tb.Helper()
	s, err := p.Decode(data)
	if err != nil {
		tb.Fatalf("Decode: %v", err)
	}
	return s
}

// fill adds count events of a shape, from position 0 on, to a new series and its model.
func fill(tb testing.TB, c Config, next shape, count int) (*Series, *model) {
	tb.Helper()
	s, m, rng := mustPolicy(tb, c).New(), new(model), rand.New(rand.NewPCG(1, 2))
	pos := int64(-1)
	for i := range count {
		advance, value := next(rng, i)
		pos += advance
		mustAdd(tb, &s, pos, value)
		m.add(pos, value)
	}
	return &s, m
}
