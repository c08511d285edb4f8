package group

import (
	"context"
	"time"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/operator/internal/trouble"
)

// Report says what copies the replica has now. It starts a rebalance if the group is waiting to hear that.
func (g *Group) Report(h Holding) { g.announce(func(own *subscription) { own.Holding = h }) }

func (g *Group) announce(change func(*subscription)) {
	b := g.balancer
	if read(b, func() bool { change(&b.own); return b.hasNews(time.Now()) }) {
		g.client.ForceRebalance()
	}
}

// HandOver returns once the replica's partitions have gone to others with warm copies, or at once if none could take
// them. It gives up when ctx ends, after SESSION_TIMEOUT, or when Kafka stops answering. A replica with an instance ID
// keeps its partitions, as it is expected back.
func (g *Group) HandOver(ctx context.Context) {
	b := g.balancer
	if g.Settings.InstanceID != "" {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, g.Settings.SessionTimeout)
	defer cancel()
	for !read(b, func() bool {
		return b.partitions == 0 && (!b.joining || !b.told.Leaving) || !b.joining && !b.assigned.Successors
	}) {
		if l := g.lease.Load(); l == nil || time.Since(l.confirmedAt) > trouble.RequestTimeout || !retry.Sleep(ctx, trouble.BusyWait) {
			g.Log.Warn("stopping before every partition is handed over; the next owners restore them from their checkpoints")
			return
		}
		g.announce(func(own *subscription) { own.Leaving = true })
	}
}
