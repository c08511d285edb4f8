// Package group holds a replica's membership of a consumer group, and the proof that it still stands.
package group

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/operator/internal/clients"
	"github.com/slidesum/slidesum/operator/internal/trouble"
)

const (
	// urlPrefix separates a member's client ID from its URL. Kafka then keeps the list of replicas, and we need no other.
	urlPrefix = ";slidesum="
	// ReleaseTimeout bounds the last checkpoint of the partitions that are being given up.
	ReleaseTimeout = 20 * time.Second
	// heartbeatEvery is short because members learn of a rebalance from their heartbeats, and a partition that is being
	// handed over waits for all of them.
	heartbeatEvery = 200 * time.Millisecond
)

// modeMarks go before urlPrefix, and say how a member can repartition. The first release has none.
var modeMarks = map[repartition.Mode]string{repartition.Shared: ";shared", repartition.Single: ";single"}

// Group is the replica's place in a consumer group. Its client only joins and heartbeats: records are fetched by
// another, which starts each partition where its checkpoint ends and is never rewound by a rebalance.
type Group struct {
	Settings *config.Settings
	Log      *trouble.Log
	Kafka    *clients.Kafka
	URL      string // of this replica's API

	lease       atomic.Pointer[lease]
	client      *kgo.Client
	balancer    *balancer
	connections connections
	confirm     chan struct{} // asks for a heartbeat now
	stop        func()
}

// lease says that the broker counted member as in the group at some moment after confirmedAt.
type lease struct {
	member      string
	confirmedAt time.Time
}

// Listener is told of each change, one call at a time.
type Listener interface {
	// Assigned follows every rebalance, with the partitions that are new.
	Assigned(member txn.Member, partitions []int32, a Assignment)
	// Revoked holds up the group until it returns. Those partitions that are handed over have a warm copy waiting.
	Revoked(partitions, handedOver []int32)
	// Lost says that every partition may have a new owner already.
	Lost()
}

// Join joins the group.
func (g *Group) Join(listener Listener) (err error) {
	topic, session := g.Settings.WindowTopic(), g.Settings.SessionTimeout
	b := &balancer{topic: topic, standbys: g.Settings.Standby, own: subscription{URL: g.URL, Node: g.Settings.Node}}
	g.confirm, g.balancer = make(chan struct{}, 1), b
	options := []kgo.Opt{
		kgo.ClientID(g.Settings.Kafka.ClientID + modeMarks[repartition.ModeOf(&g.Settings.Spec)] + urlPrefix + g.URL),
		kgo.ConsumerGroup(g.Settings.Group),
		kgo.ConsumeTopics(topic),
		kgo.Balancers(b, kgo.CooperativeStickyBalancer()),
		kgo.WithHooks(&g.connections),
		kgo.DisableAutoCommit(),
		kgo.SessionTimeout(session),
		kgo.HeartbeatInterval(min(session/6, heartbeatEvery)),
		kgo.RebalanceTimeout(2*session + ReleaseTimeout), // a commit in hand, the last one, and a checkpoint
		kgo.MetadataMinAge(500 * time.Millisecond),
		kgo.AdjustFetchOffsetsFn(func(context.Context, map[string]map[int32]kgo.Offset) (map[string]map[int32]kgo.Offset, error) {
			return nil, nil
		}),
		kgo.OnPartitionsAssigned(func(_ context.Context, client *kgo.Client, partitions map[string][]int32) {
			id, _ := client.GroupMetadata()
			listener.Assigned(txn.Member{ID: id, Generation: func() int32 {
				_, generation := client.GroupMetadata()
				return generation
			}}, partitions[topic], read(b, func() Assignment { b.joining = false; return b.assigned }))
			select {
			case g.confirm <- struct{}{}:
			default:
			}
		}),
		kgo.OnPartitionsRevoked(func(_ context.Context, _ *kgo.Client, partitions map[string][]int32) {
			if len(partitions[topic]) > 0 {
				listener.Revoked(partitions[topic], read(b, func() []int32 { return b.assigned.HandedOver }))
			}
		}),
		kgo.OnPartitionsLost(func(context.Context, *kgo.Client, map[string][]int32) {
			listener.Lost()
			read(b, func() any { b.partitions = 0; return nil })
		}),
	}
	if id := g.Settings.InstanceID; id != "" {
		options = append(options, kgo.InstanceID(id))
	}
	if g.client, err = g.Kafka.NewClient(options...); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { g.renewLease(ctx) })
	running.Go(func() { g.reportErrors(ctx) })
	g.stop = func() { cancel(); running.Wait() }
	return nil
}

// Refresh has the group notice new partitions now.
func (g *Group) Refresh() { g.client.ForceMetadataRefresh() }

