package operator

import (
	"context"
	"time"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/base/wallclock"
)

// now reads the wall clock, and warns if it is in doubt.
func (s *shared) now() wallclock.Reading {
	r := s.clock.Read()
	if r.Doubt != "" {
		s.warnings.warn(time.Minute, "the wall clock is in doubt", "cause", r.Doubt)
	}
	return r
}

// askRedisTheTime fails only if the replica depends on the answer.
func (s *shared) askRedisTheTime(ctx context.Context) error {
	if s.settings.WallClock == wallclock.Host {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second) // a slower answer is out of date
	defer cancel()
	told, err := s.redis.Time(ctx).Result()
	if err == nil {
		s.clock.Hear(told)
	} else if s.settings.WallClock == wallclock.Auto {
		return nil
	}
	return err
}

// watchRedisClock asks often enough for a jump to be judged within wallclock.Settle. While Redis does not answer,
// its last time runs on by the monotonic clock.
func (s *shared) watchRedisClock(ctx context.Context) {
	for retry.Sleep(ctx, wallclock.Settle/5) {
		_ = s.askRedisTheTime(ctx)
	}
}
