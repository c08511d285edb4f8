package faults

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
	"github.com/slidesum/slidesum/state"
)

// askTimeout is short, since a request may have gone to a paused broker.
const askTimeout = 2 * time.Second

func ask[T any](r *run, request func(context.Context) (T, error)) (T, bool) {
	ctx, cancel := context.WithTimeout(r.t.Context(), askTimeout)
	defer cancel()
	answer, err := request(ctx)
	if errors.Is(err, context.DeadlineExceeded) && len(r.kafka.Brokers) > 1 {
		r.reconnect()
	}
	return answer, err == nil
}

// reconnect replaces the test's client, which would go on sending a group's requests to a coordinator that is paused.
func (r *run) reconnect() {
	r.env.Client = r.env.NewClient(kgo.SeedBrokers(r.env.Brokers[r.reconnects%len(r.env.Brokers)]))
	r.env.Admin = kafka.NewAdmin(r.env.Client)
	r.reconnects++
}

// owners returns each partition's owner, or false unless the group is stable, its members are exactly these replicas,
// and they share all partitions evenly, so that no hand-over is still to come.
func (r *run) owners(members []*replica) (owners [partitions]*replica, ok bool) {
	described, ok := ask(r, func(ctx context.Context) (*kmsg.DescribeGroupsResponse, error) {
		return (&kmsg.DescribeGroupsRequest{Groups: []string{r.settings.Group}}).RequestWith(ctx, r.env.Client)
	})
	if !ok || len(described.Groups) != 1 || described.Groups[0].State != "Stable" || len(described.Groups[0].Members) != len(members) {
		return owners, false
	}
	var shares []int
	for _, member := range described.Groups[0].Members {
		var assignment kmsg.ConsumerMemberAssignment
		i := slices.IndexFunc(members, func(p *replica) bool { return p.is(&member) })
		if i < 0 || assignment.ReadFrom(member.MemberAssignment) != nil {
			return owners, false
		}
		share := 0
		for _, topic := range assignment.Topics {
			if topic.Topic == r.settings.WindowTopic() {
				for _, partition := range topic.Partitions {
					owners[partition] = members[i]
					share++
				}
			}
		}
		shares = append(shares, share)
	}
	return owners, !slices.Contains(owners[:], nil) && slices.Max(shares)-slices.Min(shares) <= 1
}

func (r *run) awaitOwners() (owners [partitions]*replica) {
	r.t.Helper()
	r.eventually("an owner of each partition", func() (ok bool) {
		owners, ok = r.owners(r.replicas)
		return ok
	})
	return owners
}

// awaitSettledAmong waits until the given replicas share all partitions and are ready.
func (r *run) awaitSettledAmong(members []*replica) {
	r.t.Helper()
	var obstacle string
	defer func() {
		if obstacle != "" {
			r.t.Log(obstacle)
		}
	}()
	r.eventually("the group to settle", func() bool {
		if _, stable := r.owners(members); !stable {
			obstacle = "the broker does not show the partitions evenly shared"
			return false
		}
		for _, p := range members {
			if body, ready := p.get("/readyz"); !ready {
				obstacle = p.name + " is not ready: " + body
				return false
			}
		}
		obstacle = ""
		return true
	})
}

func (r *run) awaitSettled() {
	r.t.Helper()
	r.awaitSettledAmong(r.replicas)
}

// awaitAnswers waits until each replica gives an answer for which it must reach every owner.
func (r *run) awaitAnswers() {
	r.t.Helper()
	for _, p := range r.replicas {
		r.eventually("a ranking from "+p.name+" that needs no copy", func() bool {
			body, ok := p.get(r.client.path(query{route: "top", window: r.settings.Spec.Windows[0].Name}))
			return ok && !gjson.Get(body, "standby").Bool()
		})
	}
}

// victim is the owner of a random partition.
func (r *run) victim() *replica {
	r.t.Helper()
	return r.awaitOwners()[r.random.IntN(partitions)]
}

// awaitRecovery waits until every partition has committed a record that was written after the call, and counts the
// time since start as time to recover.
func (r *run) awaitRecovery(start time.Time) {
	r.t.Helper()
	r.awaitCommitted(1)
	r.recovery = max(r.recovery, time.Since(start))
}

// awaitCommitted waits until the group has committed all that the input holds now, and extra offsets more, in every
// partition and all the way through the repartition topic.
func (r *run) awaitCommitted(extra int64) {
	r.t.Helper()
	for _, topic := range slices.Compact([]string{r.settings.InputTopics[0], r.settings.WindowTopic()}) {
		r.eventually("commits in every partition of "+topic, r.passesEnds(topic, extra))
		extra = 0
	}
}

func (r *run) awaitEnds(topic string) map[int32]int64 {
	r.t.Helper()
	var ends kafka.Extent
	r.eventually("the ends of "+topic, func() bool {
		ends, _ = ask(r, func(ctx context.Context) (kafka.Extent, error) {
			return r.env.Admin.Ends(ctx, topic)
		})
		return len(ends.Offsets) == partitions
	})
	return ends.Offsets
}

// passesEnds returns the condition that the group has committed what a topic holds now, and extra offsets more.
func (r *run) passesEnds(topic string, extra int64) func() bool {
	r.t.Helper()
	ends := r.awaitEnds(topic)
	return func() bool {
		commits, ok := ask(r, func(ctx context.Context) (map[int32]kafka.Commit, error) {
			all, err := r.env.Admin.Commits(ctx, r.settings.Group)
			commits := map[int32]kafka.Commit{}
			for id := range int32(partitions) {
				commits[id] = all.Of(topic, id)
			}
			return commits, err
		})
		for partition, commit := range commits {
			ok = ok && commit.Offset >= ends[partition]+extra
		}
		return ok
	}
}

// assignments counts the times that the replicas now running were given partitions.
func (r *run) assignments() (count int) {
	for _, p := range r.replicas {
		count += strings.Count(p.Log(), "partitions assigned")
	}
	return count
}

// checkpoints returns the head of each partition's checkpoint, or zeros where there is none to be read.
func (r *run) checkpoints() (heads [partitions]checkpoint.Head) {
	store := state.New(r.env.Redis, r.settings.Group)
	for partition := range heads {
		if data, _ := ask(r, store.Slot(r.settings.WindowTopic(), int32(partition)).Head); data != nil {
			var err error
			if heads[partition], err = checkpoint.DecodeHead(data); err != nil {
				r.t.Fatalf("partition %d: %v", partition, err)
			}
		}
	}
	return heads
}

// awaitCheckpoints waits until every partition has a checkpoint that was taken after the call.
func (r *run) awaitCheckpoints() (heads [partitions]checkpoint.Head) {
	r.t.Helper()
	sinceMs := time.Now().UnixMilli()
	r.eventually("a new checkpoint of every partition", func() bool {
		heads = r.checkpoints()
		return !slices.ContainsFunc(heads[:], func(h checkpoint.Head) bool { return h.TakenAtMs <= sinceMs })
	})
	return heads
}
