package ranker

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"
)

func TestDecodeUnderALooserLimitKeepsIt(t *testing.T) {
	for _, change := range [][2]Config{
		{{}, {MaxError: 5000}}, {{}, {MaxShare: 0.01}}, {{MaxError: 999}, {MaxError: 9999}},
		{{MaxError: 999}, {MaxError: 1234}}, {{MaxShare: 0.01}, {MaxShare: 0.07}}, {{MaxShare: 0.01}, {MaxError: 1 << 30}},
	} {
		for _, name := range []string{"steady", "signed", "spikes"} {
			old, c := change[0], change[1]
			old.Horizon, old.Grace, c.Horizon, c.Grace = 9000, 61, 6000, 20
			s, m := fill(t, old, shapes[name], 9000)
			data, p := encode(t, s), mustPolicy(t, c)
			tr := trial{T: t, config: c, rng: rand.New(rand.NewPCG(1, 1)), model: *m, signed: true}
			tr.series, tr.twin = mustDecode(t, p, data), mustDecode(t, p, data)
			tr.newest, _ = s.Newest()
			for range 100 {
				tr.checkWindow()
			}
			tr.run(shapes[name], 7000)
		}
	}
}

func TestDecodeRefusesATighterLimitThanTheBytesMeet(t *testing.T) {
	for _, change := range [][2]Config{
		{{MaxError: 9999}, {}}, {{MaxError: 9999}, {MaxError: 9998}}, {{MaxError: 9999}, {MaxShare: 0.01}},
		{{MaxShare: 0.01}, {MaxShare: 0.004}}, {{MaxShare: 0.01}, {MaxError: 100}},
	} {
		change[0].Horizon, change[1].Horizon = 5000, 5000
		s, _ := fill(t, change[0], shapes["steady"], 5000)
		if _, err := mustPolicy(t, change[1]).Decode(encode(t, s)); !errors.Is(err, ErrRange) {
			t.Errorf("%+v: got %v, want ErrRange", change, err)
		}
	}
}

func TestSealedPositionsStaySealedUnderALongerGrace(t *testing.T) {
	for _, count := range []int{3, 500} {
		short, m := fill(t, Config{Horizon: 5000, Grace: 1, MaxShare: 0.01}, shapes["steady"], count)
		long := mustPolicy(t, Config{Horizon: 5000, Grace: 2000, MaxShare: 0.01})
		s, open := mustDecode(t, long, encode(t, short)), int64(count-2)
		for pos := open + 1; pos < open+3000; pos++ {
			mustAdd(t, &s, pos, 9)
			first := max(open, pos-2000)
			if err := s.Add(first-1, 1); !errors.Is(err, ErrSealed) {
				t.Fatalf("newest %d: Add(%d) = %v", pos, first-1, err)
			}
			mustAdd(t, &s, first, 1)
			m.add(pos, 9)
			m.add(first, 1)
			if got := s.Sum(0, pos+1); !got.Contains(m.sum(0, pos+1)) {
				t.Fatalf("Sum(0, %d) = %v, want bounds on %d", pos+1, got, m.sum(0, pos+1))
			}
			if pos%700 == 0 {
				s = mustDecode(t, long, encode(t, &s))
			}
		}
	}
}

func TestDecodeCopies(t *testing.T) {
	s, _ := fill(t, Config{Horizon: 1000, MaxShare: 0.01}, shapes["steady"], 1000)
	data := encode(t, s)
	decoded := mustDecode(t, s.policy(), data)
	if clear(data); !bytes.Equal(encode(t, &decoded), encode(t, s)) {
		t.Error("the series changed with the bytes it was decoded from")
	}
}

var fuzzConfigs = []Config{
	{Horizon: 2000, Grace: 5, MaxShare: 0.05}, {Horizon: 2000, MaxError: 3000}, {Horizon: 300, Grace: 200},
	{Horizon: 1 << 62, Grace: 3, MaxShare: 1}, {Horizon: 1 << 62, MaxError: 1 << 62},
	{Horizon: 2000, Grace: 5, Lateness: 3000, MaxShare: 0.05}, {Horizon: 400, Lateness: 400, MaxError: 3000},
}

