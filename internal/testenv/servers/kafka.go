package servers

import (
	"fmt"
	"maps"
	"strconv"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/config/connect"
	"github.com/slidesum/slidesum/internal/testenv"
)

const (
	clientListener     = "CLIENT"
	internalListener   = "INTERNAL"
	controllerListener = "CONTROLLER"
	// clusterID is any 16 bytes in base64.
	clusterID = "c2xpZGVzdW0tcHJpdmF0ZQ"
)

// KafkaOptions shapes a cluster. The zero value is one plaintext broker.
type KafkaOptions struct {
	// Brokers are also the controllers. With three, topics have three replicas, and any one broker may be lost.
	Brokers int
	// Properties add to or replace those of each server.properties.
	Properties map[string]string
	// Listeners adds listeners beside the plaintext one: a name, and a security protocol such as SASL_SSL.
	Listeners map[string]string
	// Advertise, if set, returns the address that clients are told for a broker's plaintext listener, such as a proxy's.
	Advertise func(addr string) string
}

// Broker is one node. Its id is its index in Kafka.Brokers.
type Broker struct {
	*Process
	// Addrs maps each listener's name to its address for clients.
	Addrs map[string]string
}

// Kafka is a KRaft cluster.
type Kafka struct {
	Brokers []*Broker
}

// Settings returns the settings for the plaintext listener.
func (k *Kafka) Settings() connect.Kafka { return connect.Kafka{Brokers: k.Addrs(clientListener)} }

// Addrs returns each broker's address for a listener.
func (k *Kafka) Addrs(listener string) (addrs []string) {
	for _, broker := range k.Brokers {
		addrs = append(addrs, broker.Addrs[listener])
	}
	return addrs
}

// StartKafka starts a cluster from the jars of scripts/servers. That takes Java and many seconds, so it skips the test
// unless real servers were asked for, as testenv.Real does.
func StartKafka(t testing.TB, options KafkaOptions) *Kafka {
	t.Helper()
	if !testenv.WantsReal(t) {
		t.Skip(`starts a real broker; runs after: scripts/servers start && eval "$(scripts/servers env)"`)
	}
	classpath := Jars(t, "scripts/servers.pom.xml")
	protocols := map[string]string{clientListener: "PLAINTEXT", internalListener: "PLAINTEXT", controllerListener: "PLAINTEXT"}
	maps.Copy(protocols, options.Listeners)
	k := &Kafka{Brokers: make([]*Broker, max(1, options.Brokers))}
	for id := range k.Brokers {
		k.Brokers[id] = &Broker{Addrs: map[string]string{}}
		for name := range protocols {
			k.Brokers[id].Addrs[name] = FreeAddr(t)
		}
	}

	const ready = "Kafka Server started"
	for id, broker := range k.Brokers {
		properties := k.properties(id, protocols, t.TempDir())
		if options.Advertise != nil {
			broker.Addrs[clientListener] = options.Advertise(broker.Addrs[clientListener])
		}
		properties["advertised.listeners"] = joinPairs(broker.Addrs, "://", ",")
		maps.Copy(properties, options.Properties)
		file := WriteProperties(t, properties)
		format := Java(classpath, "kafka.tools.StorageTool", "format", "--cluster-id", clusterID, "--config", file)
		run(t, format[0], format[1:]...)
		broker.Process = launch(t, Command{Name: fmt.Sprint("broker ", id), Args: Java(classpath, "kafka.Kafka", file), Ready: ready})
	}
	for _, broker := range k.Brokers {
		broker.AwaitLog(ready)
	}
	return k
}

func (k *Kafka) properties(id int, protocols map[string]string, dir string) map[string]string {
	voters := map[string]string{}
	for id, addr := range k.Addrs(controllerListener) {
		voters[strconv.Itoa(id)] = addr
	}
	replicas := min(3, len(k.Brokers))
	inSync := max(1, replicas-1)
	properties := map[string]string{
		"process.roles":                    "broker,controller",
		"node.id":                          strconv.Itoa(id),
		"log.dirs":                         dir,
		"controller.quorum.voters":         joinPairs(voters, "@", ","),
		"controller.listener.names":        controllerListener,
		"inter.broker.listener.name":       internalListener,
		"listeners":                        joinPairs(k.Brokers[id].Addrs, "://", ","),
		"listener.security.protocol.map":   joinPairs(protocols, ":", ","),
		"auto.create.topics.enable":        "false",
		"log.retention.ms":                 "-1",
		"log.cleaner.dedupe.buffer.size":   "8388608",
		"group.initial.rebalance.delay.ms": "0",
		"group.min.session.timeout.ms":     "1000",
		"min.insync.replicas":              strconv.Itoa(inSync),
		"transaction.state.log.min.isr":    strconv.Itoa(inSync),
	}
	properties["default.replication.factor"] = strconv.Itoa(replicas)
	for _, topic := range []string{"offsets.topic", "transaction.state.log"} {
		properties[topic+".num.partitions"] = "3"
		properties[topic+".replication.factor"] = strconv.Itoa(replicas)
	}
	return properties
}

func joinPairs(pairs map[string]string, within, between string) string {
	var joined []string
	for name, value := range pairs {
		joined = append(joined, name+within+value)
	}
	return strings.Join(joined, between)
}
