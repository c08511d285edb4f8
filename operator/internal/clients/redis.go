package clients

import (
	"context"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/base/wallclock"
	"github.com/slidesum/slidesum/operator/internal/trouble"
	"github.com/slidesum/slidesum/state"
)

// Clock is the wall clock, with what Redis says of the time. It is safe for concurrent use.
type Clock struct {
	*wallclock.Clock
	Source wallclock.Source
	Redis  redis.UniversalClient
	Log    *trouble.Log
}

// Now reads the wall clock, and warns if it is in doubt.
func (c *Clock) Now() wallclock.Reading {
	r := c.Read()
	if r.Doubt != "" {
		c.Log.WarnEvery(time.Minute, "the wall clock is in doubt", "cause", r.Doubt)
	}
	return r
}

// AskRedis fails only if the replica depends on the answer.
func (c *Clock) AskRedis(ctx context.Context) error {
	if c.Source == wallclock.Host {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second) // a slower answer is out of date
	defer cancel()
	told, err := c.Redis.Time(ctx).Result()
	if err == nil {
		c.Hear(told)
	} else if c.Source == wallclock.Auto {
		return nil
	}
	return err
}

// WatchRedis asks often enough for a jump to be judged within wallclock.Settle. While Redis does not answer,
// its last time runs on by the monotonic clock.
func (c *Clock) WatchRedis(ctx context.Context) {
	for retry.Sleep(ctx, wallclock.Settle/5) {
		_ = c.AskRedis(ctx)
	}
}

// Reclaim takes a slot's fence and reads what is stored, which the next checkpoint then replaces.
func Reclaim(ctx context.Context, slot *state.Slot) error {
	_, err := slot.Claim(ctx)
	if err == nil {
		_, err = slot.Head(ctx)
	}
	if errors.Is(err, state.ErrCorrupt) {
		return nil
	}
	return err
}
