package operator

import (
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/process/view"
)

// urlMark separates a member's client ID from its URL. Kafka then keeps the list of replicas, and we need no other.
const urlMark = ";slidesum="

// membership is the replica's place in the consumer group. Its client only joins and heartbeats: records are
// fetched by another, which starts each partition where its checkpoint ends and is never rewound by a rebalance.
type membership struct {
	*shared
	client  *kgo.Client
	confirm chan struct{} // asks for a heartbeat now
	stop    func()
}

// assignments is told of each change, one call at a time. The group waits for revoke to return.
type assignments interface {
	assign(member txn.Member, partitions []int32)
	// revoke takes partitions away. If lost, they may have a new owner already.
	revoke(partitions []int32, lost bool)
}

func (s *shared) join(to assignments) (*membership, error) {
	m := &membership{shared: s, confirm: make(chan struct{}, 1)}
	topic, session := s.settings.WindowTopic(), s.settings.SessionTimeout
	revoke := func(lost bool) func(context.Context, *kgo.Client, map[string][]int32) {
		return func(_ context.Context, _ *kgo.Client, partitions map[string][]int32) {
			if lost || len(partitions[topic]) > 0 {
				to.revoke(partitions[topic], lost)
			}
		}
	}
	var err error
	m.client, err = s.newClient(
		kgo.ClientID(s.settings.Kafka.ClientID+urlMark+s.url),
		kgo.ConsumerGroup(s.settings.Group),
		kgo.ConsumeTopics(topic),
		kgo.Balancers(kgo.CooperativeStickyBalancer()),
		kgo.DisableAutoCommit(),
		kgo.SessionTimeout(session),
		kgo.HeartbeatInterval(min(session/6, time.Second)), // members learn of a rebalance from their heartbeats
		kgo.RebalanceTimeout(2*session+releaseTimeout),     // a commit in hand, the last one, and a checkpoint
		kgo.MetadataMinAge(500*time.Millisecond),
		kgo.AdjustFetchOffsetsFn(func(context.Context, map[string]map[int32]kgo.Offset) (map[string]map[int32]kgo.Offset, error) {
			return nil, nil
		}),
		kgo.OnPartitionsAssigned(func(_ context.Context, client *kgo.Client, partitions map[string][]int32) {
			id, _ := client.GroupMetadata()
			to.assign(txn.Member{ID: id, Generation: func() int32 {
				_, generation := client.GroupMetadata()
				return generation
			}}, partitions[topic])
			select {
			case m.confirm <- struct{}{}:
			default:
			}
		}),
		kgo.OnPartitionsRevoked(revoke(false)),
		kgo.OnPartitionsLost(revoke(true)),
	)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { m.renewLease(ctx) })
	running.Go(func() { m.reportErrors(ctx) })
	m.stop = func() { cancel(); running.Wait() }
	return m, nil
}

func (m *membership) leave() {
	m.stop()
	if _, err := briefly(context.Background(), func(ctx context.Context) (any, error) { return nil, m.client.LeaveGroupContext(ctx) }); err != nil {
		m.log.Warn("could not leave the group; its partitions move after SLIDESUM_SESSION_TIMEOUT", "error", err)
		go m.client.Close() // it would wait for the broker again
		return
	}
	m.client.Close()
}

// renewLease keeps proof that the broker still counts this replica as a member. franz-go does not say when its own
// heartbeats succeed, and a replica that was paused must not answer queries or claim a checkpoint until it knows.
func (m *membership) renewLease(ctx context.Context) {
	ticker := time.NewTicker(min(m.settings.SessionTimeout/6, time.Second))
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-m.confirm:
		}
		req := kmsg.NewPtrHeartbeatRequest()
		req.Group = m.settings.Group
		if req.MemberID, req.Generation = m.client.GroupMetadata(); req.MemberID == "" {
			continue
		}
		sent := time.Now()
		resp, err := briefly(ctx, func(ctx context.Context) (*kmsg.HeartbeatResponse, error) { return req.RequestWith(ctx, m.admin) })
		if err == nil && (resp.ErrorCode == 0 || resp.ErrorCode == kerr.RebalanceInProgress.Code) {
			m.status.lease.Store(&lease{member: req.MemberID, confirmedAt: sent})
		}
	}
}

// reportErrors logs what keeps the client out of the group, which franz-go reports through polls.
func (m *membership) reportErrors(ctx context.Context) {
	for ctx.Err() == nil {
		m.client.PollFetches(ctx).EachError(func(_ string, _ int32, err error) {
			switch {
			case errors.Is(err, kerr.InvalidSessionTimeout):
				m.warnings.warn(warnEvery, "the brokers do not allow this SLIDESUM_SESSION_TIMEOUT; waiting", "error", err)
			case ctx.Err() == nil:
				m.warnings.warn(warnEvery, "out of the consumer group; joining again", "error", err)
			}
		})
	}
}

// peers lists the group's members other than self.
func (s *shared) peers(ctx context.Context, self string) ([]view.Peer, error) {
	groups, err := s.topics.DescribeGroups(ctx, s.settings.Group)
	if err == nil {
		err = groups.Error()
	}
	if err != nil {
		return nil, err
	}
	var peers []view.Peer
	for _, member := range groups[s.settings.Group].Members {
		_, url, ours := strings.Cut(member.ClientID, urlMark)
		if !ours || member.MemberID == self {
			continue
		}
		peer := view.Peer{URL: url}
		if assigned, ok := member.Assigned.AsConsumer(); ok {
			for _, topic := range assigned.Topics {
				peer.Partitions = append(peer.Partitions, topic.Partitions...)
			}
		}
		peers = append(peers, peer)
	}
	return peers, nil
}
