package ranker

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// orders arrange the positions 0 to n-1.
var orders = map[string]func(rng *rand.Rand, n int) []int{
	"shuffled": (*rand.Rand).Perm,
	"rising":   func(_ *rand.Rand, n int) []int { return arrange(n, func(i int) int { return i }) },
	"falling":  func(_ *rand.Rand, n int) []int { return arrange(n, func(i int) int { return n - 1 - i }) },
	"inward":   func(_ *rand.Rand, n int) []int { return arrange(n, func(i int) int { return i/2 + i%2*(n-1-i/2*2) }) },
	"passes":   func(_ *rand.Rand, n int) []int { return arrange(n, func(i int) int { return i*100%n + i*100/n }) },
}

func arrange(n int, at func(i int) int) []int {
	order := make([]int, n)
	for i := range order {
		order[i] = at(i)
	}
	return order
}

func TestEveryWindowKeepsItsLimitWhateverTheOrder(t *testing.T) {
	const count = 4000
	for name, order := range orders {
		for _, values := range []string{"steady", "signed", "heavy"} {
			for _, c := range []Config{{}, {MaxError: 9999}, {MaxShare: 0.01}, {MaxShare: 0.2}} {
				t.Run(fmt.Sprintf("%s/%s/%v", name, values, c), func(t *testing.T) {
					c.Horizon, c.Grace, c.Lateness = count, 3, count
					tr := newTrial(t, c, rand.New(rand.NewPCG(7, 8)))
					for pos := int64(count - 40); pos < count; pos++ {
						tr.add(pos, 1)
					}
					for i, pos := range order(tr.rng, count) {
						_, value := shapes[values](tr.rng, i)
						if tr.add(int64(pos), value); i%1000 == 0 {
							tr.checkAll()
						}
					}
					for from := range int64(count) {
						tr.check(from, count, tr.model.allowed(c, from, count))
					}
				})
			}
		}
	}
}

// Each round makes the series compact its late values many times, at positions whose newer mass hardly grows.
func TestErrorDoesNotPileUpOverCompactions(t *testing.T) {
	c := Config{Horizon: 3000, Lateness: 3000, MaxShare: 0.02}
	tr := newTrial(t, c, rand.New(rand.NewPCG(5, 6)))
	for pos := range c.Horizon {
		tr.add(pos, 100_000)
	}
	for range 40 {
		for range 1000 {
			tr.add(tr.rng.Int64N(c.Horizon), tr.rng.Int64N(200)-50)
		}
		for from := tr.rng.Int64N(7); from < c.Horizon; from += 7 {
			tr.check(from, c.Horizon, tr.model.allowed(c, from, c.Horizon))
		}
	}
	if l := tr.series.late(); l.share == 0 || l.count > 1500 {
		t.Errorf("the late layer has %d segments, at a share of %v", l.count, l.share)
	}
}

func TestLatenessIsFreeUntilAValueIsLate(t *testing.T) {
	for _, c := range limits {
		c.Horizon, c.Grace = 5000, 61
		strict, _ := fill(t, c, shapes["steady"], 7000)
		c.Lateness = math.MaxInt64
		s, _ := fill(t, c, shapes["steady"], 7000)
		mustAdd(t, s, 7, 1000) // forgotten
		if !bytes.Equal(encode(t, s), encode(t, strict)) || s.Size() != strict.Size() {
			t.Errorf("%+v: %d bytes, and %d with no lateness", c, s.Size(), strict.Size())
		}
		mustAdd(t, s, 6000, 1000)
		for pos := int64(7000); pos < 12200; pos++ {
			if mustAdd(t, s, pos, 1); pos < 11000 && s.late() == nil {
				t.Fatalf("%+v: the late value is gone at %d", c, pos)
			}
		}
		if mustAdd(t, s, 13400, 1); encode(t, s)[0] != 0x11 {
			t.Errorf("%+v: the late layer outlives its values", c)
		}
	}
}

