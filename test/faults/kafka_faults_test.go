package faults

import (
	"context"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/internal/testenv/servers"
	"github.com/slidesum/slidesum/test/faults/internal/proxy"
)

func (r *run) startKafka(brokers int) {
	r.kafka = servers.StartKafka(r.t, servers.KafkaOptions{
		Brokers: brokers,
		Properties: map[string]string{
			// A third of the session timeout, as Kafka's default is of the operator's.
			"transaction.abort.timed.out.transaction.cleanup.interval.ms": fmt.Sprint(sessionTimeout.Milliseconds() / 3),
			"broker.session.timeout.ms":                                   fmt.Sprint(sessionTimeout.Milliseconds()),
			// A transaction's markers that were sent to a paused broker are sent elsewhere only after this.
			"request.timeout.ms":           fmt.Sprint(sessionTimeout.Milliseconds()),
			"broker.heartbeat.interval.ms": "1000",
		},
		Advertise: func(broker string) string {
			addr := servers.FreeAddr(r.t)
			if err := r.proxy.Forward(addr, broker); err != nil {
				r.t.Fatal(err)
			}
			return addr
		},
	})
	for id, broker := range r.kafka.Brokers {
		r.keepLog(fmt.Sprint("broker-", id), broker.Process)
	}
}

var (
	brokerRestarted = fault{"the only broker restarted", func(r *run) { r.restartBroker(func(b *servers.Broker) { b.Stop() }) }}
	brokerKilled    = fault{"the only broker killed", func(r *run) { r.restartBroker((*servers.Broker).Kill) }}
)

// restartBroker cuts the replicas off first, wherever they are in a commit, and ends the broker only once it has no
// transaction left. A lone broker that ends one while it stops or starts may write no markers (Kafka 4.4.0), which
// blocks the partitions' readers for good.
func (r *run) restartBroker(end func(*servers.Broker)) {
	checkMemory, broker := r.watchMemory(), r.kafka.Brokers[0]
	lift := r.springAll(proxy.CutBefore)
	time.Sleep(time.Second) // for requests that are already past the proxy
	r.eventually("open transactions to time out", func() bool {
		open, ok := ask(r, func(ctx context.Context) (*kmsg.ListTransactionsResponse, error) {
			request := kmsg.NewPtrListTransactionsRequest()
			request.StateFilters = []string{"Ongoing", "PrepareCommit", "PrepareAbort", "PrepareEpochFence"}
			return request.RequestWith(ctx, r.env.Client)
		})
		return ok && open.ErrorCode == 0 && len(open.TransactionStates) == 0
	})
	end(broker)
	lift()
	time.Sleep(time.Duration(r.random.Int64N(int64(sessionTimeout))))
	checkMemory()
	broker.Restart()
	r.awaitRecovery(time.Now())
}

var (
	leaderKilled = fault{"a leader of three brokers killed", func(r *run) {
		r.loseBroker(r.leader(), (*servers.Broker).Kill, (*servers.Broker).Restart)
	}}
	// It answers nothing, as a dead host would, and wakes in the belief that it still leads.
	leaderPaused = fault{"a leader of three brokers paused", func(r *run) {
		r.loseBroker(r.leader(), (*servers.Broker).Pause, (*servers.Broker).Resume)
	}}
	// Every new client must find its way past it, those of a new replica among them.
	firstBrokerPaused = fault{"the first of `BROKERS` paused, and a replica killed", func(r *run) {
		victim := r.victim()
		r.loseBroker(r.kafka.Brokers[0], func(b *servers.Broker) {
			b.Pause()
			r.kill(victim)
			r.startReplica()
		}, (*servers.Broker).Resume)
	}}
)

// A new replica starts a rebalance, and the coordinator stops while the members are waiting for its end.
var coordinatorPaused = fault{"the group's coordinator paused inside a rebalance", func(r *run) {
	r.awaitReplication()
	old := r.coordinator(-1)
	trap := r.proxy.Set(proxy.Rule{Client: r.victim().name, Requests: []kmsg.Key{kmsg.JoinGroup}, Action: proxy.Hold})
	r.startReplica()
	r.eventually("a request to join", trap.Sprung)
	r.loseBroker(r.kafka.Brokers[old], func(b *servers.Broker) {
		b.Pause()
		trap.Lift()
		r.coordinator(old)
		moved := time.Now()
		r.awaitSettled()
		r.awaitCommitted(1)
		r.t.Logf("the group recovered %.1f s after it had a new coordinator", time.Since(moved).Seconds())
	}, (*servers.Broker).Resume)
	r.scaleTo(r.usual)
}}

// coordinator waits until the group's coordinator is another broker than old, and returns it.
func (r *run) coordinator(old int32) (id int32) {
	r.t.Helper()
	asked := int(old+1) % len(r.kafka.Brokers)
	r.eventually("a coordinator", func() bool {
		found, ok := ask(r, func(ctx context.Context) (*kmsg.FindCoordinatorResponse, error) {
			return (&kmsg.FindCoordinatorRequest{CoordinatorKeys: []string{r.settings.Group}}).RequestWith(ctx, r.env.Client.Broker(asked))
		})
		if !ok || len(found.Coordinators) != 1 || found.Coordinators[0].ErrorCode != 0 {
			return false
		}
		id = found.Coordinators[0].NodeID
		return id != old
	})
	return id
}

// leader is that of a partition that commits depend on.
func (r *run) leader() *servers.Broker {
	topic := pick(r, []string{r.settings.InputTopics[0], r.settings.OutputTopic, "__consumer_offsets", "__transaction_state"})
	return r.kafka.Brokers[pick(r, r.awaitReplication()[topic])]
}

// loseBroker has the group recover without a broker, and then with it again.
func (r *run) loseBroker(broker *servers.Broker, lose, bringBack func(*servers.Broker)) {
	r.awaitReplication()
	start := time.Now()
	lose(broker)
	time.Sleep(sessionTimeout / 2) // commits that were under way are not the recovery
	r.awaitRecovery(start)
	bringBack(broker)
	r.awaitReplication()
	r.awaitRecovery(time.Now())
}

// awaitReplication waits until every broker has every partition, and returns each topic's leaders.
func (r *run) awaitReplication() (leaders map[string][]int32) {
	r.t.Helper()
	r.eventually("all replicas to be in sync", func() bool {
		metadata, inSync := ask(r, func(ctx context.Context) (*kmsg.MetadataResponse, error) {
			return kmsg.NewPtrMetadataRequest().RequestWith(ctx, r.env.Client)
		})
		if !inSync {
			return false
		}
		leaders = map[string][]int32{}
		for _, topic := range metadata.Topics {
			for _, partition := range topic.Partitions {
				inSync = inSync && partition.Leader >= 0 && len(partition.ISR) == len(r.kafka.Brokers)
				leaders[*topic.Topic] = append(leaders[*topic.Topic], partition.Leader)
			}
		}
		return inSync && len(leaders) > 0
	})
	return leaders
}
