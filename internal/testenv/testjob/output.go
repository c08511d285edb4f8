package testjob

import (
	"fmt"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/output/deadletter"
)

// Sum returns the lower bound of the row's first window.
func (r Row) Sum() int64 { return r.Sums[0].Sum }

// Rows returns the rows committed so far.
func (j *Job) Rows() []Row { return j.Parse(j.ReadCommitted(j.Settings().OutputTopic)) }

// AwaitRow reads the output until a key's latest row is good. It fails the test if any row repeats or goes back.
func (j *Job) AwaitRow(key string, good func(Row) bool) (rows []Row) {
	j.t.Helper()
	j.Await(j.Settings().OutputTopic, func(records []*kgo.Record) bool {
		rows = append(rows, j.Parse(records[len(rows):])...)
		for _, r := range slices.Backward(rows) {
			if string(r.Key) == key {
				return good(r)
			}
		}
		return false
	})
	latest := map[string]Row{}
	for _, r := range rows {
		id := fmt.Sprintf("%d %s", r.Partition, r.Key)
		if last, ok := latest[id]; ok && (r.TimestampMs < last.TimestampMs || r.TimestampMs == last.TimestampMs && r.Offset <= last.Offset) {
			j.t.Fatalf("%+v came after %+v", r, last)
		}
		latest[id] = r
	}
	return rows
}

// AwaitSum waits for a key's sum, and fails if any of its rows was above it. Use it where no value is negative or expires.
func (j *Job) AwaitSum(key string, sum int64, complete bool) {
	j.t.Helper()
	for _, r := range j.AwaitRow(key, func(r Row) bool { return r.Sum() > sum || r.Sum() == sum && r.Complete == complete }) {
		if string(r.Key) == key && r.Sum() > sum {
			j.t.Fatalf("%+v, want a sum of %d", r, sum)
		}
	}
}

// Letter is a dead letter with what its headers say.
type Letter struct {
	deadletter.Headers
	Record *kgo.Record
}

// Letters waits for at least n dead letters, and returns all that are committed.
func (j *Job) Letters(n int) (letters []Letter) {
	j.t.Helper()
	topic := j.Settings().DeadLetterTopic
	if n > 0 {
		j.Await(topic, func(records []*kgo.Record) bool { return len(records) >= n })
	}
	for _, record := range j.ReadCommitted(topic) {
		headers, err := deadletter.Parse(record)
		j.must(err)
		letters = append(letters, Letter{headers, record})
	}
	return letters
}
