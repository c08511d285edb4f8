package api

import (
	"context"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
)

// Limits on one request. They are stated in openapi.yaml and docs/api.md.
const (
	maxK            = 1000
	maxAlerts       = 1000
	maxPoints       = 2000
	maxBatchKeys    = 1000
	maxBatchSums    = 10_000
	maxBatchBytes   = 4 << 20
	maxSharedKeys   = 1_000_000
	queryTimeout    = 30 * time.Second
	maxHeavyQueries = 2
)

// service answers queries about one job.
type service struct {
	name string
	spec window.Spec
	// set is the spec's, but a job with no file has no scale here, since it answers in scaled integers.
	set     measure.Set
	periods []*calendar
	url     string
	replica view.Replica
	standby int
	peers   *peers
	// placements is what the group's commits say of where keys are.
	placements     cached[map[int32]kafka.Placement]
	outages        outages
	standbyAnswers atomic.Int64
	// heavy admits the queries whose cost grows with the state, and scans the passes over this replica's keys, so
	// that neither takes every core from ingest. A heavy query waits on other replicas' scans: with one gate for
	// both, two replicas could wait on each other. All jobs share scans, which waits on nothing but the processor.
	heavy, scans gate
}

func (s *Server) newServices(jobs []Job) (all services) {
	scans := make(chan struct{}, 1)
	for _, job := range jobs {
		one := &service{
			name: job.Name, spec: job.Spec, set: job.Spec.Set, url: s.url, replica: job.Replica, standby: job.Standby,
			peers:      newPeers(job.Replica, s.settings.Token, s.peerTLS),
			placements: cached[map[int32]kafka.Placement]{fetch: job.Replica.Placements},
			heavy:      gate{make(chan struct{}, maxHeavyQueries), job.Replica}, scans: gate{scans, job.Replica},
		}
		for i, p := range job.Spec.Periods {
			one.periods = append(one.periods, &calendar{p, i, job.Spec.TickMs})
		}
		if job.Spec.Count {
			one.spec.TickMs = 1 // A length in events then needs no conversion.
		}
		if sum := job.Spec.Aggregates[0]; job.Spec.FromSettings() {
			one.set = measure.OneSum(0, sum.MaxError, sum.MaxShare)
		} else {
			one.peers.query = "?" + url.Values{"job": {job.Name}}.Encode()
		}
		all = append(all, one)
	}
	return all
}

// gate lets in as many callers at once as its capacity.
type gate struct {
	seats   chan struct{}
	replica view.Replica // whose memory must have room
}

func (g gate) enter(ctx context.Context) error {
	if err := noRoom(g.replica.Stats().Memory); err != nil {
		return err
	}
	select {
	case g.seats <- struct{}{}:
		return nil
	case <-ctx.Done():
		return errTimeout
	}
}

func (g gate) leave() { <-g.seats }

var errTimeout = fail(http.StatusServiceUnavailable, "the query was not answered within %v; the replicas are too busy", queryTimeout)
