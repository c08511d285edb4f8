package operator

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/slidesum/slidesum/internal/output/txn"
)

// releaseTimeout bounds the last checkpoint of the partitions that are being given up.
const releaseTimeout = 20 * time.Second

// assign implements assignments.
func (l *loop) assign(member txn.Member, partitions []int32) {
	l.mail.post(func() {
		if member.ID != l.member.ID {
			// franz-go can rejoin under a new ID with no word of a loss. Others may have had the partitions meanwhile.
			partitions = slices.AppendSeq(partitions, maps.Keys(l.owned))
		}
		l.drop(partitions)
		l.member = member
		if len(partitions) > 0 {
			l.log.Info("partitions assigned", "topic", l.topic, "partitions", slices.Sorted(slices.Values(partitions)))
		}
		for _, id := range partitions {
			if l.owned[id] == nil {
				l.take(id)
			}
		}
		l.publish(true)
	})
}

func (l *loop) take(id int32) {
	o := &owned{id: id, assignedAt: time.Now()}
	o.ctx, o.cancel = context.WithCancel(context.Background())
	l.owned[id] = o
	member := l.member.ID
	l.background.Go(func() { l.restore(o, member) })
	if l.settings.Repartition && id == 0 {
		l.router = l.startRouter(l.member, l.fail)
	}
}

// revoke implements assignments. The loop commits and lets go; the checkpoints are written here, so that the
// partitions that stay are not held up.
func (l *loop) revoke(partitions []int32, lost bool) {
	released := make(chan []*owned, 1)
	l.mail.post(func() {
		if !lost {
			l.log.Info("partitions revoked", "topic", l.topic, "partitions", partitions)
			released <- l.release(partitions)
			return
		}
		if len(l.owned) > 0 {
			l.log.Warn("lost the group's session; dropping all partitions and joining again")
		}
		l.member = txn.Member{}
		l.drop(slices.Collect(maps.Keys(l.owned)))
		released <- nil
	})
	select {
	case some := <-released:
		l.saveLast(some)
	case <-l.stopped:
	}
}

func (l *loop) releaseAll() { l.saveLast(l.release(slices.Collect(maps.Keys(l.owned)))) }

// release commits the given partitions and drops them. It returns those whose state is all committed.
func (l *loop) release(partitions []int32) []*owned {
	if slices.Contains(partitions, 0) {
		l.stopRouter(true)
	}
	leaving := l.those(func(o *owned) bool { return o.running() && slices.Contains(partitions, o.id) })
	ctx, cancel := context.WithTimeout(context.Background(), min(l.sink.Timeout(), 2*requestTimeout))
	defer cancel()
	for try := 0; len(leaving) > 0 && try < 3 && ctx.Err() == nil; try++ {
		if l.commitWithin(ctx, ctx, leaving) {
			break
		}
	}
	l.drop(partitions)
	return slices.DeleteFunc(leaving, func(o *owned) bool { return o.task.Uncommitted() })
}

// drop forgets partitions. Whoever gets them next starts from the checkpoint, this replica too.
func (l *loop) drop(partitions []int32) {
	for _, id := range partitions {
		if o := l.owned[id]; o != nil {
			o.cancel()
			l.stopFetching(o)
			delete(l.owned, id)
			if id == 0 {
				l.stopRouter(false)
			}
		}
	}
	l.publish(true)
}

func (l *loop) stopRouter(gracefully bool) {
	if l.router != nil {
		l.router.stop(gracefully)
		l.router = nil
	}
}

func (l *loop) saveLast(released []*owned) {
	ctx, cancel := context.WithTimeout(context.Background(), releaseTimeout)
	defer cancel()
	var saves sync.WaitGroup
	for _, o := range released {
		saves.Go(func() {
			if err := o.saver.saveLast(ctx, o.task); err != nil {
				l.log.Warn("the last checkpoint failed; the next owner will replay from an earlier one", "partition", o.id, "error", err)
			}
		})
	}
	saves.Wait()
}
