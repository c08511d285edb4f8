// Package progress tells, from outside a group, how far it has come.
package progress

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/internal/process/window"
)

const pollEvery = 50 * time.Millisecond

// Partition is one partition of a topic that the group reads.
type Partition struct {
	ID   int32
	Held kafka.Span
	// Committed is the group's offset, or -1.
	Committed int64
	// Metadata is nil unless the offset was committed by the owner of the partition's windows.
	Metadata *checkpoint.Metadata
	// Routed says that it was committed by the repartitioner.
	Routed bool
}

// Lag is the number of offsets that the group has yet to commit.
func (p *Partition) Lag() int64 { return max(p.Held.End-max(p.Committed, p.Held.Start), 0) }

// isRead reports that no record is left, nor any event that waits for a watermark.
func (p *Partition) isRead() bool {
	return p.Lag() == 0 && (p.Metadata == nil || p.Metadata.Held == 0 || p.Metadata.HeldFrom() >= p.Held.End)
}

// Topics returns the topics that the group reads. The last one holds the windows.
func Topics(settings *config.Settings) []string {
	if settings.Repartition {
		return append(slices.Clip(settings.InputTopics), settings.RepartitionTopic())
	}
	return settings.InputTopics
}

// Of returns a topic's partitions, by number, as they are now and with the given commits.
func Of(ctx context.Context, admin kafka.Admin, topic string, commits kafka.Commits) ([]Partition, error) {
	ranges, err := admin.Spans(ctx, topic)
	if err != nil {
		return nil, err
	}
	var partitions []Partition
	for _, id := range slices.Sorted(maps.Keys(ranges)) {
		commit := commits.Of(topic, id)
		p := Partition{ID: id, Held: ranges[id], Committed: commit.Offset, Routed: repartition.Committed(commit.Metadata)}
		if m, err := checkpoint.Parse(commit.Metadata); err == nil {
			p.Metadata = &m
		} else if !errors.Is(err, checkpoint.ErrForeign) {
			return nil, fmt.Errorf("%s partition %d: %w", topic, id, err)
		}
		partitions = append(partitions, p)
	}
	return partitions, nil
}

// Watcher waits for a running group.
type Watcher struct {
	Admin    kafka.Admin
	Settings *config.Settings
	// OnLag, if set, is told now and then how many offsets are left of the topic being waited for.
	OnLag func(offsets int64)
}

// AwaitRead returns once the group has committed all that the input held when it was called. It returns the
// partitions that hold the windows, with the extents that it waited for.
func (w Watcher) AwaitRead(ctx context.Context) (partitions []Partition, err error) {
	for _, topic := range Topics(w.Settings) {
		if partitions, err = w.await(ctx, topic, nil, (*Partition).isRead); err != nil {
			return nil, err
		}
	}
	for i := range partitions {
		if p := &partitions[i]; w.Settings.Repartition { // the last events may have been released by a later record
			p.Held.End = max(p.Held.End, p.Committed)
		}
	}
	return partitions, nil
}

// AwaitEmitted is AwaitRead, and then waits until rows that cover all those events are committed. The input must
// have stopped.
func (w Watcher) AwaitEmitted(ctx context.Context) ([]Partition, error) {
	read, err := w.AwaitRead(ctx)
	if err != nil {
		return nil, err
	}
	spec := &w.Settings.Spec
	dueMs := time.Now().Add(time.Second).UnixMilli() + spec.EmitEveryMs
	return w.await(ctx, w.Settings.WindowTopic(), read, func(p *Partition) bool {
		if p.Metadata == nil || p.Metadata.Window.NewestMs == window.Never {
			return true
		}
		at := p.Metadata.Window
		if !spec.Count {
			return at.BoundaryOffset >= p.Held.End && at.BoundaryMs > at.NewestMs
		}
		// Count windows emit only for events, so after a last record that is none, only the clock can tell.
		return at.BoundaryOffset >= p.Held.End || at.ClockMs+max(at.WallOffsetMs, 0) >= dueMs
	})
}

// await polls until done accepts every partition. It holds them to their extents in first, or at its first look.
func (w Watcher) await(ctx context.Context, topic string, first []Partition, done func(*Partition) bool) ([]Partition, error) {
	for {
		commits, err := w.Admin.Commits(ctx, w.Settings.Group)
		var partitions []Partition
		if err == nil {
			partitions, err = Of(ctx, w.Admin, topic, commits)
		}
		if err != nil && !kerr.IsRetriable(err) { // A topic that the operator has yet to create is retriable too.
			return nil, err
		}
		if first == nil {
			first = partitions
		}
		lag, finished := int64(0), err == nil
		for i := range min(len(first), len(partitions)) {
			partitions[i].Held.End = first[i].Held.End
			lag, finished = lag+partitions[i].Lag(), finished && done(&partitions[i])
		}
		if finished {
			return partitions, nil
		}
		if w.OnLag != nil {
			w.OnLag(lag)
		}
		if !retry.Sleep(ctx, pollEvery) {
			return nil, fmt.Errorf("wait for group %s to catch up with %s: %w", w.Settings.Group, topic, ctx.Err())
		}
	}
}
