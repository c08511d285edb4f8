package ranker

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/slidesum/slidesum/internal/base/int128"
)

var seeds = flag.Uint64("seeds", 1, "seeds for each shape and limit in the property tests")

var limits = []Config{
	{}, {MaxError: 1}, {MaxError: 63}, {MaxError: 9999}, {MaxError: math.MaxInt64},
	{MaxShare: 0.001}, {MaxShare: 0.01}, {MaxShare: 0.2}, {MaxShare: 1},
}

// trial feeds one stream to a series, to a twin that is often encoded and decoded, and to the model.
type trial struct {
	*testing.T
	config       Config
	rng          *rand.Rand
	series, twin Series
	model        model
	newest       int64
	signed       bool
}

func newTrial(t *testing.T, c Config, rng *rand.Rand) *trial {
	t.Helper()
	p := mustPolicy(t, c)
	return &trial{T: t, config: c, rng: rng, series: p.New(), twin: p.New()}
}

func TestSeriesKeepsItsBoundsAgainstAnExactModel(t *testing.T) {
	for i, name := range slices.Sorted(maps.Keys(shapes)) {
		for j, c := range limits {
			for seed := range *seeds {
				rng := rand.New(rand.NewPCG(seed, uint64(i*len(limits)+j)))
				c.Horizon = []int64{1, 40, 700, 3000, 3000, 1 << 40}[rng.IntN(6)]
				c.Grace = []int64{0, 0, 5, 61, 61, 900}[rng.IntN(6)]
				for _, c.Lateness = range []int64{0, []int64{100, 2500, math.MaxInt64}[rng.IntN(3)]} {
					rng := rand.New(rand.NewPCG(rng.Uint64(), 0))
					t.Run(fmt.Sprintf("%s/%v/%d", name, c, seed), func(t *testing.T) {
						tr := newTrial(t, c, rng)
						tr.newest = rng.Int64N(2e4) - 1e4
						if strings.HasPrefix(name, "huge") {
							tr.run(shapes[name], 1500) // each of these Adds looks at the whole series for an overflow
							return
						}
						tr.run(shapes[name], 8000)
					})
				}
			}
		}
	}
}

func (t *trial) run(next shape, count int) {
	t.add(t.newest, 0)
	late := t.rng.IntN(3) * 10
	if t.config.Lateness > 0 {
		late = []int{1, 10, 50, 90}[t.rng.IntN(4)]
	}
	for i := range count {
		advance, value := next(t.rng, i)
		pos := t.newest + advance
		if t.rng.IntN(100) < late {
			pos = t.newest - t.rng.Int64N(max(t.config.Grace, min(t.config.Lateness, 1<<t.rng.IntN(15)))+2)
		}
		t.add(pos, value)
		if t.rng.IntN(250) == 0 {
			t.checkAll()
		}
	}
}

func (t *trial) checkAll() {
	data := encode(t, &t.twin)
	if !bytes.Equal(data, encode(t, &t.series)) {
		t.Fatalf("newest %d: decoding has changed the encoding", t.newest)
	}
	t.twin = mustDecode(t, t.twin.policy(), data)
	for range 8 {
		t.checkWindow()
	}
	t.checkPastInterval()
	t.checkSelect()
	t.checkWindows()
}

func (t *trial) add(pos, value int64) {
	foreseen, err := t.series.Check(pos, value), t.series.Add(pos, value)
	if !errors.Is(foreseen, err) {
		t.Fatalf("Add(%d, %d) = %v, but Check = %v", pos, value, err, foreseen)
	}
	if other := t.twin.Add(pos, value); !errors.Is(other, err) {
		t.Fatalf("Add(%d, %d) = %v, but %v after a decode", pos, value, err, other)
	}
	if sealed := t.newest-pos > max(t.config.Grace, t.config.Lateness); sealed != errors.Is(err, ErrSealed) {
		t.Fatalf("Add(%d, %d) with newest %d = %v", pos, value, t.newest, err)
	}
	switch {
	case err != nil:
		return
	case pos < t.newest-t.config.Grace:
		t.model.addLate(pos, value)
	default:
		t.model.add(pos, value)
	}
	t.newest, t.signed = max(t.newest, pos), t.signed || value < 0
}

