package group

import (
	"cmp"
	"slices"
)

// subscription is what a member tells the group's leader, beside what it owns.
type subscription struct {
	// URL repeats the client ID's, which the broker does not renew when a replica comes back under its instance ID.
	URL  string `json:"url"`
	Node string `json:"node,omitempty"`
	// Leaving asks for its partitions to be handed over.
	Leaving bool `json:"leaving,omitempty"`
	Holding
}

// Holding is what a replica keeps of others' partitions.
type Holding struct {
	Held []int32 `json:"held,omitempty"`
	// Warm is those of Held that have caught up.
	Warm []int32 `json:"warm,omitempty"`
	// Full says that it has no memory for more.
	Full bool `json:"full,omitempty"`
}

// Assignment is what the leader tells a member, beside what it owns.
type Assignment struct {
	// Copies is the partitions to keep a copy of: as their standby, or so as to become their owner.
	Copies []int32 `json:"copies,omitempty"`
	// Awaited is those of Copies for which the group must be told when they are warm.
	Awaited []int32 `json:"awaited,omitempty"`
	// HandedOver is the partitions that it gives up to a member with a warm copy.
	HandedOver []int32 `json:"handed_over,omitempty"`
	// Incoming says that partitions are on their way to it.
	Incoming bool `json:"incoming,omitempty"`
	// Successors says that another member could take its partitions.
	Successors bool `json:"successors,omitempty"`
}

// candidate is a member as the leader sees it.
type candidate struct {
	subscription
	// owned is what it had in the generation that it last took part in.
	owned      []int32
	generation int32

	partitions []int32 // what it is to own
	Assignment

	load, standbys int // as they will be once every move is done
}

func (c *candidate) holds(p int32) bool  { return slices.Contains(c.Held, p) }
func (c *candidate) isWarm(p int32) bool { return slices.Contains(c.Warm, p) }

// distance is 0 for a warm copy of p, 1 for one that is catching up, and 2 for none.
func (c *candidate) distance(p int32) int { return rank(!c.isWarm(p)) + rank(!c.holds(p)) }

// hasRoom reports that it may be given a copy of p.
func (c *candidate) hasRoom(p int32) bool { return !c.Leaving && (!c.Full || c.holds(p)) }

func rank(worse bool) int {
	if worse {
		return 1
	}
	return 0
}

// placement is one partition's way through an assignment.
type placement struct {
	id int32
	// owner is nil for a partition that none has. next is who is to have it in the end.
	owner, next *candidate
	standbys    []*candidate
}

// assign fills in each member's partitions and Assignment, as Kafka Streams' high-availability assignor does. A partition
// that has an owner moves in three rebalances: its next owner is given a copy; once that is warm, the owner gives the
// partition up; then, like any partition without an owner, it goes to a warm copy.
func assign(members []*candidate, partitions int32, standbys int) {
	all := findOwners(members, partitions)
	adopt(members, all)
	adopted := make([]*candidate, len(all))
	for i, p := range all {
		adopted[i] = p.next
	}
	balance(members, all)
	placeStandbys(members, all, standbys)
	for i, p := range all {
		p.tell(members, adopted[i], standbys)
	}
	for _, m := range members {
		m.Successors = slices.ContainsFunc(members, func(other *candidate) bool { return other != m && !other.Leaving && !other.Full })
	}
}

// findOwners believes the newest claim to each partition.
func findOwners(members []*candidate, partitions int32) []*placement {
	all := make([]*placement, partitions)
	for id := range partitions {
		all[id] = &placement{id: id}
	}
	for _, m := range members {
		for _, id := range m.owned {
			if 0 <= id && id < partitions && (all[id].owner == nil || all[id].owner.generation < m.generation) {
				all[id].owner = m
			}
		}
	}
	for _, p := range all {
		if p.next = p.owner; p.next != nil {
			p.next.load++
		}
	}
	return all
}

