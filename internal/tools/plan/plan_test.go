package plan

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/output/rowformat"
	"github.com/slidesum/slidesum/internal/process/window"
)

func hourSpec() window.Spec {
	return window.Spec{
		Windows: []window.Window{{Name: "1m", Length: 60}, {Name: "1h", Length: 3600}}, Horizon: 3600,
		TickMs: 1000, GraceMs: 60_000, SkewMs: 60_000, EmitEveryMs: 10_000, Set: measure.OneSum(0, 0, 0.01), MaxKeys: 1 << 20,
	}
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if math.Abs(got-want) > tolerance*want {
		t.Errorf("%s is %.4g, want %.4g within %.0f%%", what, got, want, 100*tolerance)
	}
}

func perKey(t *testing.T, spec window.Spec, traffic Traffic) Estimate {
	t.Helper()
	sample, keys, spec, err := traffic.Sample(spec)
	if err != nil {
		t.Fatal(err)
	}
	e, err := Measure(t.Context(), spec, rowformat.FormatJSON, sample)
	if err != nil || len(e.Refused) > 0 {
		t.Fatal(err, e.Refused)
	}
	return e.Scale(1 / float64(keys))
}

func TestBusyKeysWriteARowAtEveryEmitAndCostLessThanExactOnes(t *testing.T) {
	spec := hourSpec()
	spec.MaxValue, spec.PerWindow = 1000, true
	e := perKey(t, spec, Traffic{KeyRate: 500, MaxValue: 1000})
	near(t, "rows a second to two topics", e.Planned.Rows, 0.2, 0.05)
	near(t, "arrays", e.Arrays, 8*3600, 0.001)
	if e.Planned.Memory > e.Exact.Memory/4 || e.Planned.Redis > e.Exact.Redis/4 || e.Planned.Redis > e.Planned.Memory {
		t.Errorf("planned %+v, exact %+v", e.Planned, e.Exact)
	}
}

func TestSizeFollowsTheLateEventsAndNotTheGrace(t *testing.T) {
	for _, rate := range []float64{1, 500} {
		spec, traffic := hourSpec(), Traffic{KeyRate: rate, MaxValue: 1000}
		short := perKey(t, spec, traffic).Planned
		spec.GraceMs = 3_600_000
		long := perKey(t, spec, traffic).Planned
		traffic.LateShare = 0.1
		if late := perKey(t, spec, traffic).Planned; long != short || late.Redis < 1.3*long.Redis || late.Redis > 6*long.Redis {
			t.Errorf("at %v a second: %+v, with a long grace %+v, and with late events %+v", rate, short, long, late)
		}
	}
}

func TestQuietKeysWriteARowAsEachEventEntersAndLeavesEachWindow(t *testing.T) {
	const rate = 1.0 / 7200
	e := perKey(t, hourSpec(), Traffic{KeyRate: rate, MaxValue: 1000})
	near(t, "rows a second", e.Planned.Rows, 3*rate, 0.1)
	near(t, "live keys", e.Keys, 1-math.Exp(-rate*3600), 0.1)
}

func TestCountWindowsEmittingAfterEveryEvent(t *testing.T) {
	spec := window.Spec{Windows: []window.Window{{Name: "100000", Length: 100_000}}, Count: true, Horizon: 100_000, Set: measure.OneSum(0, 999, 0), MaxKeys: 1}
	e := perKey(t, spec, Traffic{KeyRate: 50, MaxValue: 1000})
	near(t, "rows a second", e.Planned.Rows, 50, 0.05)
	near(t, "B", e.Bound, 100_000/8, 0.001)
	near(t, "Redis", e.Planned.Redis, e.Bound, 0.15)
}

func TestTrafficTooLongToSimulateIsRefused(t *testing.T) {
	spec := hourSpec()
	spec.Horizon = 1 << 30
	if _, _, _, err := (Traffic{KeyRate: 1, MaxValue: 1}).Sample(spec); err == nil {
		t.Error("2^30 ticks were accepted")
	}
}

func TestRefusalsAreCountedAndCancellingStops(t *testing.T) {
	spec := hourSpec()
	spec.MaxValue = 5
	sample := Sample{Events: slices.Values([]event.Event{event.Sample{Key: []byte("a"), Value: 5}.Event(), event.Sample{Key: []byte("b"), Value: 6}.Event()})}
	if e, err := Measure(t.Context(), spec, rowformat.FormatJSON, sample); err != nil || e.Keys != 1 || e.Refused[event.OutOfRange] != 1 {
		t.Errorf("%+v, %v", e, err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Measure(ctx, spec, rowformat.FormatJSON, sample); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the pools
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func TestMemoryMatchesTheHeap(t *testing.T) {
	const keys = 40_000
	for _, name := range []string{"key-%08d", "a-key-too-long-to-be-inline-%08d"} {
		before := liveHeap()
		r, err := newRun(t.Context(), hourSpec(), rowformat.FormatJSON, Sample{})
		if err != nil {
			t.Fatal(err)
		}
		for i := range int64(3 * keys) {
			if refusal := r.add(event.Sample{Key: fmt.Appendf(nil, name, i%keys), TimeMs: startMs + i*10, Value: i}.Event(), i); refusal != nil {
				t.Fatal(refusal)
			}
		}
		r.stored()
		heap := liveHeap() - before
		near(t, "memory", r.memory(), heap, 0.15)
	}
}
