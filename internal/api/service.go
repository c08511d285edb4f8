package api

import (
	"context"
	"net/http"
	"time"

	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
)

// Limits on one request. They are stated in openapi.yaml and docs/api.md.
const (
	maxK            = 1000
	maxPoints       = 2000
	maxBatchKeys    = 1000
	maxBatchSums    = 10_000
	maxBatchBytes   = 4 << 20
	maxSharedKeys   = 1_000_000
	queryTimeout    = 30 * time.Second
	maxHeavyQueries = 2
)

// service answers queries for one replica.
type service struct {
	spec    window.Spec
	url     string
	replica view.Replica
	peers   *peers
	// heavy admits the queries whose cost grows with the state, and scans the passes over this replica's keys, so
	// that neither takes every core from ingest. A heavy query waits on other replicas' scans: with one gate for
	// both, two replicas could wait on each other.
	heavy, scans gate
}

func (s *Server) newService(replica view.Replica) *service {
	spec := s.spec
	if spec.Count {
		spec.TickMs = 1 // A length in events then needs no conversion.
	}
	return &service{
		spec: spec, url: s.url, replica: replica,
		peers: newPeers(replica, s.settings.Token, s.peerTLS),
		heavy: make(gate, maxHeavyQueries), scans: make(gate, 1),
	}
}

// gate lets in as many callers at once as its capacity.
type gate chan struct{}

func (g gate) enter(ctx context.Context) error {
	select {
	case g <- struct{}{}:
		return nil
	case <-ctx.Done():
		return errTimeout
	}
}

func (g gate) leave() { <-g }

var errTimeout = fail(http.StatusServiceUnavailable, "the query was not answered within %v; the replicas are too busy", queryTimeout)
