package loop

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/operator/internal/group"
	"github.com/slidesum/slidesum/operator/internal/status"
)

const (
	// stepWait is how long a query waits for a copy that is between two commits.
	stepWait = 400 * time.Millisecond
	// shedEvery lets the budget notice that one copy has gone before the next does.
	shedEvery = 1500 * time.Millisecond
	// fullFor is the least time for which the group is told that there is no room, since each change is a rebalance.
	fullFor = time.Minute
)

// standby is a copy that the group has asked this replica to keep. A goroutine of its own loads it and follows the
// partition's owner, so that catching up delays no owned partition.
type standby struct {
	id     int32
	ctx    context.Context // ends when the copy is given up
	cancel context.CancelFunc
	// following ends sooner if the replica is given the partition. The goroutine then finishes its step, and closes done.
	following context.Context
	halt      context.CancelFunc
	done      chan struct{}

	// copied is nil until the copy is at a commit. gate is locked from one commit to the next.
	copied atomic.Pointer[copied]
	gate   sync.RWMutex
	stats  atomic.Pointer[view.PartitionStats]
	// warm says that it has caught up, and failed that it once had to start again.
	warm, failed atomic.Bool
}

// Hold implements status.Standby.
func (s *standby) Hold(ctx context.Context) (_ view.Standby, release func()) {
	ctx, cancel := context.WithTimeout(ctx, stepWait)
	defer cancel()
	for !s.gate.TryRLock() {
		if s.copied.Load() == nil || !retry.Sleep(ctx, 2*time.Millisecond) {
			return view.Standby{}, nil
		}
	}
	if c := s.copied.Load(); c != nil && c.asOfMs.Load() != 0 {
		return view.Standby{Partition: c, AsOfMs: c.asOfMs.Load()}, s.gate.RUnlock
	}
	s.gate.RUnlock()
	return view.Standby{}, nil
}

// keepCopies starts and gives up copies, to have those of the last assignment. One whose partition is being taken over
// stays, and answers, until that runs.
func (l *Loop) keepCopies() {
	for id := range l.standbys {
		if l.owned[id] == nil && !slices.Contains(l.assignment.Copies, id) {
			l.dropCopy(id)
		}
	}
	for _, id := range l.assignment.Copies {
		if l.standbys[id] == nil && l.owned[id] == nil {
			s := &standby{id: id, done: make(chan struct{})}
			s.ctx, s.cancel = context.WithCancel(context.Background())
			s.following, s.halt = context.WithCancel(s.ctx)
			s.stats.Store(&view.PartitionStats{Topic: l.topic, Partition: id, Phase: "loading"})
			l.standbys[id] = s
			l.background.Go(func() { l.keep(s) })
		}
	}
}

func (l *Loop) dropCopy(id int32) {
	if s := l.standbys[id]; s != nil {
		s.cancel()
		delete(l.standbys, id)
	}
}

// shed gives up a copy for lack of memory. The group then places it elsewhere, if it can.
func (l *Loop) shed(s *standby) {
	if l.standbys[s.id] == s && l.owned[s.id] == nil {
		l.Log.Warn("there is no memory for a standby, so it is given up", "topic", l.topic, "partition", s.id)
		l.shedAt, l.fullAt = time.Now(), time.Now()
		l.dropCopy(s.id)
	}
}

// publishCopies shows the copies to the API and to the group.
func (l *Loop) publishCopies(h *status.Holding) {
	if !l.Budget.AdmitsStandbys() {
		l.fullAt = time.Now()
	}
	for _, s := range l.standbys {
		if !l.Budget.HoldsStandbys() && time.Since(l.shedAt) >= shedEvery {
			l.shed(s)
		}
	}
	holding := group.Holding{Full: time.Since(l.fullAt) < fullFor}
	h.Standbys = map[int32]status.Standby{}
	warming := l.assignment.Incoming || l.member.ID == ""
	for _, id := range slices.Sorted(maps.Keys(l.standbys)) {
		s := l.standbys[id]
		if h.Standbys[id] = s; l.owned[id] != nil {
			continue
		}
		h.StandbyStats, holding.Held = append(h.StandbyStats, *s.stats.Load()), append(holding.Held, id)
		if s.warm.Load() {
			holding.Warm = append(holding.Warm, id)
		} else {
			warming = true
		}
	}
	// A copy that cannot be made must not keep a replica that works out of service.
	l.warmedUp = l.warmedUp || !warming || slices.ContainsFunc(holding.Held, func(id int32) bool { return l.standbys[id].failed.Load() })
	h.WarmingUp = !l.warmedUp
	l.Group.Report(holding)
}
