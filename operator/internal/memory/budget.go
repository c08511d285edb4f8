// Package memory keeps a process within Go's memory limit. It goes by what the garbage collector finds alive, so
// nothing escapes the count: every job's keys, ids, standbys, indexes and queries are in it.
package memory

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slidesum/slidesum/internal/process/view"
)

// standbyPause follows the dropping of standbys, since a copy that fits only until it is loaded would come and go for ever.
const standbyPause = 2 * time.Minute

// Budget says what there is room for. It is safe for concurrent use. A nil Budget has room for everything.
type Budget struct {
	log     *slog.Logger
	verdict atomic.Pointer[verdict]
	admits  atomic.Bool
	queued  atomic.Int64
	// peakQueued is the most that queued has been since Run last took it.
	peakQueued atomic.Int64

	mu        sync.Mutex
	restores  map[*Restore]struct{}
	droppedAt time.Time // when standbys last had to go
}

// New returns a budget that has taken its first measure. Run keeps it current.
func New(log *slog.Logger) *Budget {
	b := newBudget(log)
	r := read()
	b.judge(usage{limit: r.limit, used: r.live + r.overhead}, time.Now())
	return b
}

func newBudget(log *slog.Logger) *Budget {
	b := &Budget{log: log, restores: map[*Restore]struct{}{}}
	b.verdict.Store(&verdict{})
	return b
}

func (b *Budget) now() verdict {
	if b == nil {
		return verdict{}
	}
	return *b.verdict.Load()
}

// HoldsStandbys is false while copies of others' partitions must go, and none may be taken. It takes about a second
// to notice that one has gone.
func (b *Budget) HoldsStandbys() bool { return !b.now().dropsStandbys }

// AdmitsStandbys reports that there is clearly room to load one more copy.
func (b *Budget) AdmitsStandbys() bool { return b == nil || b.admits.Load() }

// Memory describes the budget as of the last collection.
func (b *Budget) Memory() view.Memory {
	v := b.now()
	return view.Memory{LimitBytes: v.limit, StateBytes: v.state(), Pressure: v.pressure, Crowded: v.crowded}
}

// Queue adds to the bytes that are fetched input or pending output, or takes from them. These pass by themselves, so
// no event of a known key is refused on their account.
func (b *Budget) Queue(bytes int64) {
	if b == nil {
		return
	}
	queued := b.queued.Add(bytes)
	for peak := b.peakQueued.Load(); queued > peak && !b.peakQueued.CompareAndSwap(peak, queued); {
		peak = b.peakQueued.Load()
	}
}

// Share returns a fraction of the limit as the size of some queue, from least to most.
func (b *Budget) Share(oneIn, least, most int) int {
	if limit := b.now().limit; limit > 0 {
		return int(min(max(limit/int64(oneIn), int64(least)), int64(most)))
	}
	return most
}

// judge acts on what a collection found. A limit of 0 is none.
func (b *Budget) judge(u usage, now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	was, next := b.now(), verdict{}
	if u.limit > 0 {
		b.giveUpRestore(u, now)
		u.expected, u.restoring = b.expected()
		next = was.after(u)
		next.dropsStandbys = next.dropsStandbys || b.anyRestore(waiting)
	}
	b.retryRestore(u, now)
	if next.dropsStandbys {
		b.droppedAt = now
	}
	b.verdict.Store(&next)
	b.admits.Store(u.limit == 0 || !u.passes(admitsStandbys, u.expected, false) && now.Sub(b.droppedAt) >= standbyPause)
	b.tell(was, next)
}

// tell logs each line that is passed.
func (b *Budget) tell(was, now verdict) {
	attrs := []any{"state_mib", now.state() >> 20, "limit_mib", now.limit >> 20}
	const remedy = "; raise the memory limit (GOMEMLIMIT), add replicas, or stop the producer of new keys"
	if now.warns && !was.warns {
		b.log.Warn("memory is filling up: standbys will be dropped, and then new keys refused"+remedy, attrs...)
	}
	switch now.pressure {
	case was.pressure:
	case view.NoEvents:
		b.log.Error("memory is full: all events are refused as too_many_keys until state expires"+remedy, attrs...)
	case view.NoNewKeys:
		b.log.Warn("memory is nearly full: new keys are refused as too_many_keys, and known keys keep counting"+remedy, attrs...)
	default:
		b.log.Info("memory has room for new keys again", attrs...)
	}
}
