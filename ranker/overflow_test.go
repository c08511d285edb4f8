package ranker

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/slidesum/slidesum/internal/base/int128"
)

func TestLargestValueIsCountedAndThenLeaves(t *testing.T) {
	for _, c := range limits {
		for _, sign := range []int64{1, -1} {
			c.Horizon, c.Grace = 100, 5
			s, big := mustPolicy(t, c).New(), int64(math.MaxInt64)
			if sign < 0 {
				big = math.MinInt64
			}
			mustAdd(t, &s, 0, big)
			for _, pos := range []int64{-5, 0, 1, 99} {
				before := encode(t, &s)
				if err := s.Add(pos, sign); !errors.Is(err, ErrOverflow) || !bytes.Equal(before, encode(t, &s)) {
					t.Fatalf("%+v: Add(%d, %d) after %d = %v, or it changed the series", c, pos, sign, big, err)
				}
			}
			mustAdd(t, &s, 100, sign)
			for from, want := range map[int64]int64{0: big, 1: sign} {
				if got := s.Sum(from, from+100); got != (Bounds{want, want}) {
					t.Errorf("%+v: Sum from %d = %v, want %d", c, from, got, want)
				}
			}
			if got := s.Sum(0, 101); got != (Bounds{big, big}) {
				t.Errorf("%+v: a window past the horizon wrapped to %v", c, got)
			}
		}
	}
}

// overflows tries every window from floor on that holds pos.
func (m *model) overflows(horizon, floor, pos, value int64) bool {
	for from := max(pos-horizon+1, floor); from <= pos; from++ {
		for to := pos + 1; to <= from+horizon; to++ {
			sum, _ := m.window(from, to)
			if sum = sum.Add(int128.Of(value)); sum != int128.Of(sum.Clamp()) {
				return true
			}
		}
	}
	return false
}

func TestExactSeriesRefusesExactlyTheAddsThatOverflow(t *testing.T) {
	for _, c := range []Config{
		{Horizon: 1, Grace: 3}, {Horizon: 7}, {Horizon: 20, Grace: 8}, {Horizon: 50}, {Horizon: 12, Grace: 400},
		{Horizon: 9, Grace: 2, Lateness: 11}, {Horizon: 70, Lateness: 70},
	} {
		s, rng := mustPolicy(t, c).New(), rand.New(rand.NewPCG(9, uint64(c.Horizon)))
		var m model
		var newest int64
		refused := 0
		mustAdd(t, &s, 0, 0)
		for range 1500 {
			pos, value := newest+rng.Int64N(3), int64(rng.Uint64())>>(rng.IntN(3)*rng.IntN(5))
			if rng.IntN(3) == 0 {
				pos = newest - rng.Int64N(max(c.Grace, c.Lateness)+1)
			}
			err := s.Add(pos, value)
			if want := m.overflows(c.Horizon, newest-c.Grace-c.Horizon, pos, value); want != errors.Is(err, ErrOverflow) {
				t.Fatalf("%+v: Add(%d, %d) with newest %d = %v, want an overflow: %v", c, pos, value, newest, err, want)
			}
			if err != nil {
				refused++
				continue
			}
			m.addLate(pos, value)
			newest = max(newest, pos)
		}
		if refused == 0 {
			t.Errorf("%+v: nothing was refused", c)
		}
	}
}

func TestRunningTotalMayPassAnyLimit(t *testing.T) {
	for _, c := range []Config{{}, {MaxError: 1e17}, {MaxShare: 0.05}} {
		c.Horizon = 1000
		tr := newTrial(t, c, rand.New(rand.NewPCG(1, 1)))
		tr.run(func(rng *rand.Rand, _ int) (int64, int64) { return 1, rng.Int64N(1 << 53) }, 30000)
		if total, _ := tr.model.window(0, math.MaxInt64); total.Hi < 5 {
			t.Errorf("%+v: the total only reached %v", c, total)
		}
	}
}