// length picks a window length, short ones as often as long ones.
func (t *trial) length() int64 {
	return min(1+t.rng.Int64N(1<<t.rng.IntN(16)), t.config.Horizon)
}

// end picks an end at which the limit applies, the earliest most often.
func (t *trial) end() int64 {
	return t.newest - t.config.Grace + t.rng.Int64N(2)*t.rng.Int64N(t.config.Grace+20)
}

func (t *trial) check(from, to, allowed int64) Bounds {
	got := t.series.Sum(from, to)
	want, _ := t.model.window(from, to)
	if want != int128.Of(want.Clamp()) || !got.Contains(want.Clamp()) || got.Width() < 0 || got.Width() > allowed || got.Lo < 0 && !t.signed {
		t.Fatalf("newest %d: Sum(%d, %d) = %v, want bounds on %d within %d", t.newest, from, to, got, want.Clamp(), allowed)
	}
	if other := t.twin.Sum(from, to); other != got {
		t.Fatalf("Sum(%d, %d) = %v, but %v after a decode", from, to, got, other)
	}
	return got
}

func (t *trial) checkWindow() {
	to := t.end()
	from := to - t.length()
	got := t.check(from, to, t.model.allowed(t.config, from, to))
	next, ok := t.series.NextChange(from)
	if ok && next <= from {
		t.Fatalf("NextChange(%d) = %d", from, next)
	}
	if !ok || next > to {
		next = to + 1
	}
	for _, later := range []int64{next - 1, from + t.rng.Int64N(next-from)} {
		if same := t.series.Sum(later, to); same != got {
			t.Fatalf("Sum(%d, %d) = %v and Sum(%d, %d) = %v, before the next change at %d", from, to, got, later, to, same, next)
		}
	}
}

func (t *trial) checkPastInterval() {
	open := t.newest - t.config.Grace
	from := open - t.length()
	to := from + t.rng.Int64N(open-from)
	t.check(from, to, int64(min(uint64(t.series.Sum(from, open).Width())+uint64(t.series.Sum(to, open).Width()), math.MaxInt64)))
}

// checkSelect compares Select with trying every window.
func (t *trial) checkSelect() {
	to := t.end()
	amount := t.model.sum(to-min(t.length(), 500), to) - t.rng.Int64N(2)
	got, sure := t.series.Select(to, amount)
	if amount < 1 {
		if got != (Bounds{}) || !sure {
			t.Fatalf("Select(%d, %d) = %v, %v, want the empty window", to, amount, got, sure)
		}
		return
	}
	if sure != (got.Hi <= t.config.Horizon) || sure && t.series.Sum(to-got.Hi, to).Lo < amount ||
		got.Lo > got.Hi || t.series.Sum(to-got.Lo, to).Hi < amount {
		t.Fatalf("Select(%d, %d) = %v, %v, which Sum does not bear out", to, amount, got, sure)
	}
	for length := int64(1); length < min(got.Hi, 600); length++ {
		if b := t.series.Sum(to-length, to); b.Lo >= amount || b.Hi >= amount && length < got.Lo {
			t.Fatalf("Select(%d, %d) = %v, but the window of %d has %v", to, amount, got, length, b)
		}
	}
}

func (t *trial) checkWindows() {
	to, lengths, sums := t.end(), []int64{t.length(), t.length(), t.length()}, make([]Bounds, 3)
	if t.rng.IntN(4) == 0 {
		to -= t.length()
	}
	got, gotOK := t.series.Windows(sums, to, lengths)
	want, wantOK := t.series.NextChange(to)
	for i, length := range lengths {
		if b := t.series.Sum(to-length, to); sums[i] != b {
			t.Fatalf("Windows(%d, %v)[%d] = %v, want %v", to, lengths, i, sums[i], b)
		}
		if next, ok := t.series.NextChange(to - length); ok && (!wantOK || next+length < want) {
			want, wantOK = next+length, true
		}
	}
	if got != want || gotOK != wantOK {
		t.Fatalf("Windows(%d, %v) changes at %d, %v, want %d, %v", to, lengths, got, gotOK, want, wantOK)
	}
}

