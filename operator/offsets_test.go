package operator_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

func inputAt(j *testjob.Job, offset int64) kadm.Offsets {
	var offsets kadm.Offsets
	offsets.AddOffset(j.Input, 0, offset, -1)
	return offsets
}

func recreateInput(t *testing.T, j *testjob.Job) {
	must(j.Admin.DeleteTopic(t.Context(), j.Input))
	testenv.Eventually(t, "the topic to be created again", func() bool {
		_, err := j.Admin.CreateTopic(t.Context(), 1, -1, nil, j.Input)
		return err == nil
	})
	j.Client.PurgeTopicsFromClient(j.Input)
}

func TestRetentionPastTheCheckpointIsAGapThatLeavesTheWindows(t *testing.T) {
	bothWays(t, func(t *testing.T, j *testjob.Job) {
		j.Set("MAX_CLOCK_SKEW=1s") // the lost events may have been stamped that far ahead
		j.Send("a:1")
		runUntil(j, 1, true)
		j.Send("a:10", "a:100")
		j.DeleteBelow(inputAt(j, 2))
		if r := runUntil(j, 101, false); !strings.Contains(r.Logged(), "offsets 1 to 1 were deleted") {
			t.Error("the gap was not reported")
		}
		j.Set("WINDOWS=1s")
		j.Launch()
		testenv.Eventually(t, "a complete row", func() bool {
			j.Send("b:1")
			rows := j.AwaitRow("b", func(testjob.Row) bool { return true })
			return rows[len(rows)-1].Complete
		})
	})
}

func TestRecreatedTopicIsReadFromItsStart(t *testing.T) {
	bothWays(t, func(t *testing.T, j *testjob.Job) {
		j.Send("a:1", "a:1")
		runUntil(j, 2, true)
		recreateInput(t, j)
		j.Send("a:10", "a:10", "a:10")
		j.Launch()
		j.AwaitSum("a", 32, false)
		recreateInput(t, j) // this time under a running replica
		j.Send("a:100", "a:100", "a:100", "a:100")
		j.AwaitSum("a", 432, false)
	})
}

func TestOffsetsThatExpireOrAreResetYieldToTheCheckpoint(t *testing.T) {
	bothWays(t, func(t *testing.T, j *testjob.Job) {
		j.Send("a:1", "a:oops")
		runUntil(j, 1, true)
		total := int64(1)
		for _, tamper := range []func() error{
			func() error { return must(j.Admin.DeleteGroup(t.Context(), j.Group())).Err },
			func() error { return j.Admin.CommitAllOffsets(t.Context(), j.Group(), inputAt(j, 0)) },
			func() error { return j.Admin.CommitAllOffsets(t.Context(), j.Group(), inputAt(j, 5)) },
		} {
			j.Send("a:10")
			if err := tamper(); err != nil {
				t.Fatal(err)
			}
			total += 10
			runUntil(j, total, true)
		}
		if n := len(j.Letters(0)); n != 1 {
			t.Errorf("%d dead letters, want 1", n)
		}
	})
}

func TestAbortedInputDoesNotCount(t *testing.T) {
	bothWays(t, func(t *testing.T, j *testjob.Job) {
		upstream := j.NewClient(kgo.TransactionalID(j.Name("upstream")), kgo.DefaultProduceTopic(j.Input))
		for i, end := range []kgo.TransactionEndTry{kgo.TryAbort, kgo.TryCommit, kgo.TryAbort} {
			if err := upstream.BeginTransaction(); err != nil {
				t.Fatal(err)
			}
			must(upstream.ProduceSync(t.Context(), testenv.Record("a", fmt.Sprint(1<<(2-i)), time.Now())).First())
			if err := upstream.EndTransaction(t.Context(), end); err != nil {
				t.Fatal(err)
			}
		}
		runUntil(j, 2, true)
	})
}

func TestLostOrCorruptCheckpointIsRebuiltWithTheSameRefusals(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 1, "MAX_CLOCK_SKEW=0s")
	j.Send("a:1")
	j.Produce(j.Input, testenv.Record("a", "1000", time.Now().Add(30*time.Minute)))
	runUntil(j, 1, true)
	// Under this setting the refused record would count, as it would if the wall clock had caught up with it.
	j.Set("MAX_CLOCK_SKEW=1h", "GRACE=0s")
	total := int64(1)
	for _, damage := range []func(){
		func() { j.Redis.Del(t.Context(), checkpointKey(j)) },
		func() { j.Redis.HSet(t.Context(), checkpointKey(j), "head", "junk") },
		func() {
			for _, field := range j.Redis.HKeys(t.Context(), checkpointKey(j)).Val() {
				if field != "head" && field != "owner" {
					j.Redis.HSet(t.Context(), checkpointKey(j), field, "junk")
				}
			}
		},
	} {
		damage()
		j.Send("a:1") // late, if the refused record had become the key's newest
		total++
		if r := runUntil(j, total, true); !strings.Contains(r.Logged(), "rebuilding from the input") {
			t.Errorf("the rebuild was not reported:\n%s", r.Logged())
		}
	}
	if letters := j.Letters(0); len(letters) != 1 || letters[0].Reason != "future" {
		t.Errorf("dead letters %v, want the one from the future", letters)
	}
}

func TestKeyOnTwoPartitionsIsWarnedOfOrRepartitioned(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 2)
	j.ProduceTo(j.Input, 0, testenv.Record("a", "5", time.Now()))
	j.ProduceTo(j.Input, 1, testenv.Record("a", "7", time.Now()))
	r := j.Launch()
	r.AwaitLog("SLIDESUM_REPARTITION")
	for _, part := range j.Parse(j.Await(j.Group()+".sums", func(records []*kgo.Record) bool { return len(records) >= 2 })) {
		if part.Sum() != 5+2*int64(part.Partition) {
			t.Errorf("%+v is not its partition's part", part)
		}
	}
	r.Stop()

	j.Set("REPARTITION=true")
	if err := j.Launch().AwaitExit(); err == nil || !strings.Contains(err.Error(), "SLIDESUM_REPARTITION") {
		t.Fatalf("turning repartitioning on under a group gave %v", err)
	}
	j.Set("GROUP=" + j.Name("routed"))
	runUntil(j, 12, true)
}

func TestOversizedBatchIsDeadLetteredAndPassed(t *testing.T) {
	bothWays(t, func(t *testing.T, j *testjob.Job) {
		j.Set("MAX_BATCH_BYTES=1048576", "MAX_RECORD_BYTES=65536")
		j.Send("a:1")
		bulk := j.NewClient(kgo.ProducerBatchMaxBytes(8<<20), kgo.ManualFlushing(), kgo.ProducerBatchCompression(kgo.ZstdCompression()))
		for range 3 {
			r := testenv.Record("a", "1000"+strings.Repeat(" ", 1<<19), time.Now())
			r.Topic = j.Input
			bulk.Produce(t.Context(), r, nil)
		}
		if err := bulk.Flush(t.Context()); err != nil {
			t.Fatal(err)
		}
		j.Send("a:2")
		runUntil(j, 3, true)
		letters := j.Letters(0)
		if len(letters) != 3 {
			t.Fatalf("%d dead letters, want 3", len(letters))
		}
		for i, l := range letters {
			if l.Offset != int64(i+1) || !strings.Contains(l.Detail, "MAX_BATCH_BYTES") {
				t.Errorf("dead letter %d has the headers %s", i, l.Record.Headers)
			}
		}
	})
}
