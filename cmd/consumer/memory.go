package main

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

const (
	// A small heap gets headroomBytes of garbage between collections, as fetches would have it collected many times a
	// second. A large one is nearly all keys that stay, which Go's default would pay for twice: it gets minGCPercent.
	headroomBytes = 32 << 20
	minGCPercent  = 10
	maxGCPercent  = 400
	// containerPercent of a container's limit is Go's. The rest is for the binary, sockets and the collector's overshoot.
	containerPercent = 85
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

// adoptLimit makes the container's memory limit Go's, and so the operator's budget.
func adoptLimit(container memlimit.Provider, log *slog.Logger) {
	switch bytes, err := container(); {
	case err == nil && bytes < math.MaxInt64/2:
		limit := int64(bytes / 100 * containerPercent)
		debug.SetMemoryLimit(limit)
		log.Info("GOMEMLIMIT is not set, so the memory limit follows the container's", "limit_mib", limit>>20, "container_mib", bytes>>20)
	case err == nil, errors.Is(err, memlimit.ErrNoLimit), errors.Is(err, memlimit.ErrNoCgroup), errors.Is(err, memlimit.ErrCgroupsNotSupported):
	default:
		log.Warn("cannot read the container's memory limit, so only SLIDESUM_MAX_KEYS bounds the state; set GOMEMLIMIT", "error", err)
	}
}
