// Package wallclock tells the time of day with care. A partition's clock follows it and never goes back, so one
// reading that is too late would remove live keys and refuse current events for good.
package wallclock

import (
	"fmt"
	"sync"
	"time"
)

// Source is a value of WALL_CLOCK.
type Source string

// Auto is the host's clock, with Redis's as a second opinion.
const (
	Auto  Source = "auto"
	Host  Source = "host"
	Redis Source = "redis"
)

const (
	// maxDrift is the most by which a reading may differ from what the monotonic clock expects and be no jump.
	maxDrift = 2 * time.Second
	// Settle is how long a jump must last to be believed.
	Settle = 10 * time.Second
	// maxDisagreement is the most by which two hosts' clocks may differ with neither taken to be wrong.
	maxDisagreement = time.Minute
)

// Reading is the time, in epoch milliseconds.
type Reading struct {
	NowMs int64
	// PassedMs has certainly passed. It is NowMs, unless Redis's clock is far behind that.
	PassedMs int64
	// Unsure says that the clock has just jumped. Decide nothing by the time until it is clear whether it was right to.
	Unsure bool
	// Doubt, unless empty, says what is wrong with the clock and what to do.
	Doubt string
}

// Clock is safe for concurrent use.
type Clock struct {
	source Source
	// host returns the host's wall clock, since the epoch, and its monotonic clock.
	host func() (wall, mono time.Duration)

	mu sync.Mutex
	// offset and redisOffset turn the monotonic clock into the trusted time, and into Redis's.
	offset, redisOffset time.Duration
	started, heard      bool
	jumped              bool
	jumpedAt, heardAt   time.Duration // monotonic
}

// New returns a clock that reads the given source. With Redis, call Hear before Read.
func New(source Source) *Clock {
	start := time.Now()
	return &Clock{source: source, host: func() (wall, mono time.Duration) {
		now := time.Now()
		return time.Duration(now.UnixNano()), now.Sub(start)
	}}
}

// Hear takes the time that Redis has just told.
func (c *Clock) Hear(redis time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, c.heardAt = c.host()
	if c.source == Redis && !c.heard {
		c.started = false
	}
	c.redisOffset, c.heard = time.Duration(redis.UnixNano())-c.heardAt, true
}

// Read tells the time. It goes on by the monotonic clock through a jump of the source, until the jump has lasted for
// Settle, and for as long as Redis's clock sides against it.
func (c *Clock) Read() (r Reading) {
	c.mu.Lock()
	defer c.mu.Unlock()
	wall, mono := c.host()
	told := wall - mono
	if c.source == Redis && c.heard {
		told = c.redisOffset
	}
	jump := told - c.offset
	if c.started && jump.Abs() > maxDrift && !c.jumped {
		c.jumped, c.jumpedAt = true, mono
	}
	switch {
	case !c.started || jump.Abs() <= maxDrift:
		c.offset, c.started, c.jumped = told, true, false
	case mono-c.jumpedAt < Settle:
		r.Unsure = true
		r.Doubt = fmt.Sprintf("the wall clock has jumped by %s; reading waits up to %s to see if it stays", jump.Round(time.Second), Settle)
	case c.source == Auto && c.heard && c.heardAt > c.jumpedAt && (c.redisOffset-c.offset).Abs() < (c.redisOffset-told).Abs():
		r.Doubt = fmt.Sprintf("this host's clock has jumped by %s and Redis's has not, so the jump is ignored; correct the host's clock",
			jump.Round(time.Second))
	default:
		c.offset, c.jumped = told, false
	}
	r.NowMs = (mono + c.offset).Milliseconds()
	r.PassedMs = r.NowMs
	if ahead := c.offset - c.redisOffset; c.source == Auto && c.heard && ahead.Abs() > maxDisagreement && r.Doubt == "" {
		r.PassedMs = min(r.NowMs, (mono + c.redisOffset).Milliseconds())
		r.Doubt = fmt.Sprintf("this host's clock is %s ahead of Redis's, and quiet partitions follow the earlier; "+
			"correct the wrong one, or set SLIDESUM_WALL_CLOCK to the right one, host or redis", ahead.Round(time.Second))
	}
	return r
}
