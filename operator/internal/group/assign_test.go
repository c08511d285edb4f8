package group

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// replica is a member that does as it is told. Its copies get warm when the test says so.
type replica struct {
	balancer
	owned []int32
}

type cluster struct {
	replicas   []*replica
	partitions int32
	standbys   int
}

// rebalance runs one round, and checks what must hold in every one.
func (c *cluster) rebalance() (again bool, _ error) {
	var members []*candidate
	before, owners, warm := map[int32]*replica{}, map[int32]*replica{}, map[int32]bool{}
	for _, r := range c.replicas {
		r.told, r.warmSince = r.own, time.Time{}
		members = append(members, &candidate{subscription: r.own, owned: r.owned})
		for _, p := range r.owned {
			before[p] = r
		}
		for _, p := range r.own.Warm {
			warm[p] = warm[p] || !r.own.Leaving
		}
	}
	assign(members, c.partitions, c.standbys)
	for i, r := range c.replicas {
		m := members[i]
		for _, p := range m.partitions {
			switch {
			case owners[p] != nil || before[p] != nil && before[p] != r:
				return false, fmt.Errorf("partition %d has two owners", p)
			case before[p] == nil && warm[p] && !m.isWarm(p):
				return false, fmt.Errorf("partition %d went to a cold member, though there is a warm one", p)
			case slices.Contains(m.Copies, p):
				return false, fmt.Errorf("the owner of partition %d has a copy of it", p)
			}
			owners[p] = r
		}
		for _, p := range m.Copies {
			if m.Full && !m.holds(p) {
				return false, fmt.Errorf("a full member was given a copy of partition %d", p)
			}
		}
		r.owned, r.assigned, r.own.Held = m.partitions, m.Assignment, m.Copies
		r.own.Warm = slices.DeleteFunc(slices.Clone(r.own.Warm), func(p int32) bool { return !slices.Contains(m.Copies, p) })
	}
	for p := range c.partitions {
		if owners[p] != nil {
			continue
		}
		again = true
		if before[p] == nil || !slices.Contains(before[p].assigned.HandedOver, p) ||
			!slices.ContainsFunc(c.replicas, func(r *replica) bool { return slices.Contains(r.own.Warm, p) }) {
			return false, fmt.Errorf("partition %d has no owner, and was not handed over to a warm copy", p)
		}
	}
	return again, nil
}

// settle rebalances for as long as any member would ask to.
func (c *cluster) settle(random *rand.Rand) error {
	for range 40 {
		again, err := c.rebalance()
		if err != nil {
			return err
		}
		for _, all := range []bool{false, true} {
			for _, r := range c.replicas {
				if !again && (all || random.IntN(2) == 0) {
					r.own.Warm = r.own.Held
				}
			}
			again = again || slices.ContainsFunc(c.replicas, func(r *replica) bool { return r.hasNews(time.Now()) })
		}
		if !again {
			return c.checkSettled()
		}
	}
	return fmt.Errorf("the group does not settle")
}

func (c *cluster) checkSettled() error {
	roomy := slices.DeleteFunc(slices.Clone(c.replicas), func(r *replica) bool { return r.own.Leaving || r.own.Full })
	for _, r := range c.replicas {
		for _, other := range roomy {
			if len(r.owned) > len(other.owned)+1 || r.own.Leaving && len(r.owned) > 0 || r.assigned.Incoming {
				return fmt.Errorf("one member (%+v, %+v) has %v and another %v", r.own, r.assigned, r.owned, other.owned)
			}
		}
		others := slices.DeleteFunc(slices.Clone(roomy), func(other *replica) bool { return other == r })
		for _, p := range r.owned {
			holders := slices.DeleteFunc(slices.Clone(c.replicas), func(h *replica) bool { return h.own.Leaving || !slices.Contains(h.own.Held, p) })
			elsewhere := func(h *replica) bool { return h.own.Node == "" || h.own.Node != r.own.Node }
			if len(holders) < min(c.standbys, len(others)) || len(holders) > c.standbys ||
				c.standbys > 0 && slices.ContainsFunc(others, elsewhere) && !slices.ContainsFunc(holders, elsewhere) {
				return fmt.Errorf("partition %d on node %q has %d copies", p, r.own.Node, len(holders))
			}
		}
	}
	return nil
}

func TestGroupsSettleAndMoveOnlyWhatIsWarm(t *testing.T) {
	for seed := range uint64(500) {
		random := rand.New(rand.NewPCG(seed, 1))
		c := &cluster{partitions: 1 + random.Int32N(24), standbys: random.IntN(3)}
		nodes := [][]string{{""}, {"a", "b"}, {"a", "b", "c", "d"}}[random.IntN(3)]
		for step := range 25 {
			switch i := random.IntN(max(len(c.replicas), 1)); {
			case len(c.replicas) < 2 || random.IntN(5) < 2:
				c.replicas = slices.Insert(c.replicas, i, &replica{balancer: balancer{own: subscription{Node: nodes[random.IntN(len(nodes))]}}})
			case c.replicas[i].own.Leaving || random.IntN(3) == 0:
				c.replicas = slices.Delete(c.replicas, i, i+1)
			case random.IntN(3) == 0:
				c.replicas[i].own.Holding = Holding{Full: !c.replicas[i].own.Full}
			default:
				c.replicas[i].own.Leaving = true
			}
			if err := c.settle(random); err != nil {
				t.Fatalf("seed %d, step %d: %v", seed, step, err)
			}
		}
	}
}

func TestStandbysAreSpreadEvenly(t *testing.T) {
	c := &cluster{partitions: 12, standbys: 1}
	for range 4 {
		c.replicas = append(c.replicas, &replica{})
		if err := c.settle(rand.New(rand.NewPCG(1, 1))); err != nil {
			t.Fatal(err)
		}
	}
	for _, r := range c.replicas {
		if len(r.owned) != 3 || len(r.own.Held) < 2 || len(r.own.Held) > 4 {
			t.Errorf("a member owns %v and has copies of %v", r.owned, r.own.Held)
		}
	}
}

func TestTheNewestClaimWins(t *testing.T) {
	paused, current := &candidate{owned: []int32{0, 7}, generation: 3}, &candidate{owned: []int32{0}, generation: 5}
	if assign([]*candidate{paused, current}, 1, 0); len(paused.partitions) != 0 || !slices.Equal(current.partitions, []int32{0}) {
		t.Errorf("the old owner has %v and the new one %v", paused.partitions, current.partitions)
	}
}
