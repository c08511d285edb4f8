package operator_test

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
	"github.com/slidesum/slidesum/internal/tools/verify"
	"github.com/slidesum/slidesum/state"
)

func TestBackfillFromSeveralTopicsIsReadInStep(t *testing.T) {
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

// sharing starts replicas, and returns once all are in the group.
func sharing(t *testing.T, j *testjob.Job, count int) (replicas []*testjob.Replica) {
	for range count {
		replicas = append(replicas, j.Launch())
	}
	testenv.Eventually(t, "every replica to join", func() bool {
		group := must(j.Admin.DescribeGroups(t.Context(), j.Group()))[j.Group()]
		return group.State == "Stable" && len(group.Members) == count
	})
	return replicas
}

func audit(t *testing.T, j *testjob.Job, options verify.Options) *verify.Report {
	t.Helper()
	report := must(verify.Run(t.Context(), j.Settings(), options))
	if report.Differences()+report.Unchecked+report.Incomplete > 0 || report.Rows == 0 {
		t.Errorf("the audit says: %v", report)
	}
	return report
}

func TestSortedHistoryOnThreeReplicasHasTrueRowsAtEveryBoundary(t *testing.T) {
	t.Parallel()
	const partitions, events, keys, stepMs = 6, 6000, 7, 500
	j := newJob(t, testenv.New(t), partitions, "KEY_FIELD=user", "WINDOWS=24h", "GRACE=0s", "TICK=1s", "EMIT_EVERY=10s", "SESSION_TIMEOUT=20s")
	beginMs := time.Now().Add(-72 * time.Hour).Truncate(time.Minute).UnixMilli()
	// A transaction keeps the history from sight until the replicas have their shares.
	upstream := j.NewClient(kgo.TransactionalID(j.Name("upstream")), kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.TransactionTimeout(5*time.Minute))
	must(0, upstream.BeginTransaction())
	for i := range int64(events) {
		record := &kgo.Record{Topic: j.Input, Partition: int32(i / 50 * 5 % partitions), Timestamp: time.UnixMilli(beginMs + i*stepMs)}
		record.Value = fmt.Appendf(nil, `{"user":"u%d","value":1}`, i%keys)
		upstream.Produce(t.Context(), record, nil)
	}
	must(0, upstream.Flush(t.Context()))
	replicas := sharing(t, j, 3)
	must(0, upstream.EndTransaction(t.Context(), kgo.TryCommit))
	j.AwaitEmitted()
	rows := j.Rows()
	for _, row := range rows {
		before := min((row.TimestampMs-beginMs)/stepMs, events)
		if want := (before + keys - 1 - int64(row.Key[1]-'0')) / keys; row.Sum() != want {
			t.Fatalf("%+v, want a sum of %d", row, want)
		}
	}
	if len(rows) != keys*events*stepMs/10_000 || len(j.Letters(0)) > 0 {
		t.Errorf("%d rows and %d dead letters", len(rows), len(j.Letters(0)))
	}
	audit(t, j, verify.Options{Backlog: true})
	for _, r := range replicas {
		r.AwaitSum("key=u1&window=24h", (events+keys-2)/keys)
	}
}

func TestRekeyedDeadLetterHasItsOriginalOrSaysThatItIsGone(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 2, "KEY_FIELD=user", "GRACE=1s")
	record := func(age time.Duration, value int) *kgo.Record {
		r := testenv.Record("k", fmt.Sprintf(`{"user":"a","value":%d}`, value), time.Now().Add(-age))
		r.Headers = []kgo.RecordHeader{{Key: "trace", Value: []byte("t")}}
		return r
	}
	// An open transaction holds the events back once they are sent, and so leaves time to delete one.
	upstream := openTransaction(t, j, 1, record(time.Hour, 1000))
	late := []*kgo.Record{record(20*time.Minute, 1), record(30*time.Minute, 10), record(30*time.Minute, 100)}
	j.ProduceTo(j.Input, 0, late...)
	r := j.Launch()
	r.AwaitLog("an open transaction hides")
	if r.Stop(); len(j.Rows()) > 0 {
		t.Fatal("old events did not wait for the transaction")
	}
	j.DeleteBelow(inputAt(j, 2))
	must(0, upstream.EndTransaction(t.Context(), kgo.TryAbort))
	j.Launch()
	j.AwaitSum("a", 1, true)
	letters := j.Letters(2)
	if gone := letters[0]; gone.Offset != 1 || gone.Topic != j.Input || gone.Cut != deadletter.Gone {
		t.Errorf("the first dead letter has the headers %s", gone.Record.Headers)
	}
	if kept := letters[1]; kept.Cut != "" || string(kept.Record.Value) != string(late[2].Value) || string(kept.Record.Key) != "k" || kept.Record.Headers[0].Key != "trace" {
		t.Errorf("the second dead letter is %q with the headers %s", kept.Record.Value, kept.Record.Headers)
	}
}

