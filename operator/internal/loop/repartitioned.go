package loop

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/operator/internal/trouble"
)

// fetchOriginals returns a function that reads the user's records by offset, until ctx ends.
func (l *Loop) fetchOriginals(ctx context.Context) func(kafka.Wanted, func(*kgo.Record)) error {
	return func(wanted kafka.Wanted, visit func(*kgo.Record)) error {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		silence := time.AfterFunc(trouble.RequestTimeout, cancel)
		defer silence.Stop()
		return l.Kafka.Admin.FetchEach(ctx, wanted, func(r *kgo.Record) {
			silence.Reset(trouble.RequestTimeout)
			visit(r)
		})
	}
}

// completeLetters gives the dead letters of repartitioned events their originals. An input partition that stays
// unreadable must not stop all output, so after a few failed commits the letters go without.
func (l *Loop) completeLetters(ctx context.Context, parts []*sending) error {
	var letters []*deadletter.Letter
	for _, part := range parts {
		for i := range part.Pending.Letters {
			letters = append(letters, &part.Pending.Letters[i])
		}
	}
	giveUp := l.unfetched > trouble.CurableTries
	err := deadletter.FetchOriginals(letters, giveUp, l.fetchOriginals(ctx))
	if err != nil && !giveUp {
		l.unfetched++
		return err
	}
	if l.unfetched = 0; err != nil {
		l.Log.Failed("dead letters are written without their originals, which cannot be fetched", "error", err)
	}
	return nil
}

// trimmer returns the function to call after each checkpoint of a partition. It deletes the repartitioned records that
// nothing needs any more: neither the checkpoint before, which a Redis failover may bring back, nor a rebuild or an audit.
func (l *Loop) trimmer(partition int32) func(context.Context, int64) {
	var before, trimmed int64
	var triedAt time.Time
	return func(ctx context.Context, savedOffset int64) {
		defer func() { before = savedOffset }()
		if !l.Settings.Repartition || !l.Settings.RepartitionTrim || before <= trimmed || time.Since(triedAt) < 20*l.Settings.CheckpointEvery {
			return
		}
		triedAt = time.Now()
		ctx, cancel := context.WithTimeout(ctx, trouble.RequestTimeout)
		defer cancel()
		first, err := l.firstKept(ctx, partition)
		if first = min(first, before); err == nil && first > trimmed {
			var offsets kadm.Offsets
			offsets.AddOffset(l.topic, partition, first, -1)
			deleted, failure := l.Kafka.Admin.DeleteRecords(ctx, offsets)
			if err = cmp.Or(failure, deleted.Error()); err == nil {
				trimmed = first
			}
		}
		if err != nil {
			l.Log.WarnEvery(10*time.Minute, "cannot trim the repartition topic, so it grows", "error", err)
		}
	}
}

// firstKept is the first offset that is younger than the input's retention, or that a rebuild may need.
func (l *Loop) firstKept(ctx context.Context, partition int32) (int64, error) {
	// The positions in partition 0 are written again well within this, so the latest is always kept.
	const leastMs = 3_600_000
	keptMs := l.Settings.Spec.RebuildMs()
	if partition == 0 {
		keptMs = max(keptMs, leastMs)
	}
	for _, limits := range l.Kafka.Admin.DescribeLimits(ctx, slices.Values(l.Settings.InputTopics)) {
		if keptMs = max(keptMs, limits.RetentionMs); limits.RetentionMs < 0 {
			return 0, nil
		}
	}
	after, err := l.Kafka.Admin.After(ctx, l.topic, l.Clock.Now().NowMs-keptMs)
	if first, known := after.Offsets[partition]; known && first >= 0 || err != nil {
		return first, err
	} else if !known || partition == 0 {
		return 0, nil
	}
	return math.MaxInt64, nil
}
