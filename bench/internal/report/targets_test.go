package report

import (
	"math"
	"strings"
	"testing"
)

func withCPU(seconds ...float64) (samples []Sample) {
	for _, cpu := range seconds {
		samples = append(samples, Sample{Events: 1e9, CPU: cpu, PeakBytes: 1e6})
	}
	return samples
}

func TestTargetsTakeTheMedianOfEachRoundsRatio(t *testing.T) {
	ours := withCPU(1, 11, 30)
	for i := range ours {
		ours[i].RedisCPU = 1
	}
	r := New()
	r.Races[HotSeldom] = &Race{Samples: map[string][]Sample{
		Slidesum: ours, Fetch: withCPU(9, 9, 9), FetchTuned: withCPU(0.5, 6, 10), Streams: withCPU(14, 72, 31),
		LeanStreams: withCPU(12), BuiltInStreams: withCPU(90),
	}}
	lines := strings.Split(r.Targets(), "\n")[2:]
	for i, want := range map[int]string{
		0: "≤ 1.5× | 1.33× (0.222 to 3.44) | met |", 1: "≤ 2.5× | 3.1× (2 to 4) | **missed** |", 2: "| – | not run |", 4: "≥ 7× | 6× (1 to 6) | **missed** |",
	} {
		if !strings.HasSuffix(lines[i], want) {
			t.Errorf("got %q, want it to end in %q", lines[i], want)
		}
	}
}

func TestLossesAreListed(t *testing.T) {
	r := New()
	r.Races[Real] = &Race{Samples: map[string][]Sample{
		"slidesum/a": withCPU(3), "streams/a": withCPU(2), "slidesum/b": withCPU(1), "streams/b": withCPU(2),
	}}
	if got, want := r.losses(), "- On real/a slidesum takes 1.5× the CPU of the Streams processor.\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestShow(t *testing.T) {
	for value, want := range map[float64]string{0.01234: "0.0123", 2.5: "2.5", 999.6: "1,000", 1234567: "1,234,567", math.Inf(1): absent} {
		if got := show(value, ""); got != want {
			t.Errorf("show(%v) = %q, want %q", value, got, want)
		}
	}
}
