package operator_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/replica"
)

// bothWays runs a story with and without repartitioning.
func bothWays(t *testing.T, story func(*job)) {
	t.Parallel()
	for _, repartition := range []string{"REPARTITION=false", "REPARTITION=true"} {
		t.Run(repartition, func(t *testing.T) {
			t.Parallel()
			story(newJob(t, testenv.New(t), 1, repartition))
		})
	}
}

// runUntil starts a replica, waits for a's sum and stops it.
func (j *job) runUntil(sum int64, complete bool) *replica.Replica {
	j.t.Helper()
	r := j.start()
	j.awaitSum("a", sum, complete)
	r.Stop()
	return r
}

func (j *job) offsets(offset int64) kadm.Offsets {
	var offsets kadm.Offsets
	offsets.AddOffset(j.topic, 0, offset, -1)
	return offsets
}

func (j *job) deleteInputBelow(offset int64) {
	if err := must(j.Admin.DeleteRecords(j.t.Context(), j.offsets(offset))).Error(); err != nil {
		j.t.Fatal(err)
	}
}

func (j *job) recreateInput() {
	must(j.Admin.DeleteTopic(j.t.Context(), j.topic))
	testenv.Eventually(j.t, "the topic to be created again", func() bool {
		_, err := j.Admin.CreateTopic(j.t.Context(), 1, -1, nil, j.topic)
		return err == nil
	})
	j.Client.PurgeTopicsFromClient(j.topic)
}

func (j *job) checkpointKey() string { return j.group() + ":" + j.topic + ":0" }

func TestRetentionPastTheCheckpointIsAGapThatLeavesTheWindows(t *testing.T) {
	bothWays(t, func(j *job) {
		j.set("MAX_CLOCK_SKEW=1s") // the lost events may have been stamped that far ahead
		j.send("a:1")
		j.runUntil(1, true)
		j.send("a:10", "a:100")
		j.deleteInputBelow(2)
		if r := j.runUntil(101, false); !strings.Contains(r.Logged(), "offsets 1 to 1 were deleted") {
			j.t.Error("the gap was not reported")
		}
		j.set("WINDOWS=1s")
		j.start()
		testenv.Eventually(j.t, "a complete row", func() bool {
			j.send("b:1")
			rows := j.await("b", func(row) bool { return true })
			return rows[len(rows)-1].Complete
		})
	})
}

func TestRecreatedTopicIsReadFromItsStart(t *testing.T) {
	bothWays(t, func(j *job) {
		j.send("a:1", "a:1")
		j.runUntil(2, true)
		j.recreateInput()
		j.send("a:10", "a:10", "a:10")
		j.start()
		j.awaitSum("a", 32, false)
		j.recreateInput() // this time under a running replica
		j.send("a:100", "a:100", "a:100", "a:100")
		j.awaitSum("a", 432, false)
	})
}

func TestOffsetsThatExpireOrAreResetYieldToTheCheckpoint(t *testing.T) {
	bothWays(t, func(j *job) {
		j.send("a:1", "a:oops")
		j.runUntil(1, true)
		total := int64(1)
		for _, tamper := range []func() error{
			func() error { return must(j.Admin.DeleteGroup(j.t.Context(), j.group())).Err },
			func() error { return j.Admin.CommitAllOffsets(j.t.Context(), j.group(), j.offsets(0)) },
			func() error { return j.Admin.CommitAllOffsets(j.t.Context(), j.group(), j.offsets(5)) },
		} {
			j.send("a:10")
			if err := tamper(); err != nil {
				j.t.Fatal(err)
			}
			total += 10
			j.runUntil(total, true)
		}
		if n := len(j.letters()); n != 1 {
			j.t.Errorf("%d dead letters, want 1", n)
		}
	})
}

