package api

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/process/view"
)

// movePatience is how long a query goes on looking for a partition that nobody has, as for a moment in a hand-over.
const movePatience = time.Second

// gather puts the query to every partition of the group exactly once, or fails with a 503. A partition left out
// would read as zeros, and one asked twice would double its sums.
func (r reading[Q, A]) gather(ctx context.Context, s *service, query Q) ([]A, progress, error) {
	replies, err := r.gatherFor(ctx, s, &scope{}, query)
	answers, all := make([]A, len(replies)), noProgress
	for i, reply := range replies {
		answers[i] = reply.Answer
		all.include(reply.Progress)
	}
	return answers, all, err
}

// gatherFor is gather for the partitions that a scope needs. Others may answer too.
func (r reading[Q, A]) gatherFor(ctx context.Context, s *service, sc *scope, query Q) ([]reply[A], error) {
	served, count := s.replica.Served(), s.replica.PartitionCount()
	if count == 0 {
		return nil, errUncovered("this replica does not know the input's partitions yet")
	}
	g := gathering[Q, A]{reading: r, service: s, scope: sc, query: query, count: count}
	if elsewhere := g.elsewhere(served); len(elsewhere) > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithCancel(ctx)
		defer g.calls.Wait() // They read the query, which the caller may go on to change.
		defer cancel()
		g.waiting, g.causes, g.outcomes = map[string]time.Time{}, map[string]error{}, make(chan outcome[A])
		g.askOwners(ctx, elsewhere)
	}
	local, err := r.reply(ctx, s, served, count, query)
	if err == nil {
		err = g.take(local)
	}
	if err != nil || g.outcomes == nil {
		return g.replies, err
	}
	return g.finish(ctx)
}

func errUncovered(format string, args ...any) error {
	return fail(http.StatusServiceUnavailable, "no complete answer for now: "+format, args...)
}

// gathering is one query on its way round the group. First it asks the owners that Kafka last named, each for all that
// it has. For what is then unanswered it asks every member, which replies for each partition apart, as owner or standby.
type gathering[Q, A any] struct {
	reading reading[Q, A]
	service *service
	scope   *scope
	query   Q
	count   int

	calls    sync.WaitGroup
	outcomes chan outcome[A]
	// waiting has the start of each call in flight, and causes the last failure, by the replica's URL.
	waiting map[string]time.Time
	causes  map[string]error
	replies []reply[A]
}

// outcome is the end of a call to one replica.
type outcome[A any] struct {
	url     string
	replies []reply[A]
	err     error
}

// elsewhere lists the partitions to ask that are not among those served.
func (g *gathering[Q, A]) elsewhere(served []view.Partition) (ids []int32) {
	for id := range int32(g.count) {
		if (g.scope.homes == nil || slices.Contains(g.scope.homes, id)) && !slices.ContainsFunc(served, func(p view.Partition) bool { return p.ID() == id }) {
			ids = append(ids, id)
		}
	}
	return ids
}

// askOwners asks every member if some partition has no known owner, as during a rebalance.
func (g *gathering[Q, A]) askOwners(ctx context.Context, wanted []int32) {
	members := g.members(ctx, peersRefreshAge)
	unassigned := slices.ContainsFunc(wanted, func(id int32) bool {
		return !slices.ContainsFunc(members, func(p view.Peer) bool { return slices.Contains(p.Partitions, id) })
	})
	for _, peer := range members {
		if unassigned || slices.ContainsFunc(peer.Partitions, func(id int32) bool { return slices.Contains(wanted, id) }) {
			g.start(ctx, peer.URL, func() ([]reply[A], error) { return g.reading.ask(ctx, g.service, peer.URL, g.query) })
		}
	}
}

func (g *gathering[Q, A]) askEveryone(ctx context.Context, wanted []int32) {
	s := g.service
	for _, peer := range g.members(ctx, kafkaPause) {
		g.start(ctx, peer.URL, func() ([]reply[A], error) { return g.reading.askEach(ctx, s, peer.URL, wanted, g.query) })
	}
	g.start(ctx, s.url, func() ([]reply[A], error) { return g.reading.replyEach(ctx, s, wanted, g.query) })
}

