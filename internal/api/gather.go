package api

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/slidesum/slidesum/internal/process/view"
)

// reading is something that every partition must be asked, wherever it is. Q and A travel between replicas as JSON.
type reading[Q, A any] struct {
	route       string
	peerTimeout time.Duration
	// read answers for the given partitions. It checks the query, which another process may have written.
	read func(*service, context.Context, []view.Partition, Q) (A, error)
}

// units is the settings that replicas must share for their answers to add up.
type units struct {
	Count      bool  `json:"count"`
	TickMs     int64 `json:"tick_ms"`
	Horizon    int64 `json:"horizon"`
	ValueScale int   `json:"value_scale"`
}

func (s *service) units() units {
	u := units{Count: s.spec.Count, TickMs: s.spec.TickMs, Horizon: s.spec.Horizon}
	if a := s.plainSum(); a != lacking {
		u.ValueScale = s.spec.Aggregates[a].Scale
	}
	return u
}

type call[Q any] struct {
	Units units `json:"units"`
	Query Q     `json:"query"`
}

// reply is one replica's answer, with the partitions that it covers.
type reply[A any] struct {
	Partitions     []int32  `json:"partitions"`
	PartitionCount int      `json:"partition_count"`
	Progress       progress `json:"progress"`
	Answer         A        `json:"answer"`
}

// progress is where some partitions stand in time, just after they were read.
type progress struct {
	// EarliestMs and LatestMs are the extremes of the partitions' clocks.
	EarliestMs     int64 `json:"earliest_ms"`
	LatestMs       int64 `json:"latest_ms"`
	CompleteFromMs int64 `json:"complete_from_ms"`
}

// noProgress is that of no partitions, or of ones with no clock and no gap.
var noProgress = progress{EarliestMs: math.MaxInt64, LatestMs: math.MinInt64, CompleteFromMs: math.MinInt64}

func (p *progress) include(q progress) {
	p.EarliestMs, p.LatestMs = min(p.EarliestMs, q.EarliestMs), max(p.LatestMs, q.LatestMs)
	p.CompleteFromMs = max(p.CompleteFromMs, q.CompleteFromMs)
}

func (p *progress) includeClock(ms int64) { p.include(progress{ms, ms, math.MinInt64}) }

func (p *progress) hasClock() bool { return p.EarliestMs <= p.LatestMs }

func (p *progress) gapless() bool { return p.CompleteFromMs == math.MinInt64 }

// gather puts the query to every partition of the group exactly once, or fails with a 503. A partition left out
// would read as zeros, and one asked twice would double its sums.
func (r reading[Q, A]) gather(ctx context.Context, s *service, query Q) ([]A, progress, error) {
	return r.gatherFrom(ctx, s, nil, query)
}

// gatherFrom is gather for some partitions, or with nil for all. Others that their replicas own may answer too.
func (r reading[Q, A]) gatherFrom(ctx context.Context, s *service, wanted []int32, query Q) ([]A, progress, error) {
	replies, err := r.attempt(ctx, s, wanted, query, false)
	if errors.Is(err, errUncovered) && ctx.Err() == nil {
		replies, err = r.attempt(ctx, s, wanted, query, true)
	}
	if errors.Is(err, errUncovered) {
		err = fail(http.StatusServiceUnavailable, "%v", err)
	}
	answers, all := make([]A, len(replies)), noProgress
	for i, reply := range replies {
		answers[i] = reply.Answer
		all.include(reply.Progress)
	}
	return answers, all, err
}

// homesOf returns the partitions that hold some keys, or nil if any partition may.
func (s *service) homesOf(keys []string) (homes []int32) {
	for _, key := range keys {
		id, known := s.replica.PartitionOf([]byte(key))
		if !known {
			return nil
		} else if !slices.Contains(homes, id) {
			homes = append(homes, id)
		}
	}
	return homes
}

var errUncovered = errors.New("no complete answer for now")

