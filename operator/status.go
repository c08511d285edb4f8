package operator

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/internal/process/view"
)

const (
	recentLetters = 5 // of each reason
	shownKeyBytes = 200
	// refusalsEvery is how often the log counts the dead letters of a reason that it has shown.
	refusalsEvery = time.Minute
)

// status is the replica as the API sees it. It implements view.Replica.
type status struct {
	*shared
	partitions atomic.Int32
	lease      atomic.Pointer[lease]
	holding    atomic.Pointer[holding]

	mu      sync.Mutex
	stats   view.Stats
	recent  map[event.Reason][]view.DeadLetter
	waiting map[string]error // why the start is held up, by what holds it
	logged  map[event.Reason]loggedRefusals
}

// loggedRefusals is how many dead letters of a reason the log has told of, and when it last did.
type loggedRefusals struct {
	count int64
	at    time.Time
}

// lease says that the broker counted member as in the group at some moment after confirmedAt.
type lease struct {
	member      string
	confirmedAt time.Time
}

// holding is what the loop last published.
type holding struct {
	member     string // empty outside the group
	served     []view.Partition
	partitions []view.PartitionStats
	// unwritable, unless empty, says why some output cannot be committed.
	unwritable string
}

func newStatus(s *shared) *status {
	st := &status{shared: s, waiting: map[string]error{}, recent: map[event.Reason][]view.DeadLetter{}}
	st.logged = map[event.Reason]loggedRefusals{}
	st.stats.DeadLetters = map[event.Reason]int64{}
	st.lease.Store(&lease{})
	st.holding.Store(&holding{})
	return st
}

// confirmedSince reports that member was still in the group after t.
func (s *status) confirmedSince(member string, t time.Time) bool {
	l := s.lease.Load()
	return member != "" && l.member == member && l.confirmedAt.After(t)
}

// leased reports that the broker cannot have given member's partitions away for its silence.
func (s *status) leased(member string) bool {
	return s.confirmedSince(member, time.Now().Add(-s.settings.SessionTimeout))
}

// waitingFor records whether the start is held up by what, and returns err.
func (s *status) waitingFor(what string, err error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if delete(s.waiting, what); errors.Is(err, kafka.ErrTooFewBrokers) {
		s.waiting[what] = err
	} else if err != nil { // probes need no token, and other errors may name hosts and users
		s.waiting[what] = fmt.Errorf("waiting for %s; the log says why", what)
	}
	return err
}

func (s *status) Ready() error {
	s.mu.Lock()
	waiting := maps.Clone(s.waiting)
	s.mu.Unlock()
	switch h := s.holding.Load(); {
	case len(waiting) > 0:
		return waiting[slices.Min(slices.Collect(maps.Keys(waiting)))]
	case !s.leased(h.member):
		return errors.New("not a confirmed member of the consumer group")
	case h.unwritable != "":
		return errors.New(h.unwritable)
	case len(h.served) < len(h.partitions):
		return fmt.Errorf("restoring %d of %d partitions", len(h.partitions)-len(h.served), len(h.partitions))
	}
	return nil
}

func (s *status) Served() []view.Partition {
	if h := s.holding.Load(); s.leased(h.member) {
		return h.served
	}
	return nil
}

func (s *status) PartitionCount() int { return int(s.partitions.Load()) }

func (s *status) Peers(ctx context.Context) ([]view.Peer, error) {
	return s.peers(ctx, s.holding.Load().member)
}

func (s *status) Stats() view.Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	stats := s.stats
	stats.ClockDoubt = s.clock.Read().Doubt
	stats.DeadLetters = maps.Clone(stats.DeadLetters)
	stats.Partitions = slices.Clone(s.holding.Load().partitions)
	stats.RecentDeadLetters = slices.Concat(slices.Collect(maps.Values(s.recent))...)
	slices.SortStableFunc(stats.RecentDeadLetters, func(a, b view.DeadLetter) int { return b.At.Compare(a.At) })
	return stats
}

func (s *status) count(update func(*view.Stats)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	update(&s.stats)
}

// committed counts one partition's part of a transaction.
func (s *status) committed(tally task.Tally, rows int, letters []deadletter.Letter) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stats.Events += tally.Events
	s.stats.Tombstones += tally.Tombstones
	s.stats.MisplacedKeys += tally.Misplaced
	s.stats.Gaps += tally.Gaps
	s.stats.Outputs += int64(rows)
	now := time.Now()
	for _, l := range letters {
		if reason, from := l.Refusal.Reason, &l.Original; s.logged[reason].count == 0 {
			s.logged[reason] = loggedRefusals{1, now}
			s.log.Warn("a record was refused; `slidesum check` shows how records are read", "reason", reason, "detail", l.Refusal.Detail,
				"topic", from.Topic, "partition", from.Partition, "offset", from.Offset, "dead_letter_topic", s.settings.DeadLetterTopic)
		}
	}
	shown := map[event.Reason]int{}
	for _, l := range slices.Backward(letters) {
		reason, from := l.Refusal.Reason, &l.Original
		s.stats.DeadLetters[reason]++
		if at := shown[reason]; at < recentLetters {
			shown[reason]++
			recent := slices.Insert(s.recent[reason], at, view.DeadLetter{
				At: now, Reason: reason, Detail: l.Refusal.Detail, Key: string(from.Key[:min(len(from.Key), shownKeyBytes)]),
				Topic: from.Topic, Partition: from.Partition, Offset: from.Offset,
			})
			s.recent[reason] = recent[:min(len(recent), recentLetters)]
		}
	}
}

// logRefusals counts the dead letters that the log has not told of, for each reason that it last did a while ago.
func (s *status) logRefusals(while time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for reason, last := range s.logged {
		if count := s.stats.DeadLetters[reason]; count > last.count && time.Since(last.at) >= while {
			s.logged[reason] = loggedRefusals{count, time.Now()}
			s.log.Warn("more records were refused", "reason", reason, "count", count-last.count, "within", time.Since(last.at).Round(time.Second),
				"detail", s.recent[reason][0].Detail)
		}
	}
}
