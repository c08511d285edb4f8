package faults

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
	"github.com/slidesum/slidesum/state"
)

// ask gives up on a request soon, since it may have gone to a paused broker.
func ask[T any](r *run, request func(context.Context) (T, error)) (T, bool) {
	ctx, cancel := context.WithTimeout(r.t.Context(), 2*time.Second)
	defer cancel()
	answer, err := request(ctx)
	return answer, err == nil
}

// owners returns the name of each partition's owner, or false unless the group is stable, with every partition owned,
// and its members are exactly these replicas and all have work.
func (r *run) owners(members []*replica) (owners [partitions]string, ok bool) {
	described, ok := ask(r, func(ctx context.Context) (*kmsg.DescribeGroupsResponse, error) {
		return (&kmsg.DescribeGroupsRequest{Groups: []string{r.settings.Group}}).RequestWith(ctx, r.env.Client)
	})
	if !ok || len(described.Groups) != 1 || described.Groups[0].State != "Stable" || len(described.Groups[0].Members) != len(members) {
		return owners, false
	}
	for _, member := range described.Groups[0].Members {
		var assignment kmsg.ConsumerMemberAssignment
		if assignment.ReadFrom(member.MemberAssignment) != nil {
			return owners, false
		}
		for _, topic := range assignment.Topics {
			for _, partition := range topic.Partitions {
				owners[partition], _, _ = strings.Cut(member.ClientID, ";")
			}
		}
	}
	idle := func(p *replica) bool { return !slices.Contains(owners[:], p.name) }
	return owners, !slices.Contains(owners[:], "") && !slices.ContainsFunc(members, idle)
}

// awaitSettledAmong waits until the given replicas share all partitions and are ready.
func (r *run) awaitSettledAmong(members []*replica) {
	r.t.Helper()
	r.eventually("the group to settle", func() bool {
		_, stable := r.owners(members)
		return stable && !slices.ContainsFunc(members, func(p *replica) bool {
			_, ready := p.get("/readyz")
			return !ready
		})
	})
}

func (r *run) awaitSettled() {
	r.t.Helper()
	r.awaitSettledAmong(r.replicas)
}

// victim is the owner of a random partition.
func (r *run) victim() *replica {
	r.t.Helper()
	partition := r.random.IntN(partitions)
	var owners [partitions]string
	r.eventually("an owner", func() (ok bool) {
		owners, ok = r.owners(r.replicas)
		return ok
	})
	return r.replicas[slices.IndexFunc(r.replicas, func(p *replica) bool { return p.name == owners[partition] })]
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

// passesEnds returns the condition that the group has committed what a topic holds now, and extra offsets more.
func (r *run) passesEnds(topic string, extra int64) func() bool {
	r.t.Helper()
	var ends kafka.Extent
	r.eventually("the ends of "+topic, func() bool {
		ends, _ = ask(r, func(ctx context.Context) (kafka.Extent, error) {
			return r.env.Admin.Ends(ctx, topic)
		})
		return len(ends.Offsets) == partitions
	})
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
			ok = ok && commit.Offset >= ends.Offsets[partition]+extra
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