// adopt gives each partition without an owner to the member that is nearest to running it. Those with a copy go first,
// so that the others can even out the load.
func adopt(members []*candidate, all []*placement) {
	for _, copied := range []bool{true, false} {
		for _, p := range all {
			if p.next != nil || copied && !slices.ContainsFunc(members, func(m *candidate) bool { return m.holds(p.id) }) {
				continue
			}
			p.next = slices.MinFunc(members, func(a, b *candidate) int {
				return cmp.Or(rank(a.Leaving)-rank(b.Leaving), a.distance(p.id)-b.distance(p.id), rank(a.Full)-rank(b.Full), a.load-b.load)
			})
			p.next.load++
		}
	}
}

// balance plans moves, the cheapest first, until leaving members have nothing and the others' loads differ by one at most.
func balance(members []*candidate, all []*placement) {
	for movable := slices.Clone(all); ; {
		best, to, bestCost := -1, (*candidate)(nil), []int(nil)
		for i, p := range movable {
			for _, m := range members {
				if m.Leaving || !p.next.Leaving && p.next.load-m.load < 2 || !m.hasRoom(p.id) {
					continue
				}
				if cost := [...]int{m.distance(p.id), rank(!p.next.Leaving), m.load - p.next.load}; best < 0 || slices.Compare(cost[:], bestCost) < 0 {
					best, to, bestCost = i, m, append(bestCost[:0], cost[:]...)
				}
			}
		}
		if best < 0 {
			return
		}
		p := movable[best]
		p.next.load--
		to.load++
		p.next, movable = to, slices.Delete(movable, best, best+1)
	}
}

// placeStandbys keeps the copies that there are, up to each member's share, and adds the rest where there are fewest.
// Another node comes before both.
func placeStandbys(members []*candidate, all []*placement, standbys int) {
	staying := len(slices.DeleteFunc(slices.Clone(members), func(m *candidate) bool { return m.Leaving }))
	share := (len(all)*standbys + staying - 1) / max(staying, 1)
	for _, keeping := range []bool{true, false} {
		for _, p := range all {
			for len(p.standbys) < standbys {
				free := slices.DeleteFunc(slices.Clone(members), func(m *candidate) bool {
					return m == p.owner || m == p.next || !m.hasRoom(p.id) || slices.Contains(p.standbys, m)
				})
				if len(free) == 0 {
					break
				}
				m := slices.MinFunc(free, func(a, b *candidate) int {
					return cmp.Or(p.crowds(a)-p.crowds(b), rank(a.standbys >= share)-rank(b.standbys >= share),
						a.distance(p.id)-b.distance(p.id), a.standbys+a.load-b.standbys-b.load)
				})
				if keeping && !m.holds(p.id) {
					break
				}
				p.standbys = append(p.standbys, m)
				m.standbys++
			}
		}
	}
}

// crowds is 1 if a member shares its node with the partition's owner or one of its standbys.
func (p *placement) crowds(m *candidate) int {
	return rank(m.Node != "" && (p.next.Node == m.Node || slices.ContainsFunc(p.standbys, func(s *candidate) bool { return s.Node == m.Node })))
}

// tell enters the step that the partition takes now in the members' assignments. adopted had it before any move.
func (p *placement) tell(members []*candidate, adopted *candidate, standbys int) {
	owner := adopted
	switch {
	case p.next == adopted:
	case !p.next.isWarm(p.id):
		p.next.Awaited = append(p.next.Awaited, p.id)
	case p.owner == nil:
		owner = p.next
	default:
		owner, p.owner.HandedOver = nil, append(p.owner.HandedOver, p.id)
	}
	if owner != nil {
		owner.partitions = append(owner.partitions, p.id)
	}
	copies := slices.DeleteFunc(slices.Clone(p.standbys), func(m *candidate) bool { return m == owner })
	cold := slices.DeleteFunc(slices.Clone(copies), func(m *candidate) bool { return m.isWarm(p.id) })
	if p.next != owner {
		p.next.Incoming, copies = true, append(copies, p.next)
	}
	// A warm copy stays until those that replace it are warm too.
	for _, m := range members {
		if len(cold) == 0 && len(p.standbys) == standbys || m == owner || !m.isWarm(p.id) || slices.Contains(copies, m) {
			continue
		}
		if copies = append(copies, m); len(cold) > 0 && !m.Leaving {
			cold[0].Awaited = append(cold[0].Awaited, p.id)
		}
	}
	for _, m := range copies {
		m.Copies = append(m.Copies, p.id)
	}
}
