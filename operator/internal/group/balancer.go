package group

import (
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// protocol names the balancer and the version of its user data. A group that has a member without it falls back
	// on Kafka's cooperative-sticky balancer, and has no copies.
	protocol = "slidesum-standby-1"
	// gatherFor is how long one awaited copy that is warm waits for the others, so that they move in one rebalance.
	gatherFor = 3 * time.Second
)

// balancer carries subscriptions and assignments in the user data of Kafka's consumer protocol.
type balancer struct {
	topic    string
	standbys int

	mu sync.Mutex
	// own is what the next join will say, and told what the last one did.
	own, told subscription
	// joining is set from a join until its callbacks.
	joining bool
	// assigned and partitions are the last assignment.
	assigned   Assignment
	partitions int
	warmSince  time.Time
}

func (*balancer) ProtocolName() string { return protocol }
func (*balancer) IsCooperative() bool  { return true }

func (b *balancer) JoinGroupMetadata(topics []string, owned map[string][]int32, generation int32) []byte {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.told, b.joining, b.assigned, b.warmSince = b.own, true, Assignment{}, time.Time{}
	meta := kmsg.NewConsumerMemberMetadata()
	meta.Version, meta.Topics, meta.Generation = 3, topics, generation
	meta.OwnedPartitions = []kmsg.ConsumerMemberMetadataOwnedPartition{{Topic: b.topic, Partitions: owned[b.topic]}}
	meta.UserData, _ = json.Marshal(b.told) // it has only numbers and strings
	return meta.AppendTo(nil)
}

func (b *balancer) MemberBalancer(members []kmsg.JoinGroupResponseMember) (kgo.GroupMemberBalancer, map[string]struct{}, error) {
	consumers, err := kgo.NewConsumerBalancer(b, members)
	if err != nil {
		return nil, nil, err
	}
	return consumers, consumers.MemberTopics(), nil
}

// Balance runs on the group's leader, whose STANDBY therefore counts. Members differ in their topic only while a job's
// input is being changed.
func (b *balancer) Balance(consumers *kgo.ConsumerBalancer, topics map[string]int32) kgo.IntoSyncAssignment {
	var plan syncPlan
	byTopic, all := map[string][]*candidate{}, map[string]*candidate{}
	consumers.EachMember(func(member *kmsg.JoinGroupResponseMember, meta *kmsg.ConsumerMemberMetadata) {
		c := &candidate{generation: meta.Generation}
		_ = json.Unmarshal(meta.UserData, &c.subscription) // what cannot be read says that it holds nothing
		for _, owned := range meta.OwnedPartitions {
			c.owned = append(c.owned, owned.Partitions...)
		}
		if all[member.MemberID] = c; len(meta.Topics) > 0 {
			byTopic[meta.Topics[0]] = append(byTopic[meta.Topics[0]], c)
		}
	})
	for topic, members := range byTopic {
		assign(members, topics[topic], b.standbys)
	}
	consumers.EachMember(func(member *kmsg.JoinGroupResponseMember, meta *kmsg.ConsumerMemberMetadata) {
		var assignment kmsg.ConsumerMemberAssignment
		c := all[member.MemberID]
		if assignment.UserData, _ = json.Marshal(c.Assignment); len(c.partitions) > 0 {
			assignment.Topics = []kmsg.ConsumerMemberAssignmentTopic{{Topic: meta.Topics[0], Partitions: c.partitions}}
		}
		plan = append(plan, kmsg.SyncGroupRequestGroupAssignment{MemberID: member.MemberID, MemberAssignment: assignment.AppendTo(nil)})
	})
	return plan
}

type syncPlan []kmsg.SyncGroupRequestGroupAssignment

func (p syncPlan) IntoSyncAssignment() []kmsg.SyncGroupRequestGroupAssignment { return p }

func (b *balancer) ParseSyncAssignment(data []byte) (map[string][]int32, error) {
	var assignment kmsg.ConsumerMemberAssignment
	var assigned Assignment
	err := assignment.ReadFrom(data)
	if err == nil {
		err = json.Unmarshal(assignment.UserData, &assigned)
	}
	if err != nil {
		return nil, fmt.Errorf("read the group's assignment: %w", err)
	}
	partitions := map[string][]int32{}
	for _, topic := range assignment.Topics {
		partitions[topic.Topic] = topic.Partitions
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.assigned, b.partitions = assigned, len(partitions[b.topic])
	return partitions, nil
}

// read calls do under the lock, and returns what it does.
func read[T any](b *balancer, do func() T) T {
	b.mu.Lock()
	defer b.mu.Unlock()
	return do()
}

// hasNews reports that the leader would assign otherwise if it knew what own says.
func (b *balancer) hasNews(now time.Time) bool {
	if b.joining {
		return false
	}
	if b.own.Leaving != b.told.Leaving || b.own.Full != b.told.Full || b.own.Full && len(b.own.Held) < len(b.assigned.Copies) {
		return true
	}
	cold := slices.DeleteFunc(slices.Clone(b.assigned.Awaited), func(p int32) bool { return slices.Contains(b.own.Warm, p) })
	if len(cold) == len(b.assigned.Awaited) {
		return false
	}
	if b.warmSince.IsZero() {
		b.warmSince = now
	}
	return len(cold) == 0 || now.Sub(b.warmSince) >= gatherFor
}