// attempt asks the peers only if it must. At first it trusts what it knows of them; again, it asks Kafka afresh and
// calls even those said to own nothing.
func (r reading[Q, A]) attempt(ctx context.Context, s *service, wanted []int32, query Q, again bool) ([]reply[A], error) {
	served, count := s.replica.Served(), s.replica.PartitionCount()
	if count == 0 {
		return nil, fmt.Errorf("%w: this replica does not know the input's partitions yet", errUncovered)
	}
	elsewhere := func(id int32) bool {
		return (wanted == nil || slices.Contains(wanted, id)) && !slices.ContainsFunc(served, func(p view.Partition) bool { return p.ID() == id })
	}
	var others []view.Peer
	var listErr error
	if wanted == nil && len(served) < count || slices.ContainsFunc(wanted, elsewhere) {
		others, listErr = s.worthAsking(ctx, elsewhere, again)
	}
	replies, errs := make([]reply[A], len(others)+1), make([]error, len(others))
	var calls sync.WaitGroup
	for i, peer := range others {
		calls.Go(func() {
			ctx, cancel := context.WithTimeout(ctx, r.peerTimeout)
			defer cancel()
			errs[i] = s.peers.post(ctx, peer, r.route, call[Q]{s.units(), query}, &replies[i])
			if errs[i] != nil {
				replies[i] = reply[A]{}
			}
		})
	}
	local, err := r.reply(ctx, s, served, count, query)
	calls.Wait()
	if err != nil {
		return nil, err
	}
	replies[len(others)] = local
	replies = slices.DeleteFunc(replies, func(r reply[A]) bool { return len(r.Partitions) == 0 })
	if err := coverOnce(replies, count, wanted); err != nil {
		if cause := errors.Join(errors.Join(errs...), listErr); cause != nil {
			err = fmt.Errorf("%w (%s)", err, strings.ReplaceAll(cause.Error(), "\n", "; "))
		}
		return nil, fmt.Errorf("%w: %w", errUncovered, err)
	}
	return replies, nil
}

func (s *service) worthAsking(ctx context.Context, elsewhere func(partition int32) bool, again bool) ([]view.Peer, error) {
	maxAge := peersMaxAge
	if again {
		maxAge = peersMinAge
	}
	members, err := s.peers.list(ctx, maxAge)
	var worth []view.Peer
	for _, peer := range members {
		switch {
		case peer.URL == s.url || slices.ContainsFunc(worth, func(p view.Peer) bool { return p.URL == peer.URL }):
			err = errors.New("two members of the group advertise one URL; unless one has just restarted, give each its own SLIDESUM_ADVERTISE_URL")
		case again || slices.ContainsFunc(peer.Partitions, elsewhere):
			worth = append(worth, peer)
		}
	}
	return worth, err
}

func coverOnce[A any](replies []reply[A], count int, wanted []int32) error {
	covered := make([]bool, count)
	for _, reply := range replies {
		for _, id := range reply.Partitions {
			if reply.PartitionCount != count || id < 0 || int(id) >= count {
				return errors.New("the number of partitions is changing")
			}
			if covered[id] {
				return fmt.Errorf("partition %d is claimed by two replicas", id)
			}
			covered[id] = true
		}
	}
	for id, answered := range covered {
		if !answered && (wanted == nil || slices.Contains(wanted, int32(id))) {
			return fmt.Errorf("no replica answered for partition %d, which may be moving or restoring", id)
		}
	}
	return nil
}

func (r reading[Q, A]) reply(ctx context.Context, s *service, served []view.Partition, count int, query Q) (reply[A], error) {
	answer, err := r.read(s, ctx, served, query)
	out := reply[A]{Partitions: make([]int32, len(served)), PartitionCount: count, Progress: noProgress, Answer: answer}
	for i, p := range served {
		out.Partitions[i] = p.ID()
		out.Progress.CompleteFromMs = max(out.Progress.CompleteFromMs, p.CompleteFromMs())
		if ms, ok := p.ClockMs(); ok {
			out.Progress.includeClock(ms)
		}
	}
	return out, err
}

// serve answers a peer's call from this replica's own partitions, and never forwards it.
func (r reading[Q, A]) serve(s *service, request *http.Request) (any, error) {
	var c call[Q]
	if err := decodeBody(request, maxCallBytes, &c); err != nil {
		return nil, err
	}
	own := s.units()
	if request.URL.Query().Has("job") {
		own.ValueScale = c.Units.ValueScale // The caller has a file, and an aggregate's ID covers its scale.
	}
	if c.Units != own {
		return nil, fail(http.StatusConflict, "its TICK, HORIZON, VALUE_SCALE or kind of WINDOWS differs")
	}
	return r.reply(request.Context(), s, s.replica.Served(), s.replica.PartitionCount(), c.Query)
}
