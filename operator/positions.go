package operator

import (
	"context"
	"errors"
	"time"

	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/state"
)

// routesSlot is no legal topic name, so it cannot be a partition's slot.
const routesSlot = "+routes"

// positionsCopy keeps the router's committed offsets in Redis as well. If Kafka's expire or are reset by hand, the
// router would otherwise route the whole input into windows that have counted it already.
type positionsCopy struct {
	*shared
	latest chan []repartition.Position // holds at most the newest
	closed chan bool                   // takes whether the router stopped cleanly
	done   chan struct{}

	// Only the router's goroutine uses these.
	known []repartition.Position
	clean bool
}

func (s *shared) newPositionsCopy() *positionsCopy {
	c := &positionsCopy{shared: s, latest: make(chan []repartition.Position, 1), closed: make(chan bool, 1), done: make(chan struct{})}
	go c.write()
	return c
}

// load returns the newest positions known, and whether nothing was committed after them.
func (c *positionsCopy) load(ctx context.Context) ([]repartition.Position, bool, error) {
	if c.known != nil {
		return c.known, c.clean, nil
	}
	slot := c.store.Slot(routesSlot, 0)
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

func (c *positionsCopy) close(clean bool) {
	c.closed <- clean
	<-c.done
}

func (c *positionsCopy) write() {
	defer close(c.done)
	slot, claimed := c.store.Slot(routesSlot, 0), false
	var positions []repartition.Position
	store := func(release bool) error {
		_, err := briefly(context.Background(), func(ctx context.Context) (any, error) {
			if !claimed {
				if err := reclaim(ctx, slot); err != nil {
					return nil, err
				}
			}
			return nil, slot.Save(ctx, state.Checkpoint{Head: repartition.EncodePositions(positions), Release: release})
		})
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
				_ = store(true) // without it, the next router only takes the copy for unsure
			}
			return
		}
		if again = nil; store(false) != nil {
			again = time.After(backoff.Most)
		}
	}
}
