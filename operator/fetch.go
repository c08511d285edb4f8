package operator

import (
	"context"
	"errors"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/kafka/registry"
)

// newFetcher returns a client that reads the partitions it is told to, from the offsets it is told to.
func (s *shared) newFetcher(maxWait time.Duration, options ...kgo.Opt) (*kgo.Client, error) {
	return s.newClient(append([]kgo.Opt{
		kgo.FetchIsolationLevel(kgo.ReadCommitted()),
		kgo.KeepControlRecords(),                    // a partition that ends in a marker is otherwise never read to its end
		kgo.ConsumeResetOffset(kgo.NoResetOffset()), // by default a deleted stretch is skipped in silence
		kgo.MaxDecompressBatchBytes(s.settings.Source.MaxBatchBytes),
		// A fetch takes many times its compressed size once decoded, and two are held at once.
		kgo.FetchMaxBytes(2 << 20),
		kgo.FetchMaxPartitionBytes(512 << 10),
		kgo.FetchMaxWait(maxWait),
		kgo.MetadataMinAge(250 * time.Millisecond),
	}, options...)...)
}

func (s *shared) batchRefusal() *event.Refusal {
	return event.Refuse(event.TooLarge, "the record's batch expands to more than %d bytes and was not read; raise SLIDESUM_MAX_BATCH_BYTES",
		s.settings.Source.MaxBatchBytes)
}

func (l *loop) poll(ctx context.Context) {
	fetches, now := l.fetcher.PollFetches(ctx), time.Now()
	for _, fetch := range fetches {
		for _, topic := range fetch.Topics {
			for i := range topic.Partitions {
				p := &topic.Partitions[i]
				o := l.owned[p.Partition]
				if topic.Topic != l.topic || o == nil || o.task == nil || o.seeking {
					continue
				}
				if o.task.Reached().TopicID.Differs(topic.TopicID) {
					l.seek(o, nil)
					continue
				}
				if len(p.Records) > 0 {
					o.arrivedAt = now
					if o.queue == nil {
						o.queue = p.Records
					} else {
						o.queue = append(o.queue, p.Records...)
					}
				}
				if p.Err != nil {
					l.fetchFailed(o, p.Err)
				}
			}
		}
	}
}

func (l *loop) fetchFailed(o *owned, err error) {
	if tooLarge, ok := errors.AsType[*kgo.ErrDecompressTooLarge](err); ok {
		o.unreadable = tooLarge
	} else if loss, ok := errors.AsType[*kgo.ErrDataLoss](err); ok {
		l.seek(o, &loss.ResetTo)
	} else if errors.Is(err, kerr.OffsetOutOfRange) || errors.Is(err, kerr.UnknownTopicID) {
		l.seek(o, nil)
	} else {
		l.warnings.warn(warnEvery, "cannot fetch; trying again", "topic", l.topic, "partition", o.id, "error", err)
	}
}

// steer tells the fetcher what a partition's last work calls for.
func (l *loop) steer(o *owned) {
	if o.unreadable != nil && len(o.queue) == 0 && !o.unfinished {
		l.fetcher.SetOffsets(map[string]map[int32]kgo.EpochOffset{l.topic: {o.id: {Epoch: -1, Offset: o.unreadable.NextOffset}}})
		o.unreadable = nil
	}
	if o.blocked != nil {
		l.fail(o.blocked)
		if !errors.Is(o.blocked, registry.ErrFetching) {
			l.warnings.warn(warnEvery, "a partition is paused until its next record can be read", "error", o.blocked)
		}
	}
	l.pause(o, o.blocked != nil || o.setAside())
}

func (l *loop) pause(o *owned, paused bool) {
	if paused == o.paused {
		return
	}
	if o.paused = paused; paused {
		l.fetcher.PauseFetchPartitions(map[string][]int32{l.topic: {o.id}})
	} else {
		l.fetcher.ResumeFetchPartitions(map[string][]int32{l.topic: {o.id}})
	}
}

func (l *loop) startFetching(o *owned) {
	o.seeking, o.arrivedAt = false, time.Now()
	reached := o.task.Reached()
	from := kgo.NewOffset().At(reached.NextOffset).WithEpoch(reached.LeaderEpoch)
	l.fetcher.AddConsumePartitions(map[string]map[int32]kgo.Offset{l.topic: {o.id: from}})
}

func (l *loop) stopFetching(o *owned) {
	l.fetcher.RemoveConsumePartitions(map[string][]int32{l.topic: {o.id}})
	l.pause(o, false)
	o.queue, o.unreadable, o.blocked = nil, nil, nil
}

// seek stops fetching a partition whose next offset is not in the log, until it has found where to go on. divergedAt,
// if known, is where the log now differs from what was read.
func (l *loop) seek(o *owned, divergedAt *int64) {
	o.seeking = true
	l.stopFetching(o)
	reached := o.task.Furthest(kafka.Commit{})
	l.background.Go(func() {
		var span kafka.Span
		err := l.persist(o.ctx, "cannot find where a partition goes on; waiting", func() (err error) {
			span, err = briefly(o.ctx, func(ctx context.Context) (kafka.Span, error) {
				return l.topics.SpanOf(ctx, l.topic, o.id, reached)
			})
			return err
		})
		// The pause keeps a broker that disagrees with its own offsets from making this a hot loop.
		if err == nil && retry.Sleep(o.ctx, busyWait) {
			if divergedAt != nil {
				span.Truncate(*divergedAt)
			}
			l.mail.post(func() { l.sought(o, span) })
		}
	})
}

func (l *loop) sought(o *owned, span kafka.Span) {
	if l.owned[o.id] != o {
		return
	}
	if l.failures > 0 { // what was sent must stay as it is until it is committed
		l.seek(o, &span.End)
		return
	}
	recreated := span.TopicID.Differs(o.task.Reached().TopicID)
	o.task.Align(span, l.now().NowMs)
	if recreated {
		l.forgetTopic()
	}
	l.startFetching(o)
}

// forgetTopic makes the fetcher take up a recreated topic's new ID, which it never does by itself.
func (l *loop) forgetTopic() {
	l.fetcher.PurgeTopicsFromClient(l.topic)
	for _, o := range l.those(func(o *owned) bool { return o.task != nil && !o.seeking }) {
		l.stopFetching(o)
		l.startFetching(o)
	}
}

// measured takes in the newest ends of the partitions.
func (l *loop) measured(e ends) {
	l.ends, l.freshEnds = e, true
	if int(l.status.partitions.Swap(int32(e.Partitions))) != e.Partitions {
		l.group.client.ForceMetadataRefresh()
	}
	for _, o := range l.owned {
		if end, known := e.Offsets[o.id]; known {
			o.endOffset = end
			l.watchStall(o, e.at)
		}
		if o.task != nil && !o.seeking && e.TopicID.Differs(o.task.Reached().TopicID) && e.at.After(o.arrivedAt) {
			l.seek(o, nil)
		}
	}
}
