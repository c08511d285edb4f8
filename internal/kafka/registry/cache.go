package registry

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	maxCachedSchemas = 1024
	maxCachedBytes   = 32 << 20 // of schema text
	maxFetches       = 16

	// lookupWait lets a nearby registry answer without the caller having to come back.
	lookupWait = 3 * time.Millisecond
	// retryAfter spaces the requests for one schema during an outage.
	retryAfter = 500 * time.Millisecond
	// forgetAfter is how long a schema is believed not to exist, or not to compile.
	forgetAfter = 30 * time.Second
)

// cache keeps failures apart, so that stray ids cannot push out the schemas that an outage would make irreplaceable.
type cache struct {
	mu       sync.Mutex
	schemas  *simplelru.LRU[ID, *Schema] // a schema never changes, so none expires
	bytes    int
	failures *simplelru.LRU[ID, failure]
	fetching map[ID]chan struct{} // closed when the fetch ends
}

type failure struct {
	err     error
	expires time.Time
}

func newCache() *cache {
	c := &cache{fetching: map[ID]chan struct{}{}}
	// NewLRU refuses only a size below 1.
	c.schemas, _ = simplelru.NewLRU(maxCachedSchemas, func(_ ID, evicted *Schema) { c.bytes -= evicted.size })
	c.failures, _ = simplelru.NewLRU[ID, failure](maxCachedSchemas, nil)
	return c
}

// Lookup returns a schema without waiting for the network longer than a few milliseconds. If the schema is not cached,
// it is fetched in the background and the error wraps ErrUnavailable until then.
func (c *Client) Lookup(id ID) (*Schema, error) {
	schema, done, started, err := c.lookup(id)
	if started {
		select {
		case <-done:
			schema, _, _, err = c.lookup(id)
		case <-time.After(lookupWait):
		}
	}
	return schema, err
}

// Fetch is Lookup, but waits for a fetch in flight.
func (c *Client) Fetch(ctx context.Context, id ID) (*Schema, error) {
	schema, done, _, err := c.lookup(id)
	if done != nil {
		select {
		case <-done:
			schema, _, _, err = c.lookup(id)
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return schema, err
}

func (c *Client) lookup(id ID) (_ *Schema, done <-chan struct{}, started bool, _ error) {
	c.cache.mu.Lock()
	defer c.cache.mu.Unlock()
	if schema, ok := c.cache.schemas.Get(id); ok {
		return schema, nil, false, nil
	}
	last, _ := c.cache.failures.Get(id)
	if time.Now().Before(last.expires) {
		return nil, nil, false, last.err
	}
	if !errors.Is(last.err, ErrUnavailable) { // an outage keeps its cause while it is retried
		last.err = ErrFetching
	}
	switch {
	case c.cache.fetching[id] != nil:
		return nil, c.cache.fetching[id], false, last.err
	case c.background.Err() != nil:
		return nil, nil, false, ErrUnavailable
	case len(c.cache.fetching) == maxFetches:
		return nil, nil, false, ErrFetching
	}
	c.cache.fetching[id] = make(chan struct{})
	c.fetches.Go(func() {
		schema, err := c.load(c.background, id)
		c.cache.finish(id, schema, err)
	})
	return nil, c.cache.fetching[id], true, last.err
}

func (c *cache) finish(id ID, schema *Schema, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case err == nil:
		c.failures.Remove(id)
		c.schemas.Add(id, schema)
		for c.bytes += schema.size; c.bytes > maxCachedBytes && c.schemas.Len() > 1; {
			c.schemas.RemoveOldest()
		}
	case errors.Is(err, ErrUnavailable):
		c.failures.Add(id, failure{err, time.Now().Add(retryAfter)})
	default:
		c.failures.Add(id, failure{err, time.Now().Add(forgetAfter)})
	}
	close(c.fetching[id])
	delete(c.fetching, id)
}