// fuzzSeed encodes count events of a shape, and a fifth as many late ones if the policy takes them.
func fuzzSeed(tb testing.TB, c Config, next shape, count int) []byte {
	tb.Helper()
	s, _ := fill(tb, c, next, count)
	newest, _ := s.Newest()
	rng := rand.New(rand.NewPCG(3, 4))
	for i := 0; c.Lateness > 0 && i < count/5; i++ {
		_, value := next(rng, i)
		mustAdd(tb, s, newest-rng.Int64N(c.Lateness), value)
	}
	return encode(tb, s)
}

// exercise uses every method of a series that was decoded from arbitrary bytes.
func exercise(t *testing.T, s *Series) {
	newest, _ := s.Newest()
	for round := range int64(2) {
		for back := int64(1); back > 0; back += 1 + back/2 {
			b := s.Sum(newest-back, newest-back/3*round)
			if b.Lo > b.Hi {
				t.Fatalf("Sum of %d back = %v", back, b)
			}
			if next, ok := s.NextChange(newest - back); ok && next <= newest-back {
				t.Fatalf("NextChange(%d) = %d", newest-back, next)
			}
			if back%8 == 0 {
				s.Select(newest, b.Lo)
			}
		}
		for i := range int64(100) {
			_ = s.Add(newest-i*3, i)
			_ = s.Add(newest+i*17, i<<(round*20))
		}
	}
}

func FuzzDecode(f *testing.F) {
	for i, c := range fuzzConfigs {
		for _, name := range []string{"steady", "heavy", "signed", "maximum"} {
			f.Add(uint8(i), fuzzSeed(f, c, shapes[name], 500))
		}
	}
	f.Fuzz(func(t *testing.T, config uint8, data []byte) {
		s, err := mustPolicy(t, fuzzConfigs[int(config)%len(fuzzConfigs)]).Decode(data)
		if err != nil {
			return
		}
		if s.Size() > 3*len(data)+400 {
			t.Fatalf("%d bytes became %d", len(data), s.Size())
		}
		exercise(t, &s)
	})
}

func TestDecodeSurvivesDamage(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 7))
	for _, c := range fuzzConfigs {
		for _, name := range []string{"steady", "heavy", "signed"} {
			p, whole := mustPolicy(t, c), fuzzSeed(t, c, shapes[name], 700)
			for range 60 * *seeds {
				data := bytes.Clone(whole)
				data[rng.IntN(len(data))] ^= 1 << rng.IntN(8)
				data = data[:len(data)-rng.IntN(2)*rng.IntN(len(data))]
				damaged, err := p.Decode(data)
				if err == nil {
					exercise(t, &damaged)
				} else if !errors.Is(err, ErrCorrupt) && !errors.Is(err, ErrRange) && !errors.Is(err, ErrTooNew) {
					t.Fatalf("got %v, which wraps no sentinel", err)
				}
			}
		}
	}
}

// FuzzSeries reads its input as runs of events, and holds the series to the model.
func FuzzSeries(f *testing.F) {
	f.Add(uint8(0), []byte{200, 1, 10, 0, 50, 3, 40, 1, 255, 0, 2, 0})
	f.Add(uint8(1), []byte{255, 1, 9, 0, 255, 1, 9, 0, 3, 9, 62, 1, 255, 1, 8, 0})
	f.Add(uint8(5), []byte{255, 1, 9, 0, 255, 2, 9, 1, 40, 3, 62, 1, 255, 1, 8, 0})
	f.Fuzz(func(t *testing.T, config uint8, runs []byte) {
		c := fuzzConfigs[int(config)%len(fuzzConfigs)]
		tr := newTrial(t, c, rand.New(rand.NewPCG(1, 1)))
		for runs = runs[:min(len(runs), 40)]; len(runs) >= 4; runs = runs[4:] {
			tr.run(func(rng *rand.Rand, _ int) (int64, int64) {
				size := int64(1) << (runs[2] % 63)
				return rng.Int64N(1 + 1<<(runs[1]%12)), rng.Int64N(size) - size/2*int64(runs[3]%3)
			}, int(runs[0]))
			tr.checkWindow()
		}
	})
}
