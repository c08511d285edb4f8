package main

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/bench/internal/workload"
)

// outputWatch notes when a read_committed consumer gets records from each partition.
type outputWatch struct {
	stop     func()
	mu       sync.Mutex
	arrivals [workload.Partitions][]time.Time
	err      error
}

func (f *fleet) watchOutput(ctx context.Context) (*outputWatch, error) {
	reader, err := kgo.NewClient(kgo.SeedBrokers(f.brokers), kgo.ConsumeTopics(f.group+".events"),
		kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.ConsumeResetOffset(kgo.NewOffset().AtEnd()))
	if err != nil {
		return nil, err
	}
	w := &outputWatch{stop: sync.OnceFunc(reader.Close)}
	go func() {
		for {
			fetches := reader.PollFetches(ctx)
			if fetches.IsClientClosed() || ctx.Err() != nil {
				return
			}
			w.note(fetches)
		}
	}()
	return w, nil
}

func (w *outputWatch) note(fetches kgo.Fetches) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.err = errors.Join(w.err, fetches.Err())
	fetches.EachPartition(func(p kgo.FetchTopicPartition) {
		if len(p.Records) > 0 {
			w.arrivals[p.Partition] = append(w.arrivals[p.Partition], time.Now())
		}
	})
}

func (w *outputWatch) flowsSince(t time.Time) (bool, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, times := range w.arrivals {
		if len(times) == 0 || times[len(times)-1].Before(t) {
			return false, w.err
		}
	}
	return true, w.err
}

// longestPause is that of any partition, among the pauses that ended in a span.
func (w *outputWatch) longestPause(from, to time.Time) (longest time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, times := range w.arrivals {
		for i := 1; i < len(times); i++ {
			if times[i].After(from) && times[i].Before(to) {
				longest = max(longest, times[i].Sub(times[i-1]))
			}
		}
	}
	return longest
}
