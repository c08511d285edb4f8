package wallclock

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

const start = 1_800_000_000 * time.Second

// host is a machine whose wall clock is wrong by a given amount.
type host struct {
	*Clock
	mono, wrong time.Duration
}

func newHost(source Source, wrong time.Duration) *host {
	h := &host{Clock: New(source), wrong: wrong}
	h.host = func() (wall, mono time.Duration) { return start + h.mono + h.wrong, h.mono }
	return h
}

// pass lets time go by, in which Redis tells the time, wrong by redis, if that is given.
func (h *host) pass(d time.Duration, redis ...time.Duration) Reading {
	h.mono += d
	for _, wrong := range redis {
		h.Hear(time.Unix(0, int64(start+h.mono+wrong)))
	}
	return h.Read()
}

func (h *host) expect(t *testing.T, r Reading, now, passed time.Duration, unsure bool, doubt string) {
	t.Helper()
	trueMs := (start + h.mono).Milliseconds()
	if r.NowMs-trueMs != now.Milliseconds() || r.PassedMs-trueMs != passed.Milliseconds() || r.Unsure != unsure ||
		(r.Doubt == "") != (doubt == "") || !strings.Contains(r.Doubt, doubt) {
		t.Fatalf("the reading is %d and %d ms off, unsure %t, doubt %q", r.NowMs-trueMs, r.PassedMs-trueMs, r.Unsure, r.Doubt)
	}
}

func TestBriefJumpsAreNeverBelieved(t *testing.T) {
	for seed := range uint64(50) {
		random, h := rand.New(rand.NewPCG(seed, 0)), newHost(Host, 0)
		for range 50 {
			h.wrong = 0
			h.expect(t, h.pass(time.Duration(random.IntN(100))*time.Second), 0, 0, false, "")
			h.wrong = time.Duration(3+random.IntN(1e6)) * time.Second * time.Duration(1-2*random.IntN(2))
			for range 1 + random.IntN(10) {
				h.expect(t, h.pass(time.Second), 0, 0, true, "jumped")
			}
		}
	}
}

func TestDriftIsFollowedAtOnce(t *testing.T) {
	h := newHost(Auto, 0)
	for range 5 {
		h.expect(t, h.pass(time.Second), h.wrong, h.wrong, false, "")
		h.wrong += time.Second
	}
}

func TestALastingJumpIsBelievedUnlessRedisSidesAgainstIt(t *testing.T) {
	for name, redis := range map[string][]time.Duration{"after a suspension": {time.Hour}, "with Redis silent": nil} {
		t.Run(name, func(t *testing.T) {
			h := newHost(Auto, 0)
			h.pass(0)
			h.wrong = time.Hour
			h.expect(t, h.pass(time.Second), 0, 0, true, "jumped by 1h")
			h.expect(t, h.pass(Settle, redis...), time.Hour, time.Hour, false, "")
		})
	}
	h := newHost(Auto, 0)
	h.pass(0, 0)
	h.wrong = time.Hour
	h.pass(time.Second)
	h.expect(t, h.pass(time.Hour, 0), 0, 0, false, "the jump is ignored")
	h.wrong = 0
	h.expect(t, h.pass(time.Second), 0, 0, false, "")
}

func TestAHostThatIsSimplyWrong(t *testing.T) {
	h := newHost(Auto, time.Hour)
	h.expect(t, h.pass(0, 0), time.Hour, 0, false, "SLIDESUM_WALL_CLOCK")
	h = newHost(Auto, -time.Hour)
	h.expect(t, h.pass(0, 0), -time.Hour, -time.Hour, false, "SLIDESUM_WALL_CLOCK")
	h = newHost(Redis, -time.Hour)
	h.pass(0) // a status request may come before Redis has answered
	h.expect(t, h.pass(0, 0), 0, 0, false, "")
	h = newHost(Host, 0)
	h.expect(t, h.pass(0, -time.Hour), 0, 0, false, "")
}
