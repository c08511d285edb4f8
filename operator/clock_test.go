package operator_test

import (
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2/server"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

// redisClock has Redis tell a time that is wrong by what the result holds.
func redisClock(j *testjob.Job, wrong time.Duration) *atomic.Int64 {
	var offset atomic.Int64
	offset.Store(int64(wrong))
	j.FakeRedis.Server().SetPreHook(func(peer *server.Peer, command string, _ ...string) bool {
		if command == "TIME" {
			micros := time.Now().Add(time.Duration(offset.Load())).UnixMicro()
			peer.WriteStrings([]string{strconv.FormatInt(micros/1e6, 10), strconv.FormatInt(micros%1e6, 10)})
		}
		return command == "TIME"
	})
	return &offset
}

func TestOneFastReadingOfTheWallClockCostsNothing(t *testing.T) {
	t.Parallel()
	for _, repartition := range []string{"REPARTITION=false", "REPARTITION=true"} {
		j := newJob(t, testenv.Embedded(t), 1, repartition, "WINDOWS=10m", "WALL_CLOCK=redis")
		wrong := redisClock(j, 0)
		j.Send("a:1")
		r := j.Launch()
		j.AwaitSum("a", 1, true)
		wrong.Store(int64(time.Hour))
		r.AwaitLog("has jumped by 1h")
		wrong.Store(0)
		j.Send("a:2")
		j.AwaitSum("a", 3, true)
	}
}

func TestRepartitioningWaitsToSeeIfAJumpOfTheWallClockStays(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.Embedded(t), 1, "REPARTITION=true", "WALL_CLOCK=redis")
	wrong := redisClock(j, -time.Hour)
	j.SendAged(time.Hour, "early:1")
	r := j.Launch()
	j.AwaitSum("early", 1, true)
	wrong.Store(0)
	r.AwaitLog("has jumped by 1h")
	j.Send("a:2") // in the future by the clock before the jump
	j.AwaitSum("a", 2, true)
}

func TestHostThatIsAnHourAheadOfRedisRemovesNoKey(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.Embedded(t), 1, "WINDOWS=10m", "HORIZON=2h")
	redisClock(j, -time.Hour)
	j.SendAged(time.Hour, "a:1")
	r := j.Launch()
	j.AwaitSum("a", 1, true)
	r.AwaitPage("/v1/status", "SLIDESUM_WALL_CLOCK")
	r.AwaitPage("/metrics", "slidesum_wall_clock_in_doubt 1")
	r.AwaitSum("key=a&window=10m", 1)
}

func TestPartitionThatAnEarlierOwnerTookIntoTheFutureSaysWhatToDo(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.Embedded(t), 1, "WINDOWS=10m", "HORIZON=2h", "WALL_CLOCK=redis")
	redisClock(j, time.Hour)
	j.Send("a:1")
	r := j.Launch()
	j.AwaitRow("a", func(r testjob.Row) bool { return r.Sum() == 0 })
	r.Stop()
	j.Set("WALL_CLOCK=host")
	j.Launch().AwaitPage("/v1/status", "slidesum reset")
}

func TestOldPartitionIsHistoryOnlyUntilAnotherIsLive(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 2)
	j.ProduceTo(j.Input, 0, testenv.Record("old", "5", time.Now().Add(-72*time.Hour)))
	first, second := j.Launch(), j.Launch()
	first.AwaitSum("key=old&window=1h", 5)
	logged := func(text string) func() bool {
		return func() bool { return strings.Contains(first.Logged()+second.Logged(), text) }
	}
	testenv.Eventually(t, "the log to tell of history", logged("taken for history"))

	j.ProduceTo(j.Input, 1, testenv.Record("new", "7", time.Now()))
	if sum := first.AwaitSum("key=old&window=1h", 0); time.Since(time.UnixMilli(sum.Timestamp)) > 71*time.Hour {
		t.Errorf("the answer is for %v", time.UnixMilli(sum.Timestamp))
	}
	j.AwaitSum("new", 7, true)
	j.AwaitRow("old", func(r testjob.Row) bool { return r.Sum() == 0 })
	testenv.Eventually(t, "the log to tell of its end", logged("leaves history"))
}