func TestAShuffledDayStaysSmall(t *testing.T) {
	const day = 86400
	for name, order := range orders {
		for c, most := range map[Config]int{{MaxShare: 0.01}: 16_000, {MaxError: 9999}: 3*day + 500} {
			c.Horizon, c.Grace, c.Lateness = day, 60, day
			s, _ := fill(t, c, func(*rand.Rand, int) (int64, int64) { return day / 100, 1 }, 100)
			rng := rand.New(rand.NewPCG(1, 2))
			for _, pos := range order(rng, day) {
				mustAdd(t, s, int64(pos), rng.Int64N(1001))
			}
			size := len(encode(t, s))
			if size > most || s.Size() > 2*most {
				t.Errorf("%s, %+v: %d bytes encoded and %d in memory, want at most %d and twice that", name, c, size, s.Size(), most)
			}
		}
	}
}

func TestLateValuesUnderAnotherPolicy(t *testing.T) {
	old := Config{Horizon: 4000, Grace: 5, Lateness: 4000, MaxShare: 0.02}
	for _, next := range []struct {
		config Config
		want   error
	}{
		{Config{Grace: 2, MaxShare: 0.02}, nil}, {Config{Grace: 5, Lateness: 900, MaxShare: 0.1}, nil},
		{Config{Grace: 5, MaxShare: 0.0199}, ErrRange}, {Config{Grace: 5, MaxError: math.MaxInt64}, ErrRange},
	} {
		tr := newTrial(t, old, rand.New(rand.NewPCG(2, 2)))
		tr.run(shapes["steady"], 6000)
		tr.config = next.config
		tr.config.Horizon = 3000
		p, data := mustPolicy(t, tr.config), encode(t, &tr.series)
		if _, err := p.Decode(data); !errors.Is(err, next.want) {
			t.Fatalf("%+v: got %v, want %v", next.config, err, next.want)
		}
		if next.want == nil {
			tr.series, tr.twin = mustDecode(t, p, data), mustDecode(t, p, data)
			tr.run(shapes["steady"], 5000)
		}
	}
}

func TestLateValuesAtBothEndsOfInt64(t *testing.T) {
	const count = 600
	for _, first := range []int64{math.MinInt64, math.MaxInt64 - count + 1} {
		c := Config{Horizon: 1 << 62, Lateness: math.MaxInt64, MaxShare: 0.1}
		s, m, to := mustPolicy(t, c).New(), new(model), first+(count-1)
		for _, i := range slices.Concat(orders["rising"](nil, count), orders["inward"](nil, count)) {
			mustAdd(t, &s, first+int64(i), 10)
			m.addLate(first+int64(i), 10)
		}
		s = mustDecode(t, s.policy(), encode(t, &s))
		for from := first; from < to; from++ {
			if got := s.Sum(from, to); !got.Contains(m.sum(from, to)) || got.Width() > m.allowed(c, from, to) {
				t.Fatalf("Sum(%d, %d) = %v, want bounds on %d", from, to, got, m.sum(from, to))
			}
		}
		if length, sure := s.Select(to, m.sum(first, to)); !sure || length.Hi != count-1 {
			t.Errorf("from %d, Select of everything = %v, %v", first, length, sure)
		}
	}
}

func TestLateValuesAloneMayPassInt64(t *testing.T) {
	s := mustPolicy(t, Config{Horizon: 1000, Lateness: 1000}).New()
	mustAdd(t, &s, 0, -math.MaxInt64)
	for pos := range int64(100) {
		mustAdd(t, &s, 1+pos, 0)
	}
	mustAdd(t, &s, 0, math.MaxInt64)
	mustAdd(t, &s, 0, math.MaxInt64)
	s = mustDecode(t, s.policy(), encode(t, &s))
	if got, err := s.Sum(0, 101), s.Add(50, 1); got != (Bounds{math.MaxInt64, math.MaxInt64}) || !errors.Is(err, ErrOverflow) {
		t.Errorf("Sum = %v, and one more gives %v", got, err)
	}
}
