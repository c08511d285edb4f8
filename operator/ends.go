package operator

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
	"github.com/slidesum/slidesum/internal/process/view"
)

// ends says that everything written before at lies below the given offsets. It is the only evidence on which a
// clock follows the wall: a poll that returns nothing may just be a stalled fetch.
type ends struct {
	kafka.Extent
	at     time.Time
	wallMs int64 // at that moment
	// settled is false if input from before at is still on its way through the router.
	settled bool
	// live is as window.End.JobLive. It is looked up only while some clock is behind the wall clock.
	live bool
}

// watchEnds reports the ends of the window topic a few times a second, and just after each emit boundary.
func (s *shared) watchEnds(ctx context.Context, behind *atomic.Bool, report func(ends)) {
	period := int64(250)
	if spec := &s.settings.Spec; !spec.Count {
		period = spec.EmitEveryMs
		for period > 250 && period%2 == 0 {
			period /= 2
		}
		if period > 500 {
			period = 250
		}
		period = max(period, 10)
	}
	var routed routerWatch
	for {
		e, err := briefly(ctx, func(ctx context.Context) (e ends, err error) {
			e.at, e.settled = time.Now(), true
			if s.settings.Repartition {
				if e.at, e.settled, err = routed.check(ctx, s); err != nil {
					s.warnings.warn(warnEvery, "cannot tell how far the input has been repartitioned; clocks wait", "error", err)
				}
			}
			e.wallMs = s.now().PassedMs
			e.wallMs -= time.Since(e.at).Milliseconds()
			e.Extent, err = s.topics.Ends(ctx, s.settings.WindowTopic())
			if err == nil && behind.Load() {
				e.live = s.jobLive(ctx, e.wallMs)
			}
			return e, err
		})
		if err == nil {
			report(e)
		} else if ctx.Err() == nil {
			s.warnings.warn(warnEvery, kafkaDown, "error", err, "brokers", s.settings.Kafka.Address())
		}
		if !retry.Sleep(ctx, time.Duration(period-s.now().PassedMs%period)*time.Millisecond) {
			return
		}
	}
}

// jobLive goes by the commits of all partitions, whichever replica has them. If it cannot tell, it says no: a clock
// can still go from history to the present, but not back.
func (s *shared) jobLive(ctx context.Context, wallMs int64) bool {
	commits, _ := s.topics.Commits(ctx, s.settings.Group)
	for _, commit := range commits[s.settings.WindowTopic()] {
		if m, err := checkpoint.Parse(commit.Metadata); err == nil && s.settings.Spec.Live(&m.Window, wallMs) {
			return true
		}
	}
	return false
}

// routerWatch follows the router, which may run on another replica, through the offsets that it commits.
type routerWatch struct {
	at    time.Time
	goals map[string]kafka.Extent // the inputs' ends at that moment, until they have been routed
}

// check returns a moment, and whether all input from before it is in the repartition topic by now.
func (w *routerWatch) check(ctx context.Context, s *shared) (at time.Time, settled bool, err error) {
	now, latest := time.Now(), map[string]kafka.Extent{}
	reachedGoals, reachedLatest, lag := w.goals != nil, true, int64(0)
	for _, topic := range s.settings.InputTopics {
		if latest[topic], err = s.topics.Ends(ctx, topic); err != nil {
			return now, false, err
		}
	}
	commits, err := s.topics.Commits(ctx, s.settings.Group)
	if err != nil {
		return now, false, err
	}
	for topic := range latest {
		for p := range int32(latest[topic].Partitions) {
			commit := commits.Of(topic, p)
			end, known := latest[topic].Offsets[p]
			if !known {
				return now, false, nil
			}
			lag += max(end-max(commit.Offset, 0), 0)
			reachedLatest = reachedLatest && commit.Offset >= end
			reachedGoals = reachedGoals && commit.Offset >= w.goals[topic].Offsets[p]
		}
	}
	s.status.count(func(stats *view.Stats) { stats.RepartitionLag = lag })
	// Under steady traffic the router never reaches the latest ends, only those of a moment ago. Older ones than
	// that mean a backlog, in which events move the clocks.
	fresh := now.Sub(w.at) < 2*time.Second
	at, settled = w.at, reachedGoals && fresh
	if reachedLatest {
		at, settled = now, true
	}
	if settled || !fresh {
		w.at, w.goals = now, latest
	}
	return at, settled, nil
}
