package generate

import (
	"context"
	"iter"
	"reflect"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/base/event"
)

var start = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func until(end time.Time, events iter.Seq[event.Sample]) (taken []event.Sample) {
	for next := range events {
		if next.TimeMs >= end.UnixMilli() {
			break
		}
		taken = append(taken, next)
	}
	return taken
}

func TestSteadyKeepsToItsSeedRateAndLimits(t *testing.T) {
	draw := func(seed uint64) []event.Sample {
		return until(start.Add(time.Minute), NewGenerator(seed, 20, 50).Steady(start, 100))
	}
	events := draw(1)
	if !reflect.DeepEqual(events, draw(1)) || reflect.DeepEqual(events, draw(2)) {
		t.Error("the seed does not decide the events")
	}
	keys := map[string]bool{}
	for _, e := range events {
		if keys[string(e.Key)] = true; e.Value < 1 || e.Value > 50 {
			t.Fatalf("the value %d is outside 1..50", e.Value)
		}
	}
	if len(events) != 6000 || len(keys) != 20 {
		t.Errorf("got %d events of %d keys, want 6000 of 20", len(events), len(keys))
	}
}

func TestTheBurstStandsOut(t *testing.T) {
	burst := Burst{Key: "checkout", Peak: start.Add(90 * time.Minute), Length: 20 * time.Minute}
	var hourly [3]int64
	for _, e := range until(start.Add(3*time.Hour), NewGenerator(1, 12, 0).Daily(start, burst)) {
		if string(e.Key) == burst.Key {
			hourly[(e.TimeMs-start.UnixMilli())/time.Hour.Milliseconds()] += e.Value
		}
	}
	if hourly[0] == 0 || hourly[1] < 10*max(hourly[0], hourly[2]) {
		t.Errorf("the key's hourly sums are %v", hourly)
	}
}

func TestOnTimeHoldsBackTheFuture(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	count := 0
	for e := range OnTime(ctx, NewGenerator(1, 1, 0).Steady(time.Now().Add(-50*time.Millisecond), 100)) {
		if e.TimeMs > time.Now().UnixMilli() {
			t.Fatal("an event came before its time")
		}
		if count++; count == 10 {
			cancel()
		}
	}
	if count != 10 {
		t.Errorf("got %d events, want none after the 10th", count)
	}
}