func openTransaction(t *testing.T, j *testjob.Job, partition int32, record *kgo.Record) *kgo.Client {
	upstream := j.NewClient(kgo.TransactionalID(j.Name("upstream")), kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.TransactionTimeout(5*time.Minute))
	must(0, upstream.BeginTransaction())
	record.Topic, record.Partition = j.Input, partition
	must(upstream.ProduceSync(t.Context(), record).First())
	return upstream
}

func TestOpenTransactionDoesNotHoldCurrentEventsWithinGrace(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 2, "REPARTITION=true", "GRACE=30m")
	j.ProduceTo(j.Input, 0, testenv.Record("a", "1", time.Now()))
	r := j.Launch()
	j.AwaitSum("a", 1, true)
	upstream := openTransaction(t, j, 1, testenv.Record("a", "100", time.Now()))
	r.AwaitLog("an open transaction hides")
	sent := int64(1)
	testenv.Eventually(t, "a current event to be counted", func() bool {
		j.ProduceTo(j.Input, 0, testenv.Record("b", "1", time.Now()))
		sent++
		return slices.ContainsFunc(j.Rows(), func(r testjob.Row) bool { return string(r.Key) == "b" })
	})
	must(0, upstream.EndTransaction(t.Context(), kgo.TryCommit))
	j.AwaitSum("a", 101, true)
	j.AwaitSum("b", sent-1, true)
}

func forgetEverything(t *testing.T, j *testjob.Job) {
	must(0, must(j.Admin.DeleteGroup(t.Context(), j.Group())).Err)
	must(state.New(j.Redis, j.Group()).Clear(t.Context()))
	j.Set("OUTPUT_TOPIC=" + j.Name("afresh"))
}

func TestInputIsNotSentAgainWhenOffsetsAndRedisAreBothLost(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 1, "REPARTITION=true")
	j.Send("a:100")
	runUntil(j, 100, true)
	topic := j.Settings().RepartitionTopic()
	first := must(j.Admin.ListEndOffsets(t.Context(), topic)).Offsets()
	j.Send("a:5")
	runUntil(j, 105, true)
	forgetEverything(t, j)
	j.Send("a:1000")
	runUntil(j, 1105, true)

	j.DeleteBelow(first)
	forgetEverything(t, j)
	runUntil(j, 1005, false)

	j.Empty(topic)
	forgetEverything(t, j)
	runUntil(j, 1105, true)

	j.Empty(topic) // This time the checkpoint is there, and nothing says what it holds.
	must(0, must(j.Admin.DeleteGroup(t.Context(), j.Group())).Err)
	if r := runUntil(j, 2210, false); !strings.Contains(r.Logged(), "may count twice") {
		t.Error("the gap was not reported")
	}
}

func TestRekeyedCheckpointIsRebuiltByDefault(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 2, "REPARTITION=true", "CHECKPOINT_EVERY=10ms")
	j.Send("a:1", "b:1")
	replicas := sharing(t, j, 3) // one has no share
	for sum := range int64(5) {
		j.Send("a:1")
		j.AwaitSum("a", sum+2, true)
	}
	for _, r := range replicas {
		r.Stop()
	}
	must(state.New(j.Redis, j.Group()).Clear(t.Context()))
	j.Send("a:100")
	runUntil(j, 106, true)
	audit(t, j, verify.Options{})
}

