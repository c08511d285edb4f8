package memory

import (
	"context"
	"math"
	"runtime"
	"runtime/metrics"
	"time"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/process/view"
)

const (
	// busyEvery is short enough that a restore loads only a few megabytes unseen.
	busyEvery = 10 * time.Millisecond
	// idleEvery is for a heap that is far from the first line, or has no limit.
	idleEvery = 100 * time.Millisecond
	// peakFor is longer than a collection takes.
	peakFor = 500 * time.Millisecond
)

// reading is the runtime's account of its memory, in bytes.
type reading struct {
	limit int64 // 0 for none
	// live is the heap that the last collection found, and overhead all that the limit covers beside the heap's objects.
	live, overhead    int64
	allocated, cycles int64 // since the start
}

func read() reading {
	s := []metrics.Sample{
		{Name: "/gc/gomemlimit:bytes"}, {Name: "/gc/heap/live:bytes"}, {Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/cycles/total:gc-cycles"},
		{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"},
		{Name: "/memory/classes/heap/free:bytes"}, {Name: "/memory/classes/heap/objects:bytes"},
	}
	metrics.Read(s)
	at := func(i int) int64 { return int64(s[i].Value.Uint64()) }
	return reading{limit: at(0) % math.MaxInt64, live: at(1), allocated: at(2), cycles: at(3), overhead: at(4) - at(5) - at(6) - at(7)}
}

// pace decides when the runtime's own collections are too far apart to go by.
type pace struct {
	last reading // at the last collection
	at   time.Time
	// survival is the share of what was allocated before that collection which stayed.
	survival float64
	took     time.Duration // by the last one that was forced
}

func (p *pace) collected(r reading, now time.Time) {
	p.survival = min(max(float64(r.live-p.last.live)/float64(max(r.allocated-p.last.allocated, 1)), 0), 1)
	p.last, p.at = r, now
}

// due asks for a collection if the state may be passing a line, or if something waits for it to shrink. A state that
// stands still costs one for each eighth of the limit that is allocated, or a twentieth of the time.
func (p *pace) due(r reading, v verdict, expected int64, now time.Time) bool {
	fresh, room := r.allocated-p.last.allocated, v.nextLine()-v.state()
	switch {
	case fresh >= max(room, v.limit/8), v.overfull && !v.restoring && v.pressure != view.NoEvents:
		return true
	case fresh >= v.limit/50 && int64(p.survival*float64(fresh)) >= room:
		return true
	case expected > v.expected+v.limit/50 && expected >= room:
		return true
	}
	return (v.warns || v.dropsStandbys || v.crowded) && now.Sub(p.at) >= max(time.Second, 20*p.took)
}

// Run follows the collector until ctx ends.
func (b *Budget) Run(ctx context.Context) {
	p := pace{last: read(), at: time.Now()}
	var olderPeak int64
	var peakAt time.Time
	for wait := busyEvery; retry.Sleep(ctx, wait); {
		r, v, now := read(), b.now(), time.Now()
		b.mu.Lock()
		expected, restoring := b.expected()
		b.mu.Unlock()
		if now.Sub(peakAt) >= peakFor {
			olderPeak, peakAt = b.peakQueued.Swap(b.queued.Load()), now
		}
		if v.limit > 0 && r.cycles == p.last.cycles && p.due(r, v, expected, now) {
			runtime.GC()
			r, p.took = read(), time.Since(now)
		}
		if r.cycles != p.last.cycles || r.limit != v.limit {
			p.collected(r, time.Now())
			b.judge(usage{limit: r.limit, used: r.live + r.overhead, queued: b.queued.Load(), peakQueued: max(olderPeak, b.peakQueued.Load())}, p.at)
		}
		if wait = idleEvery; v.limit > 0 && (restoring || v.nextLine()-v.state() < 128<<20) {
			wait = busyEvery
		}
	}
}