func TestEmptySeries(t *testing.T) {
	s := mustPolicy(t, Config{Horizon: 10, Grace: 2}).New()
	s = mustDecode(t, s.policy(), encode(t, &s))
	_, added := s.Newest()
	_, changes := s.NextChange(math.MinInt64)
	length, sure := s.Select(5, 1)
	if sum := s.Sum(math.MinInt64, math.MaxInt64); added || changes || sure || sum != (Bounds{}) || length != (Bounds{11, 11}) {
		t.Errorf("Newest %v, NextChange %v, Select %v %v, Sum %v", added, changes, length, sure, sum)
	}
}

func TestPositionsAtBothEndsOfInt64(t *testing.T) {
	const count = 5000
	for _, c := range limits {
		for _, first := range []int64{math.MinInt64, math.MaxInt64 - count + 1} {
			for _, c.Grace = range []int64{0, 1 << 62} {
				c.Horizon = 1 << 62
				s := mustPolicy(t, c).New()
				var m model
				for i := range int64(count) {
					mustAdd(t, &s, first+i, 10+i%7)
					m.add(first+i, 10+i%7)
				}
				s = mustDecode(t, s.policy(), encode(t, &s))
				to := first + (count - 1)
				for from := first; from < to-100; from += 97 {
					if got := s.Sum(from, to); !got.Contains(m.sum(from, to)) || got.Width() > max(m.allowed(c, from, to), c.MaxError) {
						t.Fatalf("%+v: Sum(%d, %d) = %v, want bounds on %d", c, from, to, got, m.sum(from, to))
					}
				}
				if newest, _ := s.Newest(); newest != to {
					t.Errorf("%+v: Newest = %d, want %d", c, newest, to)
				}
			}
		}
	}
}

func TestAnAddBeyondReachStartsAfresh(t *testing.T) {
	c := Config{Horizon: 3000, Grace: 61, MaxShare: 0.01}
	for _, gap := range []int64{3062, 1 << 50} {
		old, _ := fill(t, c, shapes["steady"], 5000)
		fresh := old.policy().New()
		mustAdd(t, old, 4999+gap, 7)
		mustAdd(t, &fresh, 4999+gap, 7)
		if !bytes.Equal(encode(t, old), encode(t, &fresh)) || old.Size() != fresh.Size() {
			t.Errorf("after a gap of %d the series holds %d bytes, and a new one %d", gap, old.Size(), fresh.Size())
		}
	}
}

func TestASeriesThatQuietensGivesBackItsMemory(t *testing.T) {
	s, _ := fill(t, Config{Horizon: 20000, Grace: 61}, shapes["steady"], 20000)
	busy := s.Size()
	for pos := int64(20000); pos < 60000; pos += 5000 {
		mustAdd(t, s, pos, 1)
	}
	if s.Size() > 300 || len(encode(t, s)) > 40 {
		t.Errorf("it still holds %d of %d bytes, %d encoded", s.Size(), busy, len(encode(t, s)))
	}
}

func TestALongGraceTakesTicksInAnyOrder(t *testing.T) {
	const count = 6000
	for _, name := range []string{"shuffled", "reversed"} {
		rng := rand.New(rand.NewPCG(2, 3))
		c := Config{Horizon: 3 * count, Grace: count, MaxShare: 0.01}
		tr := newTrial(t, c, rng)
		order := rng.Perm(count)
		if name == "reversed" {
			slices.SortFunc(order, func(a, b int) int { return b - a })
		}
		for _, pos := range order {
			tr.add(int64(pos), rng.Int64N(1000))
		}
		for from := range int64(count) {
			tr.check(from, min(from+rng.Int64N(500), count), 0)
		}
		exact := len(encode(t, &tr.series))
		for pos := range int64(count) {
			tr.add(count+pos, 0)
		}
		if sealed := len(encode(t, &tr.series)); sealed > exact/5 {
			t.Errorf("%s: %d bytes once sealed, of %d", name, sealed, exact)
		}
	}
}

