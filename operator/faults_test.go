package operator_test

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2/server"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

// failing answers the broker's next few requests of one kind with what respond returns.
func failing(j *testjob.Job, key kmsg.Key, times int32, respond func(kmsg.Request) (kmsg.Response, error)) (left *atomic.Int32) {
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
		j.Launch().AwaitReady()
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
			left := failing(j, fault.key, 2, fault.respond)
			j.Send("a:1", "a:oops")
			j.AwaitSum("a", int64(i+1), true)
			testenv.Eventually(t, "the fault to be over", func() bool { return left.Load() <= 0 })
		}
		if rows, letters := j.AwaitRow("a", func(r testjob.Row) bool { return r.Sum() == int64(len(faults)) }), j.Letters(len(faults)); len(rows) != len(faults) || len(letters) != len(faults) {
			t.Errorf("%s: %d rows and %d dead letters, want %d of each", repartition, len(rows), len(letters), len(faults))
		}
	}
}

func TestCommitThatSucceededInSpiteOfAnErrorIsNotSentAgain(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.Embedded(t), 1, "WINDOWS=1000", "EMIT_EVERY=0", "TICK=")
	const relayed = 3 // the version that tells the relay's requests from the operator's
	versions := kversion.Stable()
	versions.SetMaxKeyVersion(kmsg.EndTxn.Int16(), relayed)
	relay := j.NewClient(kgo.MaxVersions(versions))
	j.FakeKafka.ControlKey(kmsg.EndTxn.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		same := *req.(*kmsg.EndTxnRequest)
		if same.Version == relayed {
			return nil, nil, false
		}
		j.FakeKafka.SleepControl(func() { _, _ = same.RequestWith(t.Context(), relay) }) // with no commit, no row comes
		j.FakeKafka.KeepControl()
		resp, err := refusing(kerr.ProducerFenced)(req)
		return resp, err, true
	})
	j.Launch()
	for sum := range int64(2) {
		j.Send("a:oops", "a:1")
		j.AwaitSum("a", sum+1, true)
	}
	if rows, letters := j.Rows(), j.Letters(2); len(rows) != 2 || len(letters) != 2 {
		t.Errorf("%d rows and %d dead letters, want 2 of each", len(rows), len(letters))
	}
}

func TestSumsGoOnWhileRedisIsDownAndAreCheckpointedAfter(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.Embedded(t), 1)
	r := j.Launch()
	j.Send("a:1")
	j.AwaitSum("a", 1, true)
	j.FakeRedis.SetError("LOADING Redis is loading the dataset in memory")
	r.AwaitLog("cannot checkpoint")
	j.Send("a:2", "newcomer:1")
	j.AwaitSum("a", 3, true)
	j.FakeRedis.FlushAll()
	j.FakeRedis.SetError("")
	testenv.Eventually(t, "a whole checkpoint", func() bool {
		return strings.Contains(fmt.Sprint(j.Redis.HVals(t.Context(), checkpointKey(j)).Val()), "newcomer")
	})
	r.Stop()
	j.DeleteBelow(inputAt(j, 3))
	j.Send("a:4")
	runUntil(j, 7, true)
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
				j.Send(strings.Split(strings.Join(keys, ":1 ")+":1", " ")...)
				rounds++
				select {
				case <-done:
					return
				case <-time.After(20 * time.Millisecond):
				}
			}
		}
		first := j.Launch()
		during(func() { first.AwaitLog("partition restored") })
		second, third := j.Launch(), j.Launch()
		during(func() { second.AwaitLog("partition restored"); third.AwaitLog("partition restored") })
		during(first.Stop)
		during(second.Stop)
		for _, key := range keys {
			j.AwaitSum(key, rounds, true)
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
		if asked := fetch.Groups[0].Topics; !stalled.Load() || !fetch.RequireStable || len(asked) != 1 || !slices.Equal(asked[0].Partitions, []int32{1}) {
			return nil, nil, false
		}
		j.FakeKafka.KeepControl()
		resp := fetch.ResponseKind().(*kmsg.OffsetFetchResponse)
		resp.Groups = []kmsg.OffsetFetchResponseGroup{{Group: j.Group(), ErrorCode: kerr.UnstableOffsetCommit.Code}}
		return resp, nil, true
	})
	j.ProduceTo(j.Input, 0, testenv.Record("a", "1", time.Now()))
	j.ProduceTo(j.Input, 1, testenv.Record("b", "2", time.Now()))
	first := j.Launch()
	j.AwaitSum("a", 1, true)
	second := j.Launch()
	second.AwaitLog("partitions assigned")
	for _, r := range j.Rows() {
		if string(r.Key) == "b" {
			t.Errorf("%+v came from a partition that was not restored", r)
		}
	}
	stalled.Store(false)
	j.AwaitSum("b", 2, true)
	first.AwaitReady()
	second.AwaitReady()
}

func TestDeadLetterIsCutToItsTopicsLimit(t *testing.T) {
	bothWays(t, func(t *testing.T, j *testjob.Job) {
		j.CreateTopic(j.Group()+".dead", 1, map[string]*string{"max.message.bytes": new("4000")})
		j.Send("a:1")
		// It is refused only once it reaches the windows.
		late := testenv.Record("a", "2"+strings.Repeat(" ", 9000), time.Now().Add(-10*time.Minute))
		late.Headers = []kgo.RecordHeader{{Key: "trace", Value: []byte("t1")}}
		j.Produce(j.Input, late)
		j.Launch()
		l := j.Letters(1)[0]
		if l.Reason != "late" || l.Topic != j.Input || l.Offset != 1 ||
			!reflect.DeepEqual(l.Record.Headers[0], late.Headers[0]) || l.Cut == "" || len(l.Record.Value) < 3000 || !bytes.HasPrefix(late.Value, l.Record.Value) {
			t.Errorf("the dead letter has %d bytes and the headers %s", len(l.Record.Value), l.Record.Headers)
		}
	})
}

func TestLogShowsEachReasonsFirstDeadLetterAndCountsTheRest(t *testing.T) {
	bothWays(t, func(t *testing.T, j *testjob.Job) {
		j.Send("a:1.5")
		r := j.Launch()
		r.AwaitLog("VALUE_SCALE")
		j.Send("a:2.5", "a:3.5", ":1")
		r.AwaitLog("reason=bad_key")
		r.Stop()
		if log := r.Logged(); strings.Count(log, "a record was refused") != 2 || !strings.Contains(log, `refused" reason=bad_value count=2`) {
			t.Error("want one line for each reason, and then a count")
		}
	})
}

func TestFullRedis6CanStillBeRestoredFrom(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.Embedded(t), 1)
	j.Send("a:1")
	runUntil(j, 1, true)
	j.DeleteBelow(inputAt(j, 1))
	j.FakeRedis.Server().SetPreHook(func(peer *server.Peer, command string, _ ...string) bool {
		if strings.HasPrefix(command, "EVAL") {
			peer.WriteError("ERR Error running script (call to f_0): @user_script:3: @user_script: 3: -OOM command not allowed when used memory > 'maxmemory'.")
		}
		return strings.HasPrefix(command, "EVAL")
	})
	j.Send("a:2")
	runUntil(j, 3, true)
}
