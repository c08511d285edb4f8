package api

import (
	"context"
	"errors"
	"sync"
	"time"
)

const (
	// kafkaTimeout bounds one request to Kafka, and kafkaPatience how long queries wait for a Kafka that does not answer.
	kafkaTimeout  = 3 * time.Second
	kafkaPatience = 300 * time.Millisecond
	// kafkaPause keeps a flood of queries during a rebalance from becoming a flood of requests to Kafka.
	kafkaPause = 100 * time.Millisecond
)

var errKafkaSilent = errors.New("the group's coordinator does not answer")

// cached is something that Kafka knows. It is fetched in the background, and the last value outlives a failure.
type cached[T any] struct {
	fetch func(context.Context) (T, error)

	mu   sync.Mutex
	last fetched[T]
	// done is closed when the fetch in hand ends, and is nil if there is none.
	done    chan struct{}
	endedAt time.Time
	// dueSince is when the first fetch since the last success began, or zero.
	dueSince time.Time
}

// fetched is a value as it was at some time. err says why there is no newer one.
type fetched[T any] struct {
	value T
	at    time.Time
	err   error
}

// get starts a fetch if the value is older than refreshAge, and waits for it only if it is older than maxAge. Patience
// runs from when Kafka fell silent, so it is spent once and not by each caller. The result may be of any age.
func (c *cached[T]) get(ctx context.Context, refreshAge, maxAge, patience time.Duration) fetched[T] {
	c.mu.Lock()
	defer c.mu.Unlock()
	age := time.Since(c.last.at)
	if c.done == nil && age > refreshAge && (c.last.err == nil || time.Since(c.endedAt) > kafkaPause) {
		if c.done = make(chan struct{}); c.dueSince.IsZero() {
			c.dueSince = time.Now()
		}
		go c.refresh(context.WithoutCancel(ctx)) // Others share the outcome, so this caller's leaving must not decide it.
	}
	if c.done == nil || age <= maxAge {
		return c.last
	}
	done, timeout := c.done, time.After(patience-time.Since(c.dueSince))
	c.mu.Unlock()
	select {
	case <-done:
	case <-timeout:
	case <-ctx.Done():
	}
	c.mu.Lock()
	last := c.last
	if c.done == done && last.err == nil {
		last.err = errKafkaSilent
	}
	return last
}

func (c *cached[T]) refresh(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, kafkaTimeout)
	defer cancel()
	began := time.Now()
	value, err := c.fetch(ctx)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.last.err = err; err == nil {
		c.last.value, c.last.at, c.dueSince = value, began, time.Time{}
	}
	close(c.done)
	c.done, c.endedAt = nil, time.Now()
}