// Leave follows a Join that succeeded.
func (g *Group) Leave() {
	g.stop()
	if _, err := trouble.Briefly(context.Background(), func(ctx context.Context) (any, error) { return nil, g.client.LeaveGroupContext(ctx) }); err != nil {
		g.Log.Warn("could not leave the group; its partitions move after SLIDESUM_SESSION_TIMEOUT", "error", err)
		go g.client.Close() // it would wait for the broker again
		return
	}
	g.client.Close()
}

// renewLease keeps proof that the broker still counts this replica as a member. franz-go does not say when its own
// heartbeats succeed, and a replica that was paused must not answer queries or claim a checkpoint until it knows.
// The same request shows whether the coordinator is silent.
func (g *Group) renewLease(ctx context.Context) {
	ticker := time.NewTicker(min(g.Settings.SessionTimeout/6, time.Second))
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-g.confirm:
		}
		req := kmsg.NewPtrHeartbeatRequest()
		req.Group = g.Settings.Group
		req.MemberID, req.Generation = g.client.GroupMetadata()
		sent := time.Now()
		resp, err := trouble.Briefly(ctx, func(ctx context.Context) (*kmsg.HeartbeatResponse, error) {
			return req.RequestWith(ctx, g.Kafka.Client)
		})
		if err != nil && ctx.Err() == nil && read(g.balancer, func() bool { return g.balancer.joining }) {
			g.connections.cut()
		} else if err == nil && req.MemberID != "" && (resp.ErrorCode == 0 || resp.ErrorCode == kerr.RebalanceInProgress.Code) {
			g.lease.Store(&lease{member: req.MemberID, confirmedAt: sent})
		}
	}
}

// ConfirmedSince reports that member was still in the group after t.
func (g *Group) ConfirmedSince(member string, t time.Time) bool {
	l := g.lease.Load()
	return l != nil && l.member == member && l.confirmedAt.After(t)
}

// Leased reports that the broker cannot have given member's partitions away for its silence.
func (g *Group) Leased(member string) bool {
	return g.ConfirmedSince(member, time.Now().Add(-g.Settings.SessionTimeout))
}

// reportErrors logs what keeps the client out of the group, which franz-go reports through polls.
func (g *Group) reportErrors(ctx context.Context) {
	for ctx.Err() == nil {
		g.client.PollFetches(ctx).EachError(func(_ string, _ int32, err error) {
			if errors.Is(err, kerr.InvalidSessionTimeout) {
				g.Log.Failed("the brokers do not allow this SLIDESUM_SESSION_TIMEOUT; waiting", "error", err)
			} else if errors.Is(err, kerr.FencedInstanceID) {
				g.Log.Failed("another replica has taken this SLIDESUM_INSTANCE_ID; give each its own, and restart this one", "error", err)
			} else if ctx.Err() == nil {
				g.Log.Failed("out of the consumer group; joining again", "error", err)
			}
		})
	}
}

// Membership returns the replica's member ID and generation, or "" and -1.
func (g *Group) Membership() (id string, generation int32) { return g.client.GroupMetadata() }

// Member is a replica in the group.
type Member struct {
	ID string
	view.Peer
	Mode repartition.Mode
}

func (g *Group) describe(ctx context.Context) (members []Member, stable bool, _ error) {
	groups, err := g.Kafka.Admin.DescribeGroups(ctx, g.Settings.Group)
	if err = cmp.Or(err, groups.Error()); err != nil {
		return nil, false, err
	}
	for _, described := range groups[g.Settings.Group].Members {
		name, url, ours := strings.Cut(described.ClientID, urlPrefix)
		if !ours {
			continue
		}
		member := Member{described.MemberID, view.Peer{URL: url}, repartition.Compatible}
		for mode, mark := range modeMarks {
			if strings.HasSuffix(name, mark) {
				member.Mode = mode
			}
		}
		if joined, ok := described.Join.AsConsumer(); ok {
			var told subscription
			if json.Unmarshal(joined.UserData, &told) == nil && told.URL != "" {
				member.URL = told.URL
			}
		}
		if assigned, ok := described.Assigned.AsConsumer(); ok {
			for _, topic := range assigned.Topics {
				member.Partitions = append(member.Partitions, topic.Partitions...)
			}
		}
		members = append(members, member)
	}
	return members, groups[g.Settings.Group].State == "Stable", nil
}

// Members lists the replicas in order of ID, or none during a rebalance.
func (g *Group) Members(ctx context.Context) ([]Member, error) {
	members, stable, err := g.describe(ctx)
	if !stable {
		return nil, err
	}
	slices.SortFunc(members, func(a, b Member) int { return cmp.Compare(a.ID, b.ID) })
	return members, nil
}

// Peers lists the group's members other than self.
func (g *Group) Peers(ctx context.Context, self string) (peers []view.Peer, _ error) {
	members, _, err := g.describe(ctx)
	for _, member := range members {
		if member.ID != self {
			peers = append(peers, member.Peer)
		}
	}
	return peers, err
}