func TestAnotherPartitionsOlderEventDoesNotCloseAGap(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 2, "REPARTITION=true", "WINDOWS=10m", "HORIZON=2h")
	j.ProduceTo(j.Input, 0, testenv.Record("first", "1", time.Now().Add(-50*time.Minute)))
	j.Drain()
	j.ProduceTo(j.Input, 0, testenv.Record("a", "100", time.Now().Add(-2*time.Minute)), testenv.Record("a", "10", time.Now()))
	j.ProduceTo(j.Input, 1, testenv.Record("a", "1", time.Now().Add(-45*time.Minute)))
	j.DeleteBelow(inputAt(j, 2))
	j.Launch()
	for _, r := range j.AwaitRow("a", func(r testjob.Row) bool { return r.Sum() == 10 }) {
		if string(r.Key) == "a" && r.Sum() == 10 && r.Complete {
			t.Errorf("%+v is complete without the 100", r)
		}
	}
}

func TestTruncatedInputOfARekeyedJobIsAGap(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.Embedded(t), 1, "REPARTITION=true")
	j.Send("a:1", "a:10")
	runUntil(j, 11, true)
	// The first answer, to the repartitioner itself, finds nothing amiss. The fetch then learns that the log ends at 1.
	var asked atomic.Int32
	j.FakeKafka.ControlKey(kmsg.OffsetForLeaderEpoch.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		j.FakeKafka.KeepControl()
		if req.(*kmsg.OffsetForLeaderEpochRequest).Topics[0].Topic != j.Input || asked.Add(1) != 2 {
			return nil, nil, false
		}
		resp := req.ResponseKind().(*kmsg.OffsetForLeaderEpochResponse)
		resp.Topics = []kmsg.OffsetForLeaderEpochResponseTopic{
			{Topic: j.Input, Partitions: []kmsg.OffsetForLeaderEpochResponseTopicPartition{{EndOffset: 1}}},
		}
		return resp, nil, true
	})
	j.Send("a:100")
	if r := runUntil(j, 121, false); !strings.Contains(r.Logged(), "truncated") {
		t.Error("the truncation was not reported")
	}
}

// An earlier release kept the positions in Redis, where a repartitioner that had been replaced could overwrite them.
func TestStalePositionsInRedisSendNothingTwice(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 1, "REPARTITION=true")
	j.Send("a:1", "a:10")
	runUntil(j, 11, true)
	slot := state.New(j.Redis, j.Group()).Slot("+routes", 0)
	must(slot.Claim(t.Context()))
	if must(slot.Head(t.Context())) != nil {
		t.Error("positions were written to Redis")
	}
	stale := wire.AppendInts(append(wire.AppendBytes(wire.AppendInts(nil, 1), []byte(j.Input)), make([]byte, 16)...), 0, 1)
	must(0, slot.Save(t.Context(), state.Checkpoint{Head: stale, Release: true}))
	must(0, must(j.Admin.DeleteGroup(t.Context(), j.Group())).Err)
	j.Send("a:100")
	runUntil(j, 111, true)
}

func TestStrayRecordInTheRepartitionTopicIsDeadLettered(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 1, "REPARTITION=true")
	j.Send("a:1")
	runUntil(j, 1, true)
	strays := []string{"\x08\x96\x01", "\x06SSRP\x06 no checksum", "\x04", `{"value":5}`}
	for _, value := range strays {
		j.Produce(j.Settings().RepartitionTopic(), testenv.Record("a", value, time.Now()))
	}
	j.Send("a:2")
	runUntil(j, 3, true)
	if letters := j.Letters(0); len(letters) != len(strays) || string(letters[0].Record.Value) != strays[0] {
		t.Errorf("the dead letters are %v", letters)
	}
	audit(t, j, verify.Options{})
}
