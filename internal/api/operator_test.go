package api_test

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/api"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

func exactWithToken(t *testing.T, partitions int32) *testjob.Job {
	return testjob.New(t, testenv.New(t), partitions, "API_TOKEN=hunter2", "SESSION_TIMEOUT=10s", "EMIT_EVERY=1s")
}

// awaitSpread waits until every one of the replicas runs a partition, and all the partitions are running.
func awaitSpread(t *testing.T, replicas ...*testjob.Replica) {
	testenv.Eventually(t, "the partitions to spread", func() bool {
		var status struct {
			PartitionCount int `json:"partition_count"`
			Replicas       []struct {
				Problem    string
				Partitions []any
			}
		}
		if replicas[0].Get("/v1/status", &status) != nil || len(status.Replicas) != len(replicas) {
			return false
		}
		owned := 0
		for _, r := range status.Replicas {
			if owned += len(r.Partitions); r.Problem != "" || len(r.Partitions) == 0 {
				return false
			}
		}
		return owned == status.PartitionCount
	})
}

func TestAKeyPlacedByTwoPartitionersAddsUpOnEveryReplica(t *testing.T) {
	t.Parallel()
	job, ids, now := exactWithToken(t, 3), []int{0, 1, 2}, time.Now()
	message := kafka.Message{Key: []byte("a")}
	java, librdkafka := int32(kafka.Murmur2Balancer{}.Balance(message, ids...)), int32(kafka.CRC32Balancer{}.Balance(message, ids...))
	if java == librdkafka {
		t.Fatal("the two partitioners agree on this key")
	}
	job.ProduceTo(job.Input, java, testenv.Record("b", "9", now), testenv.Record("a", "5", now.Add(-20*time.Minute)))
	job.ProduceTo(job.Input, librdkafka, testenv.Record("a", "7", now))
	replicas := []*testjob.Replica{job.Ready(), job.Ready(), job.Ready()}
	awaitSpread(t, replicas...)
	for _, r := range replicas {
		if sum := r.AwaitSum("key=a&window=1h", 12); len(sum.Partitions) != 2 || !sum.Complete || sum.Timestamp <= now.UnixMilli() {
			t.Errorf("sum: %+v", sum)
		}
		var top api.Top
		var since api.Since
		testenv.Eventually(t, "answers", func() bool {
			return r.Get("/v1/top?window=1h&k=1", &top) == nil && r.Get("/v1/since?key=a&amount=8", &since) == nil
		})
		if !slices.Equal(top.Keys, []api.Ranked{{Key: "a", Bounds: api.Bounds{Sum: "12", Err: "0"}}}) || top.OthersMax != "9" {
			t.Errorf("top: %+v", top)
		}
		if !since.Found || *since.From != now.Add(-20*time.Minute).Truncate(time.Second).UnixMilli() || since.Sum != "12" {
			t.Errorf("since: %+v", since)
		}
		stranger := testjob.API{URL: r.URL}
		if failure, _ := errors.AsType[*api.Failure](stranger.Get("/v1/sum?key=a&window=1h", nil)); failure == nil || failure.Status != http.StatusUnauthorized {
			t.Errorf("with no token: %v", failure)
		}
	}
}

func TestAnswersDuringRebalancesAreRightOr503(t *testing.T) {
	t.Parallel()
	const partitions = 6
	job := exactWithToken(t, partitions)
	for p := range int32(partitions) {
		job.ProduceTo(job.Input, p, testenv.Record("everywhere", fmt.Sprint(1<<p), time.Now()))
	}
	const want = 1<<partitions - 1 // A wrong sum shows by its bits which partitions it missed.
	first := job.Ready()
	first.AwaitSum("key=everywhere&window=1h", want)
	// Until its event is committed, a partition's next owner may rightly answer before it has read that event.
	job.Await(job.Group()+".sums", func(rows []*kgo.Record) bool { return len(rows) >= partitions })

	var right, unavailable atomic.Int64
	watch := func(r *testjob.Replica) (stop func()) {
		var watching sync.WaitGroup
		var done atomic.Bool
		watching.Go(func() {
			for ; !done.Load(); time.Sleep(5 * time.Millisecond) {
				var sum api.Sum
				var top api.Top
				err := r.Get("/v1/sum?key=everywhere&window=1h", &sum)
				if err == nil {
					err = r.Get("/v1/top?window=1h", &top)
				}
				switch failure, _ := errors.AsType[*api.Failure](err); {
				case failure != nil && failure.Status == http.StatusServiceUnavailable:
					unavailable.Add(1)
				case err == nil && sum.Sum == api.Number(fmt.Sprint(want)) && len(top.Keys) == 1 && top.Keys[0].Sum == api.Number(fmt.Sprint(want)):
					right.Add(1)
				default:
					t.Errorf("got a sum of %s and the ranking %+v (%v)", sum.Sum, top.Keys, err)
					return
				}
			}
		})
		stop = func() {
			done.Store(true)
			watching.Wait()
		}
		t.Cleanup(stop)
		return stop
	}
	stopWatchingFirst := watch(first)
	second := job.Ready()
	watch(second)
	awaitSpread(t, first, second)
	third := job.Ready()
	watch(third)
	awaitSpread(t, first, second, third)
	stopWatchingFirst()
	first.Stop()
	awaitSpread(t, second, third)
	third.AwaitSum("key=everywhere&window=1h", want)
	t.Logf("%d right answers and %d of 503", right.Load(), unavailable.Load())
}
