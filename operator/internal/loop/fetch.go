package loop

import (
	"context"
	"errors"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/operator/internal/trouble"
)

func (l *Loop) poll(ctx context.Context) {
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

func (l *Loop) fetchFailed(o *owned, err error) {
	if tooLarge, ok := errors.AsType[*kgo.ErrDecompressTooLarge](err); ok {
		o.unreadable = tooLarge
	} else if loss, ok := errors.AsType[*kgo.ErrDataLoss](err); ok {
		l.seek(o, &loss.ResetTo)
	} else if errors.Is(err, kerr.OffsetOutOfRange) || errors.Is(err, kerr.UnknownTopicID) {
		l.seek(o, nil)
	} else {
		l.Log.Failed("cannot fetch; trying again", "topic", l.topic, "partition", o.id, "error", err)
	}
}

// steer tells the fetcher what a partition's last work calls for.
func (l *Loop) steer(o *owned) {
	if o.unreadable != nil && len(o.queue) == 0 && !o.unfinished {
		l.fetcher.Skip(l.topic, o.id, o.unreadable)
		o.unreadable = nil
	}
	if o.blocked != nil {
		l.fail(o.blocked)
		if !errors.Is(o.blocked, registry.ErrFetching) {
			l.Log.Failed("a partition is paused until its next record can be read", "error", o.blocked)
		}
	}
	l.fetcher.Pause(l.topic, o.id, o.blocked != nil || o.setAside())
}

func (l *Loop) startFetching(o *owned) {
	o.seeking, o.arrivedAt = false, time.Now()
	reached := o.task.FetchFrom()
	from := kgo.NewOffset().At(reached.NextOffset).WithEpoch(reached.LeaderEpoch)
	l.fetcher.AddConsumePartitions(map[string]map[int32]kgo.Offset{l.topic: {o.id: from}})
}

func (l *Loop) stopFetching(o *owned) {
	l.fetcher.RemoveConsumePartitions(map[string][]int32{l.topic: {o.id}})
	l.fetcher.Pause(l.topic, o.id, false)
	o.queue, o.unreadable, o.blocked = nil, nil, nil
}

// seek stops fetching a partition whose next offset is not in the log, until it has found where to go on. divergedAt,
// if known, is where the log now differs from what was read.
func (l *Loop) seek(o *owned, divergedAt *int64) {
	o.seeking = true
	l.stopFetching(o)
	reached := o.task.Furthest(kafka.Commit{})
	l.background.Go(func() {
		var span kafka.Span
		err := l.Log.Persist(o.ctx, "cannot find where a partition goes on; waiting", func() (err error) {
			span, err = trouble.Briefly(o.ctx, func(ctx context.Context) (kafka.Span, error) {
				return l.Kafka.Admin.SpanOf(ctx, l.topic, o.id, reached)
			})
			return err
		})
		// The pause keeps a broker that disagrees with its own offsets from making this a hot loop.
		if err == nil && retry.Sleep(o.ctx, trouble.BusyWait) {
			if divergedAt != nil {
				span.Truncate(*divergedAt)
			}
			l.mail.post(func() { l.sought(o, span) })
		}
	})
}

func (l *Loop) sought(o *owned, span kafka.Span) {
	if l.owned[o.id] != o {
		return
	}
	if l.failures > 0 { // what was sent must stay as it is until it is committed
		l.seek(o, &span.End)
		return
	}
	recreated := span.TopicID.Differs(o.task.Reached().TopicID)
	o.task.Align(span, l.Clock.Now().NowMs)
	if recreated {
		l.forgetTopic()
	}
	l.startFetching(o)
}

// forgetTopic makes the fetcher take up a recreated topic's new ID, which it never does by itself.
func (l *Loop) forgetTopic() {
	l.fetcher.PurgeTopicsFromClient(l.topic)
	for _, o := range l.those(func(o *owned) bool { return o.task != nil && !o.seeking }) {
		l.stopFetching(o)
		l.startFetching(o)
	}
}
