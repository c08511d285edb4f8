package operator_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

func TestBackfillFromSeveralTopicsIsReadInStepAndTrimmed(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 3, "KEY_FIELD=user", "WINDOWS=24h", "GRACE=1s", "TICK=1s", "EMIT_EVERY=1s")
	other := j.Topic("other", 1)
	j.Set("INPUT_TOPICS=" + j.Input + "," + other)
	// One queue is long enough to be paused while the others are fetched.
	const span = 6 * time.Hour
	begin, total := time.Now().Add(-span-time.Minute), int64(0)
	for queue, count := range []int{30_000, 100, 0, 1000} {
		records := make([]*kgo.Record, count)
		for i := range records {
			at := begin.Add(span / 100 * time.Duration(i*100/count))
			records[i] = &kgo.Record{Value: fmt.Appendf(nil, `{"user":"a","value":%d}`, queue+1), Timestamp: at}
			total += int64(queue + 1)
		}
		if queue < 3 {
			j.ProduceTo(j.Input, int32(queue), records...)
		} else {
			j.Produce(other, records...)
		}
	}
	j.Launch()
	j.AwaitSum("a", total, true)
	if rows := j.AwaitRow("a", func(r testjob.Row) bool { return r.Sum() == total }); len(rows) != 100 || len(j.Letters(0)) != 0 {
		t.Errorf("%d rows and %d dead letters, want a row for each of the 100 instants and no letter", len(rows), len(j.Letters(0)))
	}
	// Offsets tell, where a reader would wait for records that are deleted under it.
	testenv.Eventually(t, "the repartition topic to be trimmed", func() bool {
		ranges := must(j.Admin.Spans(t.Context(), j.Group()+".repartition"))
		return !slices.ContainsFunc(slices.Collect(maps.Values(ranges)), func(r kafka.Span) bool { return r.Start < r.End })
	})
}

func TestAddedInputPartitionsAreRead(t *testing.T) {
	bothWays(t, func(t *testing.T, j *testjob.Job) {
		j.Send("a:5")
		j.Launch()
		j.AwaitSum("a", 5, true)
		if err := must(j.Admin.UpdatePartitions(t.Context(), 2, j.Input)).Error(); err != nil {
			t.Fatal(err)
		}
		testenv.Eventually(t, "the new partition to take a record", func() bool {
			r := testenv.Record("b", "7", time.Now())
			r.Topic, r.Partition = j.Input, 1
			return j.NewClient(kgo.RecordPartitioner(kgo.ManualPartitioner())).ProduceSync(t.Context(), r).FirstErr() == nil
		})
		j.AwaitSum("b", 7, true)
	})
}
