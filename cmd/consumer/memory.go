package main

import (
	"context"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// A small heap gets headroomBytes of garbage between collections, as fetches would have it collected many times a
	// second. A large one is nearly all keys that stay, which Go's default would pay for twice: it gets minGCPercent.
	headroomBytes = 32 << 20
	minGCPercent  = 25
	maxGCPercent  = 400
)

func gcPercent(liveBytes uint64) int {
	percent := int(min(max(100*headroomBytes/max(liveBytes, 1), minGCPercent), maxGCPercent))
	return percent - percent%5 // each change stops the world
}

// paceCollector sets the garbage collector's target from the live heap until ctx ends. GOMEMLIMIT still caps it.
func paceCollector(ctx context.Context) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	ticker := time.NewTicker(100 * time.Millisecond)
	defer ticker.Stop()
	for current := 0; ctx.Err() == nil; <-ticker.C {
		metrics.Read(live)
		if percent := gcPercent(live[0].Value.Uint64()); percent != current {
			current = percent
			debug.SetGCPercent(percent)
		}
	}
}
