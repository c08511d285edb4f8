// Package status keeps what the API sees of a job on this replica.
package status

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wallclock"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/alertmanager"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/operator/internal/group"
	"github.com/slidesum/slidesum/operator/internal/memory"
)

const (
	recentDeadLetters = 5 // of each reason
	shownKeyBytes     = 200
)

// Status implements view.Replica. It is safe for concurrent use.
type Status struct {
	// Partitions is how many the group shares, or 0 while that is unknown.
	Partitions atomic.Int32
	// PlacedOn equals Partitions while every key is known to be on its own partition alone.
	PlacedOn atomic.Int32
	Holding  atomic.Pointer[Holding]
	Doubts   *Doubts
	Budget   *memory.Budget
	// Notifier is nil if the job sends nothing to Alertmanager.
	Notifier *alertmanager.Notifier

	group           *group.Group
	clock           *wallclock.Clock
	log             *slog.Logger
	deadLetterTopic string

	mu       sync.Mutex
	stats    view.Stats
	recent   map[event.Reason][]view.DeadLetter
	waiting  map[string]error // why the start is held up, by what holds it
	logged   map[event.Reason]loggedRefusals
	lateness lateness
}

// loggedRefusals is how many dead letters of a reason the log has told of, and when it last did.
type loggedRefusals struct {
	count int64
	at    time.Time
}

// Holding is what the loop last published.
type Holding struct {
	Member     string // empty outside the group
	Served     []view.Partition
	Partitions []view.PartitionStats
	// Unwritable, unless empty, says why some output cannot be committed, or why a partition cannot be restored.
	Unwritable string

	Standbys     map[int32]Standby
	StandbyStats []view.PartitionStats
	// WarmingUp says that a new replica's copies are catching up, or its partitions have yet to come.
	WarmingUp bool
}

// Standby is a copy of a partition.
type Standby interface {
	// Hold keeps it at a commit until release is called. release is nil if it is not at one.
	Hold(ctx context.Context) (_ view.Standby, release func())
}

func New(g *group.Group, clock *wallclock.Clock, log *slog.Logger, deadLetterTopic string) *Status {
	s := &Status{group: g, clock: clock, log: log, deadLetterTopic: deadLetterTopic, waiting: map[string]error{}}
	s.recent, s.logged = map[event.Reason][]view.DeadLetter{}, map[event.Reason]loggedRefusals{}
	s.stats.DeadLetters, s.stats.Alerts = map[event.Reason]int64{}, map[string]view.AlertChanges{}
	s.Holding.Store(&Holding{})
	return s
}

// WaitingFor records whether the start is held up by what.
func (s *Status) WaitingFor(what string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if delete(s.waiting, what); errors.Is(err, kafka.ErrTooFewBrokers) {
		s.waiting[what] = err
	} else if err != nil { // probes need no token, and other errors may name hosts and users
		s.waiting[what] = fmt.Errorf("waiting for %s; the log says why", what)
	}
}

func (s *Status) Ready() error {
	s.mu.Lock()
	waiting := maps.Clone(s.waiting)
	s.mu.Unlock()
	switch h := s.Holding.Load(); {
	case len(waiting) > 0:
		return waiting[slices.Min(slices.Collect(maps.Keys(waiting)))]
	case !s.group.Leased(h.Member):
		return errors.New("not a confirmed member of the consumer group")
	case h.Unwritable != "":
		return errors.New(h.Unwritable)
	case len(h.Served) < len(h.Partitions):
		return fmt.Errorf("restoring %d of %d partitions", len(h.Partitions)-len(h.Served), len(h.Partitions))
	case h.WarmingUp:
		return errors.New("catching up with the partitions that it is to take over or stand by for")
	}
	return nil
}

func (s *Status) Served() []view.Partition {
	if h := s.Holding.Load(); s.group.Leased(h.Member) {
		return h.Served
	}
	return nil
}

func (s *Status) Standbys(ctx context.Context, wanted []int32) (copies []view.Standby, release func()) {
	var releases []func()
	for id, standby := range s.Holding.Load().Standbys {
		if !slices.Contains(wanted, id) {
			continue
		}
		if held, release := standby.Hold(ctx); release != nil {
			copies, releases = append(copies, held), append(releases, release)
		}
	}
	return copies, func() {
		for _, release := range releases {
			release()
		}
	}
}

func (s *Status) PartitionCount() int { return int(s.Partitions.Load()) }

func (s *Status) PartitionOf(key []byte) (partition int32, known bool) {
	count := s.PlacedOn.Load()
	if count == 0 || count != s.Partitions.Load() {
		return 0, false
	}
	return kafka.PartitionOf(key, int(count)), true
}

func (s *Status) Peers(ctx context.Context) ([]view.Peer, error) {
	return s.group.Peers(ctx, s.Holding.Load().Member)
}

func (s *Status) Stats() view.Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	stats := s.stats
	stats.ClockDoubt, stats.Memory = s.clock.Read().Doubt, s.Budget.Memory()
	stats.DeadLetters, stats.Alerts = maps.Clone(stats.DeadLetters), maps.Clone(stats.Alerts)
	if s.Notifier != nil {
		sent, failures, capped := s.Notifier.Stats()
		stats.Alertmanager = &view.Alertmanager{Sent: sent, Failures: failures, Capped: capped}
	}
	h := s.Holding.Load()
	stats.Partitions, stats.Standbys = slices.Clone(h.Partitions), slices.Clone(h.StandbyStats)
	stats.RecentDeadLetters = slices.Concat(slices.Collect(maps.Values(s.recent))...)
	slices.SortStableFunc(stats.RecentDeadLetters, func(a, b view.DeadLetter) int { return b.At.Compare(a.At) })
	return stats
}

func (s *Status) Count(update func(*view.Stats)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	update(&s.stats)
}

// Committed counts one partition's part of a transaction.
func (s *Status) Committed(tally task.Tally, rows int, deadLetters []deadletter.Letter) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stats.Events += tally.Events
	s.stats.Tombstones += tally.Tombstones
	s.stats.Filtered += tally.Filtered
	s.stats.MisplacedKeys += tally.Misplaced
	s.stats.Gaps += tally.Gaps
	s.stats.ArrivalDelay.Add(&tally.Delays)
	s.lateness.judge(s.log, &tally, time.Now())
	s.stats.Outputs += int64(rows)
	now := time.Now()
	for _, l := range deadLetters {
		if reason, from := l.Refusal.Reason, &l.Original; s.logged[reason].count == 0 {
			s.logged[reason] = loggedRefusals{1, now}
			s.log.Warn("a record was refused; `slidesum check` shows how records are read", "reason", reason, "detail", l.Refusal.Detail,
				"topic", from.Topic, "partition", from.Partition, "offset", from.Offset, "dead_letter_topic", s.deadLetterTopic)
		}
	}
	shown := map[event.Reason]int{}
	for _, l := range slices.Backward(deadLetters) {
		reason, from := l.Refusal.Reason, &l.Original
		s.stats.DeadLetters[reason]++
		if at := shown[reason]; at < recentDeadLetters {
			shown[reason]++
			recent := slices.Insert(s.recent[reason], at, view.DeadLetter{
				At: now, Reason: reason, Detail: l.Refusal.Detail, Key: string(from.Key[:min(len(from.Key), shownKeyBytes)]),
				Topic: from.Topic, Partition: from.Partition, Offset: from.Offset,
			})
			s.recent[reason] = recent[:min(len(recent), recentDeadLetters)]
		}
	}
}

// LogRefusals counts the dead letters that the log has not told of, for each reason that it last did a while ago.
func (s *Status) LogRefusals(while time.Duration) {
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
