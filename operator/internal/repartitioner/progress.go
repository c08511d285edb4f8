package repartitioner

import (
	"context"
	"time"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/operator/internal/status"
)

// Progress follows the repartitioners of all replicas through the offsets that they commit.
type Progress struct {
	Settings *config.Settings
	Admin    kafka.Admin
	Status   *status.Status

	at    time.Time
	goals map[string]kafka.Extent // the inputs' ends at that moment, until they have been repartitioned
}

// Check returns a moment, and whether all input from before it is in the repartition topic by now.
func (w *Progress) Check(ctx context.Context, wallMs int64) (at time.Time, settled bool, err error) {
	now, latest := time.Now(), map[string]kafka.Extent{}
	reachedGoals, reachedLatest, lag := w.goals != nil, true, int64(0)
	for _, topic := range w.Settings.InputTopics {
		if latest[topic], err = w.Admin.Ends(ctx, topic); err != nil {
			return now, false, err
		}
	}
	commits, err := w.Admin.Commits(ctx, w.Settings.Group)
	if err != nil {
		return now, false, err
	}
	placedOn := w.Status.PartitionCount()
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
			if position, err := repartition.ParseCommit(topic, p, commit); err != nil || !position.Placed(&w.Settings.Spec, placedOn, wallMs) {
				placedOn = 0
			}
		}
	}
	w.Status.PlacedOn.Store(int32(placedOn))
	w.Status.Count(func(stats *view.Stats) { stats.RepartitionLag = lag })
	// Under steady traffic the repartitioners never reach the latest ends, only those of a moment ago. Older ones than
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
