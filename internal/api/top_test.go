package api

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/ranker"
)

func TestTopFindsWhatNoPartitionsOwnTopShows(t *testing.T) {
	c := newCluster(t, hourOfSeconds, 3, 2, config.HTTP{})
	for partition := range 3 {
		c.add(partition, "everywhere", t0, 4)
		c.add(partition, fmt.Sprint("local", partition), t0, 10)
	}
	c.add(0, "cancelled", t0, 100)
	c.add(1, "cancelled", t0, -100)
	c.add(2, "debtor", t0, -1)
	for _, r := range c.replicas {
		for k, want := range map[int]string{
			1: "[{everywhere 12 0 false}]",
			2: "[{everywhere 12 0 false} {local0 10 0 false}]",
			9: "[{everywhere 12 0 false} {local0 10 0 false} {local1 10 0 false} {local2 10 0 false} {debtor -1 0 false}]",
		} {
			got := get[wholeTop](r, fmt.Sprint("/v1/top?window=1m&k=", k))
			if fmt.Sprint(got.Keys) != want || (got.OthersMax == nil) != (k == 9) {
				t.Errorf("k=%d: got %+v, want %s", k, got, want)
			}
		}
	}
}

func TestOverlappingBoundsAreUncertain(t *testing.T) {
	l := leaders{k: 6}
	for key, b := range map[string][2]int64{
		"clear": {90, 99}, "straddled": {80, 80}, "straddled too": {75, 75}, "wide": {70, 81}, "touching": {60, 70}, "last": {50, 55}, "cut": {40, 51},
	} {
		l.offer([]byte(key), make([]ranker.Bounds, 1), measure.Value{Lo: decimal.Fixed{Coef: b[0]}, Width: decimal.Fixed{Coef: b[1] - b[0]}, Valid: true})
	}
	l.trim()
	top := ranked(l)
	var uncertain []string
	for _, e := range top.Keys {
		if e.Uncertain {
			uncertain = append(uncertain, e.Key)
		}
	}
	if want := []string{"straddled", "straddled too", "wide", "last"}; !slices.Equal(uncertain, want) || top.OthersMax != "51" {
		t.Errorf("uncertain are %q and others_max is %s, want %q and 51", uncertain, top.OthersMax, want)
	}
}

func TestRepeatedFindsExactlyTheRepeats(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	lists := make([]fingerprints, 3)
	var want fingerprints
	for i := range 5000 {
		f := rng.Uint64()
		lists[i%3] = append(lists[i%3], f)
		if i%50 == 0 {
			lists[0], lists[2], want = append(lists[0], f), append(lists[2], f), append(want, f)
		}
	}
	slices.Sort(want)
	if got := repeated(lists); !slices.Equal(got, want) {
		t.Errorf("got %d repeats, want %d", len(got), len(want))
	}
}
