package operator_test

import (
	"fmt"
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
)

func (j *job) configure(topic, name, value string) {
	results := must(j.Admin.AlterTopicConfigs(j.t.Context(), []kadm.AlterConfig{{Name: name, Value: &value}}, topic))
	if results[0].Err != nil {
		j.t.Fatal(results[0].Err)
	}
}

func TestCompactedDeadLetterTopicTakesARecordWithNoKey(t *testing.T) {
	bothWays(t, func(j *job) {
		j.CreateTopic(j.group()+".dead", 1, map[string]*string{"cleanup.policy": new("compact")})
		j.Produce(j.topic, &kgo.Record{Value: []byte("1")})
		j.send("a:2")
		if r := j.runUntil(2, true); !strings.Contains(r.Logged(), "cleanup.policy") {
			j.t.Error("the start did not warn of compaction")
		}
		if l := j.awaitLetters(1)[0]; string(l.Key) != j.topic+"/0/0" || !strings.Contains(header(l, "slidesum.cut"), "no key") {
			j.t.Errorf("the dead letter has the key %q and the headers %s", l.Key, l.Headers)
		}
	})
}

// awaitRestamped waits for a row of a sum, whose record must have the time of writing and not the row's.
func (j *job) awaitRestamped(sum int64) {
	j.t.Helper()
	j.await("a", func(r row) bool { return r.Sum == sum })
	first := j.ReadCommitted(j.group() + ".sums")[:1]
	own := time.UnixMilli(j.parse(first)[0].Timestamp)
	if time.Since(first[0].Timestamp).Abs() > testenv.Patience || time.Since(own).Abs() < time.Hour || header(first[0], "slidesum.restamped") == "" {
		j.t.Errorf("the record of the row %s has the timestamp %v", first[0].Value, first[0].Timestamp)
	}
}

func TestBacklogIsWrittenToATopicThatRefusesOldTimestamps(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 1, "WINDOWS=24h")
	if j.FakeKafka != nil { // it lacks the setting, as if it could not be read
		j.failing(kmsg.Produce, 1, refusing(kerr.InvalidTimestamp))
	} else {
		j.CreateTopic(j.group()+".sums", 1, map[string]*string{"message.timestamp.before.max.ms": new("3600000")})
	}
	j.sendAged("a:1", 5*time.Hour)
	j.send("a:2")
	j.start()
	j.awaitRestamped(3)
}

func TestCountRowFromHoursAheadIsWritten(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 1, "WINDOWS=10", "TICK=", "TIME_FIELD=at", "MAX_CLOCK_SKEW=1d")
	j.send(fmt.Sprintf(`a:{"value":4,"at":%d}`, time.Now().Add(3*time.Hour).UnixMilli()))
	j.start()
	j.awaitRestamped(4)
}

func TestRowAboveTheTopicsLimitStallsOnlyItsPartitionUntilThatIsRaised(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 2, "MAX_KEY_BYTES=4096")
	j.CreateTopic(j.group()+".sums", 1, map[string]*string{"max.message.bytes": new("2000")})
	var long strings.Builder
	for i := 0; long.Len() < 3000; i++ {
		fmt.Fprintf(&long, "%x", uint64(i)*0x9e3779b97f4a7c15) // it does not compress
	}
	j.ProduceTo(j.topic, 0, testenv.Record(long.String(), "1", time.Now()))
	j.ProduceTo(j.topic, 1, testenv.Record("a", "1", time.Now()))
	r := j.start()
	j.awaitSum("a", 1, true)
	r.AwaitLog("lower SLIDESUM_MAX_KEY_BYTES")
	j.awaitPage(r, "/readyz", "max.message.bytes")
	j.awaitPage(r, "/v1/status", `"stall":"partition 0 is stalled`)
	j.awaitPage(r, "/metrics", fmt.Sprintf(`slidesum_partition_stalled{partition="0",topic=%q} 1`, j.topic))
	j.ProduceTo(j.topic, 0, testenv.Record(long.String(), "2", time.Now()))
	j.ProduceTo(j.topic, 1, testenv.Record("a", "2", time.Now()))
	j.awaitSum("a", 3, true)

	j.configure(j.group()+".sums", "max.message.bytes", "100000")
	j.awaitSum(long.String(), 3, true)
	r.AwaitReady()
}

func TestRepartitionTopicThatRefusesARecordShowsUntilThatIsMended(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 1, "REPARTITION=true", "MAX_KEY_BYTES=4096")
	j.CreateTopic(j.group()+".repartition", 1, map[string]*string{"max.message.bytes": new("1000")})
	long := strings.Repeat("k", 3000)
	j.send(long + ":1")
	r := j.start()
	j.awaitPage(r, "/readyz", "max.message.bytes")
	j.configure(j.group()+".repartition", "max.message.bytes", "100000")
	j.awaitSum(long, 1, true)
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
	r := j.start()
	r.AwaitLog(setting + " is 3")
	j.awaitPage(r, "/readyz", setting)
}
