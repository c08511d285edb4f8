package operator_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2/server"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/internal/testenv"
)

// failing answers the broker's next few requests of one kind with what respond returns.
func (j *job) failing(key kmsg.Key, times int32, respond func(kmsg.Request) (kmsg.Response, error)) (left *atomic.Int32) {
	left = new(atomic.Int32)
	left.Store(times)
	j.FakeKafka.ControlKey(key.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		if produce, ok := req.(*kmsg.ProduceRequest); ok && produce.TransactionID == nil {
			return nil, nil, false
		}
		if j.FakeKafka.KeepControl(); left.Add(-1) == 0 {
			j.FakeKafka.DropControl()
		}
		resp, err := respond(req)
		return resp, err, true
	})
	return left
}

func cut(kmsg.Request) (kmsg.Response, error) { return nil, errors.New("cut the connection") }

func refusing(failure *kerr.Error) func(kmsg.Request) (kmsg.Response, error) {
	return func(req kmsg.Request) (kmsg.Response, error) {
		resp := req.ResponseKind()
		switch resp := resp.(type) {
		case *kmsg.EndTxnResponse:
			resp.ErrorCode = failure.Code
		case *kmsg.AddOffsetsToTxnResponse:
			resp.ErrorCode = failure.Code
		case *kmsg.TxnOffsetCommitResponse:
			resp.Topics = []kmsg.TxnOffsetCommitResponseTopic{{Partitions: []kmsg.TxnOffsetCommitResponseTopicPartition{{ErrorCode: failure.Code}}}}
		case *kmsg.ProduceResponse:
			for _, topic := range req.(*kmsg.ProduceRequest).Topics {
				answer := kmsg.ProduceResponseTopic{Topic: topic.Topic, TopicID: topic.TopicID}
				for _, p := range topic.Partitions {
					answer.Partitions = append(answer.Partitions, kmsg.ProduceResponseTopicPartition{Partition: p.Partition, ErrorCode: failure.Code})
				}
				resp.Topics = append(resp.Topics, answer)
			}
		}
		return resp, nil
	}
}

func TestFailedTransactionsAreSentAgainExactlyOnce(t *testing.T) {
	t.Parallel()
	for _, repartition := range []string{"REPARTITION=false", "REPARTITION=true"} {
		j := newJob(t, testenv.Embedded(t), 1, repartition, "WINDOWS=1000", "EMIT_EVERY=0", "TICK=")
		j.start().AwaitReady()
		faults := []struct {
			key     kmsg.Key
			respond func(kmsg.Request) (kmsg.Response, error)
		}{
			{kmsg.Produce, refusing(kerr.InvalidRecord)},
			{kmsg.Produce, cut},
			{kmsg.AddOffsetsToTxn, refusing(kerr.ProducerFenced)},
			{kmsg.TxnOffsetCommit, refusing(kerr.UnknownMemberID)},
			{kmsg.TxnOffsetCommit, cut},
			{kmsg.EndTxn, refusing(kerr.ProducerFenced)},
			{kmsg.EndTxn, cut},
		}
		for i, fault := range faults {
			left := j.failing(fault.key, 2, fault.respond)
			j.send("a:1", "a:oops")
			j.awaitSum("a", int64(i+1), true)
			testenv.Eventually(t, "the fault to be over", func() bool { return left.Load() <= 0 })
		}
		if rows, letters := j.await("a", func(r row) bool { return r.Sum == int64(len(faults)) }), j.awaitLetters(len(faults)); len(rows) != len(faults) || len(letters) != len(faults) {
			t.Errorf("%s: %d rows and %d dead letters, want %d of each", repartition, len(rows), len(letters), len(faults))
		}
	}
}

func TestSumsGoOnWhileRedisIsDownAndAreCheckpointedAfter(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.Embedded(t), 1)
	r := j.start()
	j.send("a:1")
	j.awaitSum("a", 1, true)
	j.FakeRedis.SetError("LOADING Redis is loading the dataset in memory")
	r.AwaitLog("cannot checkpoint")
	j.send("a:2", "newcomer:1")
	j.awaitSum("a", 3, true)
	j.FakeRedis.FlushAll()
	j.FakeRedis.SetError("")
	testenv.Eventually(t, "a whole checkpoint", func() bool {
		return strings.Contains(fmt.Sprint(j.Redis.HVals(t.Context(), j.checkpointKey()).Val()), "newcomer")
	})
	r.Stop()
	j.deleteInputBelow(3)
	j.send("a:4")
	j.runUntil(7, true)
}

