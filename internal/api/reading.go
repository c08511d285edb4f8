package api

import (
	"context"
	"errors"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/slidesum/slidesum/internal/process/view"
)

const (
	// eachSuffix makes a reading's route that of replyEach.
	eachSuffix = "/each"
	// copyPatience is how long a query waits for a copy that is between two commits.
	copyPatience = 500 * time.Millisecond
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
	// Partitions is for replyEach.
	Partitions []int32 `json:"partitions,omitempty"`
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
	// Copied is nil unless some of the partitions were read from standbys.
	Copied *copied `json:"copied,omitempty"`
}

// noProgress is that of no partitions, or of ones with no clock and no gap.
var noProgress = progress{EarliestMs: math.MaxInt64, LatestMs: math.MinInt64, CompleteFromMs: math.MinInt64}

func (p *progress) include(q progress) {
	p.EarliestMs, p.LatestMs = min(p.EarliestMs, q.EarliestMs), max(p.LatestMs, q.LatestMs)
	p.CompleteFromMs, p.Copied = max(p.CompleteFromMs, q.CompleteFromMs), p.Copied.and(q.Copied)
}

func (p *progress) includeClock(ms int64) { p.include(progress{ms, ms, math.MinInt64, nil}) }

func (p *progress) hasClock() bool { return p.EarliestMs <= p.LatestMs }

func (p *progress) gapless() bool { return p.CompleteFromMs == math.MinInt64 }

// ask has a peer answer for all the partitions that it owns.
func (r reading[Q, A]) ask(ctx context.Context, s *service, url string, query Q) ([]reply[A], error) {
	ctx, cancel := context.WithTimeout(ctx, r.peerTimeout)
	defer cancel()
	var whole reply[A]
	if err := s.peers.post(ctx, url, r.route, call[Q]{Units: s.units(), Query: query}, &whole); err != nil {
		return nil, err
	}
	return []reply[A]{whole}, nil
}

// askEach has a peer do replyEach. The first release cannot, and answers as for ask.
func (r reading[Q, A]) askEach(ctx context.Context, s *service, url string, wanted []int32, query Q) (replies []reply[A], _ error) {
	ctx, cancel := context.WithTimeout(ctx, r.peerTimeout)
	defer cancel()
	switch err := s.peers.post(ctx, url, r.route+eachSuffix, call[Q]{s.units(), query, wanted}, &replies); {
	case errors.Is(err, errOtherVersion):
		return r.ask(ctx, s, url, query)
	case err != nil:
		return nil, err
	}
	return replies, nil
}

// replyEach has a reply for each wanted partition that this replica owns or has a copy of.
func (r reading[Q, A]) replyEach(ctx context.Context, s *service, wanted []int32, query Q) (replies []reply[A], _ error) {
	count, unowned := s.replica.PartitionCount(), slices.Clone(wanted)
	for _, p := range s.replica.Served() {
		if i := slices.Index(unowned, p.ID()); i >= 0 {
			one, err := r.reply(ctx, s, []view.Partition{p}, count, query)
			if err != nil {
				return nil, err
			}
			replies, unowned = append(replies, one), slices.Delete(unowned, i, i+1)
		}
	}
	if len(unowned) == 0 {
		return replies, nil
	}
	briefly, cancel := context.WithTimeout(ctx, copyPatience)
	defer cancel()
	copies, release := s.replica.Standbys(briefly, unowned)
	defer release()
	for _, c := range copies {
		one, err := r.reply(ctx, s, []view.Partition{c.Partition}, count, query)
		if err != nil {
			return nil, err
		}
		if one.Progress.Copied = (&copied{AsOfMs: c.AsOfMs, SeenMs: one.Progress.EarliestMs}); !one.Progress.hasClock() {
			one.Progress.Copied.SeenMs = c.AsOfMs - s.spec.DelayMs
		}
		replies = append(replies, one)
	}
	return replies, nil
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

// serve answers a peer's call from what this replica holds, and never forwards it.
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
	if strings.HasSuffix(request.URL.Path, eachSuffix) {
		return r.replyEach(request.Context(), s, c.Partitions, c.Query)
	}
	return r.reply(request.Context(), s, s.replica.Served(), s.replica.PartitionCount(), c.Query)
}
