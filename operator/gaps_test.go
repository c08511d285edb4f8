package operator_test

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/slidesum/slidesum/internal/testenv"
)

func TestAnotherKeysOldEventDoesNotCloseAGap(t *testing.T) {
	bothWays(t, func(j *job) {
		j.set("WINDOWS=10m", "HORIZON=2h")
		j.sendAged("first:1", 50*time.Minute)
		r := j.start()
		j.await("first", func(row) bool { return true })
		r.Stop()
		j.sendAged("a:100", 2*time.Minute)
		j.sendAged("b:1", 45*time.Minute)
		j.send("a:10")
		j.deleteInputBelow(2)
		j.start()
		for _, r := range j.await("a", func(r row) bool { return r.Sum == 10 }) {
			if r.Key == "a" && r.Complete {
				j.t.Errorf("%+v is complete without the 100", r)
			}
		}
	})
}

func TestRebuildMindsOnlyWhatWasLostWithinTheHorizon(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 1)
	j.sendAged("old:1", 90*time.Minute)
	j.sendAged("old:oops", 90*time.Minute)
	j.send("a:1", "a:10")
	j.runUntil(11, true)

	j.Redis.Del(t.Context(), j.checkpointKey())
	j.deleteInputBelow(2)
	j.send("a:100")
	if r := j.runUntil(111, true); strings.Contains(r.Logged(), "gap in the input") {
		t.Error("a gap was reported")
	}
	j.Redis.Del(t.Context(), j.checkpointKey())
	j.deleteInputBelow(3)
	j.send("a:1000")
	if r := j.runUntil(1110, false); !strings.Contains(r.Logged(), "offsets 0 to 2 are in no checkpoint") {
		t.Error("the gap was not reported")
	}
}

func TestReplayUnderAShorterGraceKeepsWhatWasAccepted(t *testing.T) {
	t.Parallel()
	for _, withCheckpoint := range []bool{true, false} {
		j := newJob(t, testenv.New(t), 1, "GRACE=30m")
		j.send("a:1")
		j.runUntil(1, true)
		early := j.Redis.HGetAll(t.Context(), j.checkpointKey()).Val()
		j.sendAged("a:100", 10*time.Minute)
		j.runUntil(101, true)
		if j.Redis.Del(t.Context(), j.checkpointKey()); withCheckpoint {
			j.Redis.HSet(t.Context(), j.checkpointKey(), early)
		}

		j.set("GRACE=1s")
		j.sendAged("a:5", 10*time.Minute)
		j.send("a:1000")
		j.runUntil(1101, true)
		if letters := j.letters(); len(letters) != 1 || string(letters[0].Value) != "5" {
			t.Errorf("the dead letters are %v, want only the one that came under the shorter grace", letters)
		}
	}
}

func TestBrokerThatGainsTopicIDsHasTheSameTopics(t *testing.T) {
	t.Parallel()
	for _, repartition := range []string{"REPARTITION=false", "REPARTITION=true"} {
		j := newJob(t, testenv.Embedded(t), 1, repartition)
		j.send("a:1")
		var upgraded atomic.Bool
		j.FakeKafka.ControlKey(kmsg.ApiVersions.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
			j.FakeKafka.KeepControl()
			resp := req.ResponseKind().(*kmsg.ApiVersionsResponse)
			kversion.V2_7_0().EachMaxKeyVersion(func(key, version int16) {
				resp.ApiKeys = append(resp.ApiKeys, kmsg.ApiVersionsResponseApiKey{ApiKey: key, MaxVersion: version})
			})
			return resp, nil, !upgraded.Load()
		})
		j.runUntil(1, true)
		upgraded.Store(true)
		j.send("a:10")
		j.runUntil(11, true)

		// The ID has been taken up, so a new topic of the same name is noticed.
		j.recreateInput()
		j.send("a:100", "a:100", "a:100")
		j.runUntil(311, false)
	}
}

func TestLogThatWasTruncatedAndHasGrownAgainIsAGap(t *testing.T) {
	t.Parallel()
	for _, withCheckpoint := range []bool{true, false} {
		j := newJob(t, testenv.Embedded(t), 1)
		j.send("a:1", "a:10")
		j.runUntil(11, true)
		// A new leader says that the old one's epoch ended at offset 1, so the record there is another.
		j.FakeKafka.ControlKey(kmsg.OffsetForLeaderEpoch.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
			resp := req.ResponseKind().(*kmsg.OffsetForLeaderEpochResponse)
			resp.Topics = []kmsg.OffsetForLeaderEpochResponseTopic{
				{Topic: j.topic, Partitions: []kmsg.OffsetForLeaderEpochResponseTopicPartition{{EndOffset: 1}}},
			}
			return resp, nil, true
		})
		j.send("a:100")
		want := int64(121)
		if !withCheckpoint {
			want = 110
			j.Redis.Del(t.Context(), j.checkpointKey())
		}
		if r := j.runUntil(want, false); !strings.Contains(r.Logged(), "truncated") {
			t.Error("the truncation was not reported")
		}
	}
}