// members lists the other replicas, with one entry for each URL.
func (g *gathering[Q, A]) members(ctx context.Context, refreshAge time.Duration) (members []view.Peer) {
	listed, err := g.service.peers.list(ctx, refreshAge, peersMaxAge, kafkaPatience)
	for _, peer := range listed {
		i := slices.IndexFunc(members, func(p view.Peer) bool { return p.URL == peer.URL })
		if i < 0 && peer.URL != g.service.url {
			members = append(members, peer)
			continue
		}
		err = errors.New("two members of the group advertise one URL; unless one has just restarted, give each its own SLIDESUM_ADVERTISE_URL")
		if i >= 0 {
			members[i].Partitions = slices.Concat(members[i].Partitions, peer.Partitions)
		}
	}
	g.causes[""] = err
	return members
}

// start calls a replica, unless it is silent or has yet to answer the last call.
func (g *gathering[Q, A]) start(ctx context.Context, url string, call func() ([]reply[A], error)) {
	if _, busy := g.waiting[url]; busy || g.silent(ctx, url, 0) {
		return
	}
	g.waiting[url] = time.Now()
	g.calls.Go(func() {
		replies, err := call()
		select {
		case g.outcomes <- outcome[A]{url, replies, err}:
		case <-ctx.Done():
		}
	})
}

func (g *gathering[Q, A]) silent(ctx context.Context, url string, waited time.Duration) bool {
	if url == g.service.url || g.service.peers.silence(ctx, url, waited) < silentAfter {
		return false
	}
	g.causes[url] = errSilent(url)
	return true
}

func (g *gathering[Q, A]) take(replies ...reply[A]) error {
	for _, r := range replies {
		if len(r.Partitions) == 0 {
			continue
		}
		if r.PartitionCount != g.count || slices.Min(r.Partitions) < 0 || int(slices.Max(r.Partitions)) >= g.count {
			return errUncovered("the number of partitions is changing")
		}
		g.replies = append(g.replies, r)
	}
	return nil
}

// await takes replies until owners have answered for everything, or only silent replicas are left to wait for. Calls to
// those stay open, since they may yet be the only ones to answer.
func (g *gathering[Q, A]) await(ctx context.Context) (cover[A], error) {
	for {
		awaited := false
		for url, began := range g.waiting {
			awaited = !g.silent(ctx, url, time.Since(began)) || awaited
		}
		c := coverOnce(g.replies, g.count, g.scope.homes)
		if !awaited || len(c.unowned) == 0 {
			return c, nil
		}
		select {
		case o := <-g.outcomes:
			delete(g.waiting, o.url)
			if g.causes[o.url] = o.err; o.err != nil && o.url == g.service.url {
				return c, o.err
			}
			if err := g.take(o.replies...); err != nil {
				return c, err
			}
		case <-time.After(pollEvery):
		case <-ctx.Done():
			return c, errTimeout
		}
	}
}

// finish waits for the owners, and then makes up for those that did not answer.
func (g *gathering[Q, A]) finish(ctx context.Context) ([]reply[A], error) {
	c, err := g.await(ctx)
	outages := &g.service.outages
	for wanted, began := c.unowned, time.Now(); err == nil && len(wanted) > 0; {
		g.askEveryone(ctx, wanted)
		if c, err = g.await(ctx); err != nil || len(c.unowned) == 0 {
			break
		}
		g.service.narrow(ctx, g.scope)
		switch wanted = g.scope.needed(c.missing); {
		case len(wanted) == 0:
		case time.Since(began) > movePatience || slices.ContainsFunc(wanted, outages.has):
			outages.note(wanted)
			err = g.unanswered(wanted[0])
		case !retry.Sleep(ctx, 2*pollEvery):
			err = errTimeout
		}
	}
	return c.replies, err
}

func (g *gathering[Q, A]) unanswered(partition int32) error {
	var causes []string
	for _, url := range slices.Sorted(maps.Keys(g.causes)) {
		if err := g.causes[url]; err != nil {
			causes = append(causes, err.Error())
		}
	}
	var why string
	if len(causes) > 0 {
		why = fmt.Sprintf(" (%s)", strings.Join(causes, "; "))
	}
	return errUncovered("no replica answered for partition %d, which may be moving or restoring%s", partition, why)
}
