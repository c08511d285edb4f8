package operator_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

func configure(t *testing.T, j *testjob.Job, topic, name, value string) {
	results := must(j.Admin.AlterTopicConfigs(t.Context(), []kadm.AlterConfig{{Name: name, Value: &value}}, topic))
	if results[0].Err != nil {
		t.Fatal(results[0].Err)
	}
}

func TestCompactedDeadLetterTopicTakesARecordWithNoKey(t *testing.T) {
	bothWays(t, func(t *testing.T, j *testjob.Job) {
		j.CreateTopic(j.Group()+".dead", 1, map[string]*string{"cleanup.policy": new("compact")})
		j.Produce(j.Input, &kgo.Record{Value: []byte("1")})
		j.Send("a:2")
		if r := runUntil(j, 2, true); !strings.Contains(r.Logged(), "cleanup.policy") {
			t.Error("the start did not warn of compaction")
		}
		if l := j.Letters(1)[0]; string(l.Record.Key) != j.Input+"/0/0" || !strings.Contains(l.Cut, "no key") {
			t.Errorf("the dead letter has the key %q and the headers %s", l.Record.Key, l.Record.Headers)
		}
	})
}

// awaitRestamped waits for a row of a sum, whose record must have the time of writing and not the row's.
func awaitRestamped(t *testing.T, j *testjob.Job, sum int64) {
	t.Helper()
	j.AwaitRow("a", func(r testjob.Row) bool { return r.Sum() == sum })
	first := j.ReadCommitted(j.Group() + ".sums")[:1]
	own := time.UnixMilli(j.Parse(first)[0].TimestampMs)
	if time.Since(first[0].Timestamp).Abs() > testenv.Patience || time.Since(own).Abs() < time.Hour ||
		!slices.ContainsFunc(first[0].Headers, func(h kgo.RecordHeader) bool { return h.Key == "slidesum.restamped" && len(h.Value) > 0 }) {
		t.Errorf("the record of the row %s has the timestamp %v", first[0].Value, first[0].Timestamp)
	}
}

func TestBacklogIsWrittenToATopicThatRefusesOldTimestamps(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 1, "WINDOWS=24h")
	if j.FakeKafka != nil { // it lacks the setting, as if it could not be read
		failing(j, kmsg.Produce, 1, refusing(kerr.InvalidTimestamp))
	} else {
		j.CreateTopic(j.Group()+".sums", 1, map[string]*string{"message.timestamp.before.max.ms": new("3600000")})
	}
	j.SendAged(5*time.Hour, "a:1")
	j.Send("a:2")
	j.Launch()
	awaitRestamped(t, j, 3)
}

func TestCountRowFromHoursAheadIsWritten(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 1, "WINDOWS=10", "TICK=", "TIME_FIELD=at", "MAX_CLOCK_SKEW=1d")
	j.Send(fmt.Sprintf(`a:{"value":4,"at":%d}`, time.Now().Add(3*time.Hour).UnixMilli()))
	j.Launch()
	awaitRestamped(t, j, 4)
}

func TestRowAboveTheTopicsLimitStallsOnlyItsPartitionUntilThatIsRaised(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 2, "MAX_KEY_BYTES=4096")
	j.CreateTopic(j.Group()+".sums", 1, map[string]*string{"max.message.bytes": new("2000")})
	var long strings.Builder
	for i := 0; long.Len() < 3000; i++ {
		fmt.Fprintf(&long, "%x", uint64(i)*0x9e3779b97f4a7c15) // it does not compress
	}
	j.ProduceTo(j.Input, 0, testenv.Record(long.String(), "1", time.Now()))
	j.ProduceTo(j.Input, 1, testenv.Record("a", "1", time.Now()))
	r := j.Launch()
	j.AwaitSum("a", 1, true)
	r.AwaitLog("lower SLIDESUM_MAX_KEY_BYTES")
	r.AwaitPage("/readyz", "max.message.bytes")
	r.AwaitPage("/v1/status", `"stall":"partition 0 is stalled`)
	r.AwaitPage("/metrics", fmt.Sprintf(`slidesum_partition_stalled{partition="0",topic=%q} 1`, j.Input))
	j.ProduceTo(j.Input, 0, testenv.Record(long.String(), "2", time.Now()))
	j.ProduceTo(j.Input, 1, testenv.Record("a", "2", time.Now()))
	j.AwaitSum("a", 3, true)

	configure(t, j, j.Group()+".sums", "max.message.bytes", "100000")
	j.AwaitSum(long.String(), 3, true)
	r.AwaitReady()
}

func TestRepartitionTopicThatRefusesARecordShowsUntilThatIsMended(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 1, "REPARTITION=true", "MAX_KEY_BYTES=4096")
	j.CreateTopic(j.Group()+".repartition", 1, map[string]*string{"max.message.bytes": new("1000")})
	long := strings.Repeat("k", 3000)
	j.Send(long + ":1")
	r := j.Launch()
	r.AwaitPage("/readyz", "max.message.bytes")
	configure(t, j, j.Group()+".repartition", "max.message.bytes", "100000")
	j.AwaitSum(long, 1, true)
	r.AwaitReady()
}

func TestLoneBrokerWithKafkasDefaultReplicationIsNamed(t *testing.T) {
	t.Parallel()
	const setting = "transaction.state.log.replication.factor"
	var env *testenv.Env
	if testenv.WantsReal(t) {
		kafka := servers.StartKafka(t, servers.KafkaOptions{Properties: map[string]string{setting: "3"}})
		env = testenv.Attach(t, kafka.Settings(), servers.StartRedis(t, servers.RedisOptions{}).Settings())
	} else {
		env = testenv.Embedded(t, kfake.BrokerConfigs(map[string]string{setting: "3"}))
		env.FakeKafka.ControlKey(kmsg.InitProducerID.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
			env.FakeKafka.KeepControl()
			resp := req.ResponseKind().(*kmsg.InitProducerIDResponse)
			resp.ErrorCode = kerr.CoordinatorNotAvailable.Code
			return resp, nil, true
		})
	}
	j := newJob(t, env, 1)
	r := j.Launch()
	r.AwaitLog(setting + " is 3")
	r.AwaitPage("/readyz", setting)
}
