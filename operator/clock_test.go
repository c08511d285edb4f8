package operator_test

import (
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2/server"

	"github.com/slidesum/slidesum/internal/testenv"
)

// redisClock has Redis tell a time that is wrong by what the result holds.
func (j *job) redisClock(wrong time.Duration) *atomic.Int64 {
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
		wrong := j.redisClock(0)
		j.send("a:1")
		r := j.start()
		j.awaitSum("a", 1, true)
		wrong.Store(int64(time.Hour))
		r.AwaitLog("has jumped by 1h")
		wrong.Store(0)
		j.send("a:2")
		j.awaitSum("a", 3, true)
	}
}

func TestHostThatIsAnHourAheadOfRedisRemovesNoKey(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.Embedded(t), 1, "WINDOWS=10m", "HORIZON=2h")
	j.redisClock(-time.Hour)
	j.sendAged("a:1", time.Hour)
	r := j.start()
	j.awaitSum("a", 1, true)
	j.awaitPage(r, "/v1/status", "SLIDESUM_WALL_CLOCK")
	j.awaitPage(r, "/metrics", "slidesum_wall_clock_in_doubt 1")
	r.AwaitSum(t, "key=a&window=10m", 1)
}

func TestPartitionThatAnEarlierOwnerTookIntoTheFutureSaysWhatToDo(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.Embedded(t), 1, "WINDOWS=10m", "HORIZON=2h", "WALL_CLOCK=redis")
	j.redisClock(time.Hour)
	j.send("a:1")
	r := j.start()
	j.await("a", func(r row) bool { return r.Sum == 0 })
	r.Stop()
	j.set("WALL_CLOCK=host")
	j.awaitPage(j.start(), "/v1/status", "slidesum reset")
}

func TestOldPartitionIsHistoryOnlyUntilAnotherIsLive(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 2)
	j.ProduceTo(j.topic, 0, testenv.Record("old", "5", time.Now().Add(-72*time.Hour)))
	first, second := j.start(), j.start()
	first.AwaitSum(t, "key=old&window=1h", 5)
	logged := func(text string) func() bool {
		return func() bool { return strings.Contains(first.Logged()+second.Logged(), text) }
	}
	testenv.Eventually(t, "the log to tell of history", logged("taken for history"))

	j.ProduceTo(j.topic, 1, testenv.Record("new", "7", time.Now()))
	if sum := first.AwaitSum(t, "key=old&window=1h", 0); time.Since(time.UnixMilli(sum.Timestamp)) > 71*time.Hour {
		t.Errorf("the answer is for %v", time.UnixMilli(sum.Timestamp))
	}
	j.awaitSum("new", 7, true)
	j.await("old", func(r row) bool { return r.Sum == 0 })
	testenv.Eventually(t, "the log to tell of its end", logged("leaves history"))
}
