package operator_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/replica"
)

// job is one consumer group on one input topic, with exact sums and short periods.
type job struct {
	*testenv.Env
	t        *testing.T
	topic    string
	settings map[string]string
}

func newJob(t *testing.T, env *testenv.Env, partitions int32, settings ...string) *job {
	j := &job{Env: env, t: t, topic: env.Topic("in", partitions)}
	j.settings = env.Environ(j.topic)
	j.set("WINDOWS=1h", "MAX_ERROR=0", "TICK=100ms", "EMIT_EVERY=100ms", "CHECKPOINT_EVERY=200ms", "SESSION_TIMEOUT=6s")
	j.set(settings...)
	return j
}

func (j *job) set(settings ...string) { testenv.Set(j.settings, settings...) }

func (j *job) group() string { return j.settings["SLIDESUM_GROUP"] }

// send produces key:value pairs at the present time.
func (j *job) send(pairs ...string) {
	var records []*kgo.Record
	for _, pair := range pairs {
		key, value, _ := strings.Cut(pair, ":")
		records = append(records, testenv.Record(key, value, time.Now()))
	}
	j.Produce(j.topic, records...)
}

func (j *job) start() *replica.Replica {
	j.t.Helper()
	return replica.Launch(j.t, j.settings)
}

type row struct {
	Key       string
	Timestamp int64
	Partition int32
	Offset    int64
	Complete  bool
	Sum       int64 // of the first window
}

func (j *job) parse(records []*kgo.Record) []row {
	window, _, _ := strings.Cut(j.settings["SLIDESUM_WINDOWS"], ",")
	rows := make([]row, len(records))
	for i, r := range records {
		var fields map[string]json.RawMessage
		if json.Unmarshal(r.Value, &rows[i]) != nil || json.Unmarshal(r.Value, &fields) != nil {
			j.t.Fatalf("the row %s is not JSON", r.Value)
		}
		rows[i].Sum, _ = strconv.ParseInt(string(fields["sum_"+window]), 10, 64)
	}
	return rows
}

// await reads the output until a key's latest row passes the test. It fails the test if a row repeats or goes back.
func (j *job) await(key string, test func(row) bool) []row {
	j.t.Helper()
	var rows []row
	j.Await(j.group()+".sums", func(records []*kgo.Record) bool {
		rows = j.parse(records)
		for i := len(rows) - 1; i >= 0; i-- {
			if rows[i].Key == key {
				return test(rows[i])
			}
		}
		return false
	})
	latest := map[string]row{}
	for _, r := range rows {
		id := fmt.Sprint(r.Partition, r.Key)
		if last, ok := latest[id]; ok && (r.Timestamp < last.Timestamp || r.Timestamp == last.Timestamp && r.Offset <= last.Offset) {
			j.t.Fatalf("%+v came after %+v", r, last)
		}
		latest[id] = r
	}
	return rows
}

// awaitSum waits for a key's sum, and fails if any of its rows was above it: values are positive and none expires.
func (j *job) awaitSum(key string, sum int64, complete bool) {
	j.t.Helper()
	for _, r := range j.await(key, func(r row) bool { return r.Sum > sum || r.Sum == sum && r.Complete == complete }) {
		if r.Key == key && r.Sum > sum {
			j.t.Fatalf("%+v, want a sum of %d", r, sum)
		}
	}
}

func (j *job) letters() []*kgo.Record { return j.ReadCommitted(j.group() + ".dead") }

func (j *job) awaitLetters(n int) []*kgo.Record {
	j.t.Helper()
	return j.Await(j.group()+".dead", func(records []*kgo.Record) bool { return len(records) >= n })
}

func header(r *kgo.Record, name string) string {
	for _, h := range r.Headers {
		if h.Key == name {
			return string(h.Value)
		}
	}
	return ""
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// sendAged produces a key:value pair that is stamped some time ago.
func (j *job) sendAged(pair string, age time.Duration) {
	key, value, _ := strings.Cut(pair, ":")
	j.Produce(j.topic, testenv.Record(key, value, time.Now().Add(-age)))
}

// awaitPage waits until what a route answers, whatever its status, holds text.
func (j *job) awaitPage(r *replica.Replica, path, text string) {
	j.t.Helper()
	testenv.Eventually(j.t, path+" to say "+text, func() bool {
		response, err := http.Get(r.URL + path)
		if err != nil {
			return false
		}
		defer func() { _ = response.Body.Close() }()
		return strings.Contains(string(must(io.ReadAll(response.Body))), text)
	})
}
