package upgrade

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

const keys = 16

// traffic writes a job's input and knows what must become of it. Its lock guards the fields below, and pauses it.
type traffic struct {
	sync.Mutex
	totals            map[string]int64
	accepted, refused int64

	stop func()
}

// startTraffic writes minutes of history, so that there is old state to compact, and then goes on live.
func startTraffic(t *testing.T, job *testjob.Job) *traffic {
	tr, random := &traffic{totals: map[string]int64{}}, rand.New(rand.NewPCG(1, 0))
	event := func(key string, at time.Time) *kgo.Record {
		value := random.Int64N(1000) - 100
		tr.totals[key] += value
		tr.accepted++
		return &kgo.Record{Topic: job.Input, Key: []byte(key), Value: strconv.AppendInt(nil, value, 10), Timestamp: at}
	}
	burst := func(at time.Time) (records []*kgo.Record) {
		for i := range keys {
			records = append(records, event(fmt.Sprint("key-", i), at))
		}
		return records
	}
	began := time.Now().Add(-5 * time.Minute)
	history := []*kgo.Record{event("silent", began)}
	for at := began; time.Since(at) > 0; at = at.Add(time.Second) {
		history = append(history, burst(at)...)
	}
	job.Produce(job.Input, history...)

	refusals := []func(*kgo.Record){
		func(r *kgo.Record) { r.Value = []byte("not a number") },
		func(r *kgo.Record) { r.Timestamp = r.Timestamp.Add(50 * time.Minute) }, // brokers take up to an hour
	}
	if !job.Settings().Spec.Count {
		refusals = append(refusals, func(r *kgo.Record) { r.Timestamp = began })
	}
	send := func() error {
		tr.Lock()
		defer tr.Unlock()
		bad := testenv.Record(fmt.Sprint("key-", random.IntN(keys)), "1000000", time.Now())
		bad.Topic = job.Input
		refusals[tr.refused%int64(len(refusals))](bad)
		tr.refused++
		return job.Client.ProduceSync(t.Context(), append(burst(time.Now()), bad)...).FirstErr()
	}
	stopping, stopped := make(chan struct{}), make(chan struct{})
	tr.stop = sync.OnceFunc(func() { close(stopping); <-stopped })
	t.Cleanup(tr.stop)
	go func() {
		defer close(stopped)
		for {
			select {
			case <-stopping:
				return
			case <-time.After(100 * time.Millisecond):
			}
			if err := send(); err != nil && t.Context().Err() == nil {
				t.Errorf("write the input: %v", err)
				return
			}
		}
	}()
	return tr
}

// awaitMore returns once there are new events of every live key, and new refusals of every kind.
func (tr *traffic) awaitMore(t *testing.T) {
	bursts := func() int64 {
		tr.Lock()
		defer tr.Unlock()
		return tr.refused
	}
	enough := bursts() + 10
	testenv.Eventually(t, "more traffic", func() bool { return bursts() >= enough })
}