func TestAbortedInputDoesNotCount(t *testing.T) {
	bothWays(t, func(j *job) {
		upstream := j.NewClient(kgo.TransactionalID(j.Name("upstream")), kgo.DefaultProduceTopic(j.topic))
		for i, end := range []kgo.TransactionEndTry{kgo.TryAbort, kgo.TryCommit, kgo.TryAbort} {
			if err := upstream.BeginTransaction(); err != nil {
				j.t.Fatal(err)
			}
			must(upstream.ProduceSync(j.t.Context(), testenv.Record("a", fmt.Sprint(1<<(2-i)), time.Now())).First())
			if err := upstream.EndTransaction(j.t.Context(), end); err != nil {
				j.t.Fatal(err)
			}
		}
		j.runUntil(2, true)
	})
}

func TestLostOrCorruptCheckpointIsRebuiltWithTheSameRefusals(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 1, "MAX_CLOCK_SKEW=0s")
	j.send("a:1")
	j.Produce(j.topic, testenv.Record("a", "1000", time.Now().Add(30*time.Minute)))
	j.runUntil(1, true)
	// Under this setting the refused record would count, as it would if the wall clock had caught up with it.
	j.set("MAX_CLOCK_SKEW=1h", "GRACE=0s")
	total := int64(1)
	for _, damage := range []func(){
		func() { j.Redis.Del(t.Context(), j.checkpointKey()) },
		func() { j.Redis.HSet(t.Context(), j.checkpointKey(), "head", "junk") },
		func() {
			for _, field := range j.Redis.HKeys(t.Context(), j.checkpointKey()).Val() {
				if field != "head" && field != "owner" {
					j.Redis.HSet(t.Context(), j.checkpointKey(), field, "junk")
				}
			}
		},
	} {
		damage()
		j.send("a:1") // late, if the refused record had become the key's newest
		total++
		if r := j.runUntil(total, true); !strings.Contains(r.Logged(), "rebuilding from the input") {
			t.Errorf("the rebuild was not reported:\n%s", r.Logged())
		}
	}
	if letters := j.letters(); len(letters) != 1 || header(letters[0], "slidesum.reason") != "future" {
		t.Errorf("dead letters %v, want the one from the future", letters)
	}
}

func TestKeyOnTwoPartitionsIsWarnedOfOrRepartitioned(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 2)
	j.ProduceTo(j.topic, 0, testenv.Record("a", "5", time.Now()))
	j.ProduceTo(j.topic, 1, testenv.Record("a", "7", time.Now()))
	r := j.start()
	r.AwaitLog("SLIDESUM_REPARTITION")
	for _, part := range j.parse(j.Await(j.group()+".sums", func(records []*kgo.Record) bool { return len(records) >= 2 })) {
		if part.Sum != 5+2*int64(part.Partition) {
			t.Errorf("%+v is not its partition's part", part)
		}
	}
	r.Stop()

	j.set("REPARTITION=true")
	if err := j.start().AwaitExit(); err == nil || !strings.Contains(err.Error(), "SLIDESUM_REPARTITION") {
		t.Fatalf("turning repartitioning on under a group gave %v", err)
	}
	j.set("GROUP=" + j.Name("routed"))
	j.runUntil(12, true)
}

func TestOversizedBatchIsDeadLetteredAndPassed(t *testing.T) {
	bothWays(t, func(j *job) {
		j.set("MAX_BATCH_BYTES=1048576", "MAX_RECORD_BYTES=65536")
		j.send("a:1")
		bulk := j.NewClient(kgo.ProducerBatchMaxBytes(8<<20), kgo.ManualFlushing(), kgo.ProducerBatchCompression(kgo.ZstdCompression()))
		for range 3 {
			r := testenv.Record("a", "1000"+strings.Repeat(" ", 1<<19), time.Now())
			r.Topic = j.topic
			bulk.Produce(j.t.Context(), r, nil)
		}
		if err := bulk.Flush(j.t.Context()); err != nil {
			j.t.Fatal(err)
		}
		j.send("a:2")
		j.runUntil(3, true)
		letters := j.letters()
		if len(letters) != 3 {
			j.t.Fatalf("%d dead letters, want 3", len(letters))
		}
		for i, l := range letters {
			if header(l, "slidesum.offset") != fmt.Sprint(i+1) || !strings.Contains(header(l, "slidesum.detail"), "MAX_BATCH_BYTES") {
				j.t.Errorf("dead letter %d has the headers %s", i, l.Headers)
			}
		}
	})
}
