package registry

import (
	"errors"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/sr"

	"github.com/slidesum/slidesum/internal/testenv"
)

func TestManyLookupsShareOneRequest(t *testing.T) {
	server := newServer(t)
	requests := countRequests(server)
	c := newClient(t, Settings{URL: server.URL()})
	var lookups sync.WaitGroup
	for range 20 {
		lookups.Go(func() {
			if _, err := c.Fetch(t.Context(), ID{Number: 1}); err != nil {
				t.Error(err)
			}
		})
	}
	lookups.Wait()
	if _, err := c.Lookup(ID{Number: 1}); err != nil || requests.Load() != 1 {
		t.Fatalf("got %v after %d requests", err, requests.Load())
	}
	if allocations := testing.AllocsPerRun(100, func() { _, _ = c.Lookup(ID{Number: 1}) }); allocations > 0 {
		t.Errorf("looking up a cached schema allocates %v times", allocations)
	}
}

func TestLookupAndCloseDoNotWaitForAServerThatHangs(t *testing.T) {
	server := newServer(t)
	server.Intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		<-r.Context().Done()
		return true
	})
	c := newClient(t, Settings{URL: server.URL()})
	for id := range uint32(2 * maxFetches) {
		if _, err := c.Lookup(ID{Number: id}); !errors.Is(err, ErrFetching) {
			t.Fatalf("schema %d: got %v", id, err)
		}
	}
	c.Close()
	if _, err := c.Lookup(ID{Number: 1}); !errors.Is(err, ErrUnavailable) || c.cache.failures.Len() != maxFetches {
		t.Fatalf("got %v, with %d entries", err, c.cache.failures.Len())
	}
}

func TestAMissingSchemaIsAskedForTwiceAndLaterAgain(t *testing.T) {
	server := newServer(t)
	requests := countRequests(server)
	c := newClient(t, Settings{URL: server.URL()})
	for range 3 {
		if _, err := c.Fetch(t.Context(), ID{Number: 2}); !errors.Is(err, errNotFound) || requests.Load() != 2 {
			t.Fatalf("got %v after %d requests", err, requests.Load())
		}
	}
	server.SeedSchema("late", 1, 2, sr.Schema{Schema: `"int"`})
	c.cache.failures.Add(ID{Number: 2}, failure{errNotFound, time.Now()})
	testenv.Eventually(t, "the schema", func() bool {
		_, err := c.Lookup(ID{Number: 2})
		if errors.Is(err, errNotFound) {
			t.Fatal("an expired answer refused a record")
		}
		return err == nil
	})
}

func TestTheCacheIsBoundedAndPrefersSchemasToErrors(t *testing.T) {
	c := newCache()
	add := func(id uint32, schema *Schema, err error) {
		c.fetching[ID{Number: id}] = make(chan struct{})
		c.finish(ID{Number: id}, schema, err)
	}
	add(0, &Schema{size: 1}, nil)
	for id := range uint32(maxCachedSchemas + 50) {
		add(1+id, nil, errNotFound)
	}
	if c.failures.Len() != maxCachedSchemas || !c.schemas.Contains(ID{}) {
		t.Fatalf("%d failures, and the schemas %v", c.failures.Len(), c.schemas.Keys())
	}
	for id := range uint32(10) {
		add(5000+id, &Schema{size: maxCachedBytes / 4}, nil)
	}
	if kept := c.schemas.Keys(); c.bytes != maxCachedBytes || !slices.Equal(kept, []ID{{Number: 5006}, {Number: 5007}, {Number: 5008}, {Number: 5009}}) {
		t.Fatalf("%d bytes in the schemas %v", c.bytes, kept)
	}
}
