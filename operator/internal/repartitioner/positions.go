package repartitioner

import (
	"context"
	"errors"
	"time"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/operator/internal/clients"
	"github.com/slidesum/slidesum/operator/internal/status"
	"github.com/slidesum/slidesum/operator/internal/trouble"
	"github.com/slidesum/slidesum/state"
)

// positionsSlot is no legal topic name, so it cannot be a partition's slot.
const positionsSlot = "+routes"

// positionsCopy keeps the repartitioner's committed offsets in Redis as well. If Kafka's expire or are reset by hand, the
// repartitioner would otherwise send the whole input to windows that have counted it already.
type positionsCopy struct {
	store  *state.Store
	latest chan []repartition.Position // holds at most the newest
	closed chan bool                   // takes whether the repartitioner stopped cleanly
	done   chan struct{}

	// Only the repartitioner's goroutine uses these.
	known []repartition.Position
	clean bool
}

func newPositionsCopy(store *state.Store) *positionsCopy {
	c := &positionsCopy{store: store, latest: make(chan []repartition.Position, 1), closed: make(chan bool, 1), done: make(chan struct{})}
	go c.write()
	return c
}

// load returns the newest positions known, and whether nothing was committed after them.
func (c *positionsCopy) load(ctx context.Context) ([]repartition.Position, bool, error) {
	if c.known != nil {
		return c.known, c.clean, nil
	}
	slot := c.store.Slot(positionsSlot, 0)
	clean, err := slot.Claim(ctx)
	var head []byte
	if err == nil {
		head, err = slot.Head(ctx)
	}
	if head != nil {
		c.known, err = repartition.DecodePositions(head)
	}
	if errors.Is(err, state.ErrCorrupt) {
		err = nil
	}
	c.clean = c.clean || clean
	return c.known, c.clean, err
}

// save has positions written soon. It does not wait for Redis.
func (c *positionsCopy) save(positions []repartition.Position) {
	c.known, c.clean = positions, false
	select {
	case <-c.latest:
	default:
	}
	c.latest <- positions
}

func (c *positionsCopy) write() {
	defer close(c.done)
	slot, claimed := c.store.Slot(positionsSlot, 0), false
	var positions []repartition.Position
	store := func(release bool) (err error) {
		ctx, cancel := context.WithTimeout(context.Background(), trouble.RequestTimeout)
		defer cancel()
		if !claimed {
			err = clients.Reclaim(ctx, slot)
		}
		if err == nil {
			err = slot.Save(ctx, state.Checkpoint{Head: repartition.EncodePositions(positions), Release: release})
		}
		claimed = err == nil
		return err
	}
	var again <-chan time.Time
	for {
		select {
		case positions = <-c.latest:
		case <-again:
		case clean := <-c.closed:
			select {
			case positions = <-c.latest:
			default:
			}
			if clean && positions != nil && errors.Is(store(true), state.ErrFenced) {
				_ = store(true) // without it, the next repartitioner only takes the copy for unsure
			}
			return
		}
		if again = nil; store(false) != nil {
			again = time.After(trouble.Backoff.Most)
		}
	}
}

// Progress follows the repartitioner, which may run on another replica, through the offsets that it commits.
type Progress struct {
	Settings *config.Settings
	Admin    kafka.Admin
	Status   *status.Status

	at    time.Time
	goals map[string]kafka.Extent // the inputs' ends at that moment, until they have been repartitioned
}

// Check returns a moment, and whether all input from before it is in the repartition topic by now.
func (w *Progress) Check(ctx context.Context) (at time.Time, settled bool, err error) {
	now, latest := time.Now(), map[string]kafka.Extent{}
	reachedGoals, reachedLatest, lag := w.goals != nil, true, int64(0)
	for _, topic := range w.Settings.InputTopics {
		if latest[topic], err = w.Admin.Ends(ctx, topic); err != nil {
			return now, false, err
		}
	}
	commits, err := w.Admin.Commits(ctx, w.Settings.Group)
	if err != nil {
		return now, false, err
	}
	for topic := range latest {
		for p := range int32(latest[topic].Partitions) {
			commit := commits.Of(topic, p)
			end, known := latest[topic].Offsets[p]
			if !known {
				return now, false, nil
			}
			lag += max(end-max(commit.Offset, 0), 0)
			reachedLatest = reachedLatest && commit.Offset >= end
			reachedGoals = reachedGoals && commit.Offset >= w.goals[topic].Offsets[p]
		}
	}
	w.Status.Count(func(stats *view.Stats) { stats.RepartitionLag = lag })
	// Under steady traffic the repartitioner never reaches the latest ends, only those of a moment ago. Older ones than
	// that mean a backlog, in which events move the clocks.
	fresh := now.Sub(w.at) < 2*time.Second
	at, settled = w.at, reachedGoals && fresh
	if reachedLatest {
		at, settled = now, true
	}
	if settled || !fresh {
		w.at, w.goals = now, latest
	}
	return at, settled, nil
}
