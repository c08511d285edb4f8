package main

import (
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/slidesum/slidesum/ranker"
)

func TestEveryMethodKeepsItsPromise(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	signed := workload{name: "signed", keys: 2}
	for second := int64(day); second < 4*day; second += rng.Int64N(30) {
		signed.events = append(signed.events, event{rng.IntN(2), second, rng.Int64N(1<<rng.IntN(16)) - 100})
	}
	workloads := []workload{steady(1, 20000), signed}
	paths, _ := filepath.Glob("../../../shared/data/*.csv")
	for _, path := range paths {
		w, err := readWorkload(path)
		if err != nil {
			t.Fatal(err)
		}
		workloads = append(workloads, w)
	}
	for _, w := range workloads {
		for _, m := range methods(true) {
			if a := m.audit(w); a.broken != nil {
				t.Error(a.broken)
			}
		}
		m := approximate("1%", ranker.Config{Lateness: 1 << 31, MaxShare: 0.01})[0]
		for _, share := range []float64{0.1, 1} {
			if err := m.auditEnd(w, m.replay(w.heldBack(share))); err != nil {
				t.Errorf("with a share of %v late: %v", share, err)
			}
		}
	}
}

func TestAuditCatchesABrokenPromise(t *testing.T) {
	m := method{limit: &ranker.Config{MaxShare: 0.01}, new: func() summer { return newTiers() }}
	if a := m.audit(steady(1, 10000)); a.broken == nil || a.share < 0.01 {
		t.Errorf("tiers passed for accurate: %+v", a)
	}
}

func TestPlainRingAgreesWithTheExactRanker(t *testing.T) {
	ring, sliding := &plainRing{before: make([]uint64, 50), largest: 99}, must(ranker.NewSliding(ranker.Params{Length: 50, MaxValue: 99}))
	for i := range 500 {
		check(ring.Add(int64(i * i % 100)))
		check(sliding.Add(int64(i * i % 100)))
		if got, want := must(ring.Sum(1+i*7%50)), must(sliding.Sum(1+i*7%50)); got != want {
			t.Fatalf("after %d elements: %v, want %v", i+1, got, want)
		}
	}
}

func TestBadInputIsNamed(t *testing.T) {
	for _, text := range []string{"", "key,time_ms,value\n", "key,time_ms,value\na,1\n", "key,time_ms,value\na,-1,5\n"} {
		path := filepath.Join(t.TempDir(), "events.csv")
		check(os.WriteFile(path, []byte(text), 0o600))
		if _, err := readWorkload(path); err == nil {
			t.Errorf("%q was read", text)
		}
	}
	if (&report{out: io.Discard}).print("nothing", "") == nil {
		t.Error("an unknown table was accepted")
	}
}