func TestReplicasJoinAndLeaveUnderTraffic(t *testing.T) {
	t.Parallel()
	for _, repartition := range []string{"REPARTITION=false", "REPARTITION=true"} {
		j := newJob(t, testenv.New(t), 6, repartition, "CHECKPOINT_EVERY=1h")
		keys, rounds := strings.Split("abcdefghijkl", ""), int64(0)
		during := func(change func()) {
			done := make(chan struct{})
			go func() { defer close(done); change() }()
			for {
				j.send(strings.Split(strings.Join(keys, ":1 ")+":1", " ")...)
				rounds++
				select {
				case <-done:
					return
				case <-time.After(20 * time.Millisecond):
				}
			}
		}
		first := j.start()
		during(func() { first.AwaitLog("partition restored") })
		second, third := j.start(), j.start()
		during(func() { second.AwaitLog("partition restored"); third.AwaitLog("partition restored") })
		during(first.Stop)
		during(second.Stop)
		for _, key := range keys {
			j.awaitSum(key, rounds, true)
		}
	}
}

func TestSlowRestoreHoldsUpNoOtherPartition(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.Embedded(t), 2)
	var stalled atomic.Bool
	stalled.Store(true)
	j.FakeKafka.ControlKey(kmsg.OffsetFetch.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		fetch := req.(*kmsg.OffsetFetchRequest)
		if asked := fetch.Groups[0].Topics; !stalled.Load() || len(asked) != 1 || !slices.Equal(asked[0].Partitions, []int32{1}) {
			return nil, nil, false
		}
		j.FakeKafka.KeepControl()
		resp := fetch.ResponseKind().(*kmsg.OffsetFetchResponse)
		resp.Groups = []kmsg.OffsetFetchResponseGroup{{Group: j.group(), ErrorCode: kerr.UnstableOffsetCommit.Code}}
		return resp, nil, true
	})
	j.ProduceTo(j.topic, 0, testenv.Record("a", "1", time.Now()))
	j.ProduceTo(j.topic, 1, testenv.Record("b", "2", time.Now()))
	first := j.start()
	j.awaitSum("a", 1, true)
	second := j.start()
	second.AwaitLog("partitions assigned")
	for _, r := range j.parse(j.ReadCommitted(j.group() + ".sums")) {
		if r.Key == "b" {
			t.Errorf("%+v came from a partition that was not restored", r)
		}
	}
	stalled.Store(false)
	j.awaitSum("b", 2, true)
	first.AwaitReady()
	second.AwaitReady()
}

func TestDeadLetterIsCutToItsTopicsLimit(t *testing.T) {
	bothWays(t, func(j *job) {
		j.CreateTopic(j.group()+".dead", 1, map[string]*string{"max.message.bytes": new("4000")})
		j.send("a:1")
		// It is refused only once it reaches the windows.
		late := testenv.Record("a", "2"+strings.Repeat(" ", 9000), time.Now().Add(-10*time.Minute))
		late.Headers = []kgo.RecordHeader{{Key: "trace", Value: []byte("t1")}}
		j.Produce(j.topic, late)
		j.start()
		l := j.awaitLetters(1)[0]
		if header(l, "slidesum.reason") != "late" || header(l, "slidesum.topic") != j.topic || header(l, "slidesum.offset") != "1" ||
			header(l, "trace") != "t1" || header(l, "slidesum.cut") == "" || len(l.Value) < 3000 || !bytes.HasPrefix(late.Value, l.Value) {
			j.t.Errorf("the dead letter has %d bytes and the headers %s", len(l.Value), l.Headers)
		}
	})
}

func TestLogShowsEachReasonsFirstDeadLetterAndCountsTheRest(t *testing.T) {
	bothWays(t, func(j *job) {
		j.send("a:1.5")
		r := j.start()
		r.AwaitLog("VALUE_SCALE")
		j.send("a:2.5", "a:3.5", ":1")
		r.AwaitLog("reason=bad_key")
		r.Stop()
		if log := r.Logged(); strings.Count(log, "a record was refused") != 2 || !strings.Contains(log, `refused" reason=bad_value count=2`) {
			j.t.Error("want one line for each reason, and then a count")
		}
	})
}

func TestFullRedis6CanStillBeRestoredFrom(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.Embedded(t), 1)
	j.send("a:1")
	j.runUntil(1, true)
	j.deleteInputBelow(1)
	j.FakeRedis.Server().SetPreHook(func(peer *server.Peer, command string, _ ...string) bool {
		if strings.HasPrefix(command, "EVAL") {
			peer.WriteError("ERR Error running script (call to f_0): @user_script:3: @user_script: 3: -OOM command not allowed when used memory > 'maxmemory'.")
		}
		return strings.HasPrefix(command, "EVAL")
	})
	j.send("a:2")
	j.runUntil(3, true)
}