func TestAQuietSeriesChangesOnlyWhenItsBoundsDo(t *testing.T) {
	for _, name := range []string{"steady", "heavy", "signed", "periodic"} {
		s, _ := fill(t, Config{Horizon: 1 << 30, MaxShare: 0.01}, shapes[name], 3000)
		wakes, idle := 0, 0
		for pos, more := int64(-1), true; more; wakes++ {
			before := s.Sum(pos, 1<<29)
			if pos, more = s.NextChange(pos); more && s.Sum(pos, 1<<29) == before {
				idle++
			}
		}
		if idle*20 > wakes {
			t.Errorf("%s: %d of %d changes changed nothing", name, idle, wakes)
		}
	}
}

// The sizes that docs/ranker.md promises, at every tick of the second day.
func TestSteadySeriesStaysSmall(t *testing.T) {
	const day = 86400
	for c, most := range map[Config]int{
		{Horizon: day, Grace: 61, MaxShare: 0.01}: 800,
		{Horizon: day, Grace: 61, MaxError: 9999}: 1500,
	} {
		s, _ := fill(t, c, shapes["steady"], day)
		rng := rand.New(rand.NewPCG(4, 5))
		var data []byte
		for pos := range int64(day) {
			mustAdd(t, s, day+pos, rng.Int64N(1001))
			if data, _ = s.AppendBinary(data[:0]); len(data) > most {
				t.Fatalf("%+v: %d bytes at tick %d, want at most %d", c, len(data), pos, most)
			}
			if c.MaxShare > 0 && s.Size() > 1400 {
				t.Fatalf("%+v: it holds %d bytes at tick %d", c, s.Size(), pos)
			}
		}
	}
}

func TestConsecutivePositionsAreNearTheLowerBound(t *testing.T) {
	const n = 100_000
	for _, c := range []struct {
		shape  string
		params Params
	}{
		{"bits", Params{n, 1, 0}}, {"steady", Params{n, 1000, 0}}, {"steady", Params{n, 1000, 999}},
		{"steady", Params{n, 1000, 9999}}, {"maximum", Params{n, 1000, 9999}},
	} {
		s, _ := fill(t, Config{Horizon: n, MaxError: c.params.MaxError}, shapes[c.shape], n+n/4)
		if bound, _ := LowerBound(c.params); 8*float64(len(encode(t, s))) > 1.15*bound {
			t.Errorf("%+v: %d bytes, where the bound is %.0f", c, len(encode(t, s)), bound/8)
		}
	}
}

func TestSpikesDoNotMakeASeriesGrowWithItsLength(t *testing.T) {
	s, _ := fill(t, Config{Horizon: 1 << 40, MaxShare: 0.01}, shapes["spikes"], 500_000)
	if size := len(encode(t, s)); size > 2500 {
		t.Errorf("%d bytes in %d chunks", size, s.past.count)
	}
}

func TestQueriesMayRunTogetherAndChangeNothing(t *testing.T) {
	s, _ := fill(t, Config{Horizon: 5000, Grace: 61, MaxShare: 0.01}, shapes["signed"], 5000)
	before := encode(t, s)
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			for from := int64(0); from < 5000; from += 50 {
				s.Select(5000, s.Sum(from, 5000).Lo)
				s.NextChange(from)
			}
		})
	}
	group.Wait()
	if !bytes.Equal(before, encode(t, s)) {
		t.Error("queries changed the series")
	}
	lengths, sums := []int64{60, 300, 5000}, make([]Bounds, 3)
	if n := testing.AllocsPerRun(10, func() { s.Sum(10, 5000); s.Windows(sums, 5000, lengths) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestWindowsOfNoLengthOrOutOfReachAreEmpty(t *testing.T) {
	s, _ := fill(t, Config{Horizon: 10}, shapes["maximum"], 100)
	sums := []Bounds{{1, 1}, {1, 1}, {1, 1}}
	if s.Windows(sums, 100, []int64{0, 2, -5}); !slices.Equal(sums, []Bounds{{}, {2000, 2000}, {}}) {
		t.Errorf("Windows = %v", sums)
	}
	if length, sure := s.Select(80, 1); sure || length != (Bounds{11, 11}) || s.Sum(70, 80) != (Bounds{}) {
		t.Errorf("forgotten positions give Select = %v, %v and Sum = %v", length, sure, s.Sum(70, 80))
	}
}
