package api

import (
	"cmp"
	"slices"
	"sync"
	"time"
)

// cover is a choice of replies in which no partition counts twice.
type cover[A any] struct {
	replies []reply[A]
	// unowned lists the wanted partitions that no owner answered for, and missing those that have no copy either.
	unowned, missing []int32
}

// coverOnce prefers owners, and then the freshest copies. Two replicas claim a partition if it moved between their
// answers. One reply is then left out whole, and its other partitions count as unanswered. Nil wants every partition.
func coverOnce[A any](replies []reply[A], count int, wanted []int32) (c cover[A]) {
	slices.SortStableFunc(replies, func(a, b reply[A]) int {
		p, q := a.Progress.Copied, b.Progress.Copied
		switch {
		case p != nil && q != nil:
			return cmp.Or(cmp.Compare(b.Progress.LatestMs, a.Progress.LatestMs), cmp.Compare(q.AsOfMs, p.AsOfMs))
		case p != nil:
			return 1
		case q != nil:
			return -1
		}
		return cmp.Or(cmp.Compare(len(b.Partitions), len(a.Partitions)), cmp.Compare(b.Progress.LatestMs, a.Progress.LatestMs))
	})
	by := make([]*progress, count)
	for i := range replies {
		if r := &replies[i]; !slices.ContainsFunc(r.Partitions, func(id int32) bool { return by[id] != nil }) {
			c.replies = append(c.replies, *r)
			for _, id := range r.Partitions {
				by[id] = &r.Progress
			}
		}
	}
	for i, p := range by {
		if id := int32(i); (p == nil || p.Copied != nil) && (wanted == nil || slices.Contains(wanted, id)) {
			if c.unowned = append(c.unowned, id); p == nil {
				c.missing = append(c.missing, id)
			}
		}
	}
	return c
}

// outageMemory is how long after one query has given up on a partition the next does so without waiting.
const outageMemory = 5 * time.Second

// outages remembers when queries last gave up on each partition.
type outages struct{ gaveUpAt sync.Map }

func (o *outages) note(partitions []int32) {
	for _, id := range partitions {
		o.gaveUpAt.Store(id, time.Now())
	}
}

func (o *outages) has(partition int32) bool {
	stored, _ := o.gaveUpAt.Load(partition)
	at, _ := stored.(time.Time)
	return time.Since(at) < outageMemory
}
