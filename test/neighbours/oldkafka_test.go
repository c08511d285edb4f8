package neighbours

import (
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/config/connect"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

// startOldKafka starts Kafka 2.8 with its ZooKeeper, and returns the broker's address.
func startOldKafka(t *testing.T) string {
	classpath, zookeeper, broker := jars(t, "kafka-2.8"), servers.FreeAddr(t), servers.FreeAddr(t)
	host, port, _ := net.SplitHostPort(zookeeper)
	servers.Start(t, servers.Command{Name: "ZooKeeper", Ready: "binding to port", Args: servers.Java(classpath,
		"org.apache.zookeeper.server.ZooKeeperServerMain", servers.WriteProperties(t, map[string]string{
			"dataDir": t.TempDir(), "clientPortAddress": host, "clientPort": port, "admin.enableServer": "false", "forceSync": "no",
		}))})
	servers.Start(t, servers.Command{Name: "Kafka 2.8", Ready: "[KafkaServer id=0] started", Args: servers.Java(classpath,
		"kafka.Kafka", servers.WriteProperties(t, map[string]string{
			"broker.id": "0", "zookeeper.connect": zookeeper, "listeners": "PLAINTEXT://" + broker, "log.dirs": t.TempDir(),
			"auto.create.topics.enable": "false", "group.initial.rebalance.delay.ms": "0", "log.cleaner.dedupe.buffer.size": "8388608",
			"offsets.topic.num.partitions": "1", "offsets.topic.replication.factor": "1",
			"transaction.state.log.num.partitions": "1", "transaction.state.log.replication.factor": "1", "transaction.state.log.min.isr": "1",
		}))})
	return broker
}

func TestOldKafkaIsExactThroughAKill(t *testing.T) {
	store := connect.Redis{URL: testenv.Real(t).RedisURL}
	env := testenv.Attach(t, connect.Kafka{Brokers: []string{startOldKafka(t)}}, store)
	consumer, plain := servers.Build(t, "./cmd/consumer"), testjob.New(t, env, 3)
	legs := []*leg{
		startLeg(t, consumer, "the plain job", plain),
		startLeg(t, consumer, "the repartitioned job", testjob.On(t, env, plain.Input, "REPARTITION=true", "REPARTITION_TRIM=false", "KAFKA_COMPRESSION=zstd")),
	}

	random, want := rand.New(rand.NewPCG(1, 2)), map[string]int64{}
	send := func() {
		records := make([]*kgo.Record, 2000)
		for i := range records {
			key, value := fmt.Sprint("k", random.IntN(40)), 1+random.IntN(1000)
			want[key] += int64(value)
			records[i] = testenv.Record(key, strconv.Itoa(value), time.Now())
		}
		env.Produce(plain.Input, records...)
	}
	send()
	for _, l := range legs {
		l.awaitSums(t, want)
	}
	for _, l := range legs {
		send()
		l.replica.Restart()
	}
	send()
	for _, l := range legs {
		l.awaitSums(t, want)
		l.audit(t)
	}
}
