package operator_test

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

func TestAnotherKeysOldEventDoesNotCloseAGap(t *testing.T) {
	bothWays(t, func(t *testing.T, j *testjob.Job) {
		j.Set("WINDOWS=10m", "HORIZON=2h")
		j.SendAged(50*time.Minute, "first:1")
		r := j.Launch()
		j.AwaitRow("first", func(testjob.Row) bool { return true })
		r.Stop()
		j.SendAged(2*time.Minute, "a:100")
		j.SendAged(45*time.Minute, "b:1")
		j.Send("a:10")
		j.DeleteBelow(inputAt(j, 2))
		j.Launch()
		for _, r := range j.AwaitRow("a", func(r testjob.Row) bool { return r.Sum() == 10 }) {
			if string(r.Key) == "a" && r.Complete {
				t.Errorf("%+v is complete without the 100", r)
			}
		}
	})
}

func TestRebuildMindsOnlyWhatWasLostWithinTheHorizon(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 1)
	j.SendAged(90*time.Minute, "old:1")
	j.SendAged(90*time.Minute, "old:oops")
	j.Send("a:1", "a:10")
	runUntil(j, 11, true)

	j.Redis.Del(t.Context(), checkpointKey(j))
	j.DeleteBelow(inputAt(j, 2))
	j.Send("a:100")
	if r := runUntil(j, 111, true); strings.Contains(r.Logged(), "gap in the input") {
		t.Error("a gap was reported")
	}
	j.Redis.Del(t.Context(), checkpointKey(j))
	j.DeleteBelow(inputAt(j, 3))
	j.Send("a:1000")
	if r := runUntil(j, 1110, false); !strings.Contains(r.Logged(), "offsets 0 to 2 are in no checkpoint") {
		t.Error("the gap was not reported")
	}
}

func TestReplayUnderAShorterGraceKeepsWhatWasAccepted(t *testing.T) {
	t.Parallel()
	for _, withCheckpoint := range []bool{true, false} {
		j := newJob(t, testenv.New(t), 1, "GRACE=30m")
		j.Send("a:1")
		runUntil(j, 1, true)
		early := j.Redis.HGetAll(t.Context(), checkpointKey(j)).Val()
		j.SendAged(10*time.Minute, "a:100")
		runUntil(j, 101, true)
		if j.Redis.Del(t.Context(), checkpointKey(j)); withCheckpoint {
			j.Redis.HSet(t.Context(), checkpointKey(j), early)
		}

		j.Set("GRACE=1s")
		j.SendAged(10*time.Minute, "a:5")
		j.Send("a:1000")
		runUntil(j, 1101, true)
		if letters := j.Letters(0); len(letters) != 1 || string(letters[0].Record.Value) != "5" {
			t.Errorf("the dead letters are %v, want only the one that came under the shorter grace", letters)
		}
	}
}

func TestBrokerThatGainsTopicIDsHasTheSameTopics(t *testing.T) {
	t.Parallel()
	for _, repartition := range []string{"REPARTITION=false", "REPARTITION=true"} {
		j := newJob(t, testenv.Embedded(t), 1, repartition)
		j.Send("a:1")
		var upgraded atomic.Bool
		j.FakeKafka.ControlKey(kmsg.ApiVersions.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
			j.FakeKafka.KeepControl()
			resp := req.ResponseKind().(*kmsg.ApiVersionsResponse)
			kversion.V2_7_0().EachMaxKeyVersion(func(key, version int16) {
				resp.ApiKeys = append(resp.ApiKeys, kmsg.ApiVersionsResponseApiKey{ApiKey: key, MaxVersion: version})
			})
			return resp, nil, !upgraded.Load()
		})
		runUntil(j, 1, true)
		upgraded.Store(true)
		j.Send("a:10")
		runUntil(j, 11, true)

		// The ID has been taken up, so a new topic of the same name is noticed.
		recreateInput(t, j)
		j.Send("a:100", "a:100", "a:100")
		runUntil(j, 311, false)
	}
}

func TestLogThatWasTruncatedAndHasGrownAgainIsAGap(t *testing.T) {
	t.Parallel()
	// A new leader says that the old one's epoch ended at offset 1, or that it never had that epoch. Either way the
	// record there is another.
	ended, unknown := kmsg.OffsetForLeaderEpochResponseTopicPartition{EndOffset: 1}, kmsg.OffsetForLeaderEpochResponseTopicPartition{LeaderEpoch: -1, EndOffset: 3}
	for _, c := range []struct {
		withCheckpoint bool
		answer         kmsg.OffsetForLeaderEpochResponseTopicPartition
	}{{true, ended}, {false, ended}, {true, unknown}} {
		j := newJob(t, testenv.Embedded(t), 1)
		j.Send("a:1", "a:10")
		runUntil(j, 11, true)
		j.FakeKafka.ControlKey(kmsg.OffsetForLeaderEpoch.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
			resp := req.ResponseKind().(*kmsg.OffsetForLeaderEpochResponse)
			resp.Topics = []kmsg.OffsetForLeaderEpochResponseTopic{
				{Topic: j.Input, Partitions: []kmsg.OffsetForLeaderEpochResponseTopicPartition{c.answer}},
			}
			return resp, nil, true
		})
		j.Send("a:100")
		want := int64(121)
		if !c.withCheckpoint {
			want = 110
			j.Redis.Del(t.Context(), checkpointKey(j))
		}
		if r := runUntil(j, want, false); !strings.Contains(r.Logged(), "truncated") {
			t.Error("the truncation was not reported")
		}
	}
}
