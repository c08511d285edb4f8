package loop

import (
	"context"
	"fmt"
	"time"
	"unsafe"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/operator/internal/memory"
)

const (
	recordBytes = int64(unsafe.Sizeof(kgo.Record{})) + 8
	// letterBytes is what a dead letter takes, beyond its pending form, as a record with its headers.
	letterBytes = 800
	// pendingShare is the part of the memory limit that a job's pending output is kept to, but for large emits.
	pendingShare = 64
)

// claimMemory lets the budget give up a partition's restore. It returns the claim of an earlier try, if there was one.
func (l *Loop) claimMemory(id int32) *memory.Restore {
	if l.claims == nil {
		l.claims = map[int32]*memory.Restore{}
	}
	if l.claims[id] == nil {
		l.claims[id] = l.Budget.NewRestore()
	}
	return l.claims[id]
}

func (l *Loop) endClaim(id int32) {
	if claim := l.claims[id]; claim != nil {
		claim.End()
		delete(l.claims, id)
	}
}

// awaitMemory holds a restore back, off the loop, while there is no room for it.
func (l *Loop) awaitMemory(o *owned) error {
	return o.claim.Begin(o.ctx, func() {
		o.cancel() // which stops a load at once, though the loop be busy
		l.mail.post(func() { l.giveUp(o) })
	})
}

// giveUp lets go of all that a restore has loaded, and starts one that waits for room.
func (l *Loop) giveUp(o *owned) {
	if l.owned[o.id] != o {
		return
	}
	claim := l.claims[o.id]
	delete(l.claims, o.id)
	l.drop([]int32{o.id})
	l.claims[o.id] = claim
	l.take(o.id)
	l.publish(true)
}

// loadWithin returns the function that loads a task's pieces, and tells the budget how far an owner's is.
func loadWithin(ctx context.Context, s *saver, t *task.Task) func([]byte) error {
	progress := func() {
		if s != nil && s.room != nil {
			s.room.Progress(t.LeastBytes())
		}
	}
	progress()
	return func(piece []byte) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		defer progress()
		return t.LoadPiece(piece)
	}
}

// unfit says that a partition's restore waits for memory, if it does.
func (l *Loop) unfit(o *owned) string {
	if claim := l.claims[o.id]; claim == nil || !claim.Waiting() {
		return ""
	}
	cause := fmt.Sprintf("partition %d does not fit the memory limit of %d MiB, and waits for room; raise the limit (GOMEMLIMIT) or add replicas",
		o.id, l.Budget.Memory().LimitBytes>>20)
	l.Log.WarnEvery(time.Minute, "a restore waits for memory; other partitions go on", "topic", l.topic, "cause", cause)
	return cause
}

// ration tells the partitions what they may take of memory in the next round of work.
func (l *Loop) ration(active []*owned) {
	m, limit := l.Budget.Memory(), l.Budget.Share(pendingShare*max(len(active), 1), 64<<10, txn.FullBytes)
	for _, o := range active {
		o.task.SetMemory(m)
		o.task.Pending().Limit = limit
		if !o.task.Restoring() {
			l.endClaim(o.id)
		} else if claim := l.claims[o.id]; claim != nil {
			claim.Progress(o.task.LeastBytes())
		}
	}
	l.countQueues()
}

// countQueues tells the budget roughly what the job's fetched input and pending output take.
func (l *Loop) countQueues() {
	var bytes int64
	if l.fetcher.Client != nil {
		bytes = l.fetcher.BufferedFetchRecords()*recordBytes + l.fetcher.BufferedFetchBytes()
	}
	for _, o := range l.owned {
		if n := len(o.queue); n > 0 {
			bytes += int64(n) * (recordBytes + int64(len(o.queue[n/2].Key)+len(o.queue[n/2].Value)))
		}
		if o.task != nil {
			bytes += int64(o.task.Pending().Bytes() + letterBytes*len(o.task.Pending().Letters))
		}
	}
	l.Budget.Queue(bytes - l.queuedBytes)
	l.queuedBytes = bytes
}
