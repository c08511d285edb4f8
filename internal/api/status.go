package api

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/process/view"
)

const statusRoute = "status"

// status is the answer of /v1/status. Unlike a sum, it is given even when some replicas are out of reach.
type status struct {
	Now            int64           `json:"now"`
	Settings       statusSettings  `json:"settings"`
	PartitionCount int             `json:"partition_count"`
	Replicas       []replicaStatus `json:"replicas"`
	// Problem says why Replicas may be short of some.
	Problem string `json:"problem,omitempty"`
}

// statusSettings gives lengths in milliseconds, or in events.
type statusSettings struct {
	Count      bool     `json:"count"`
	Tick       int64    `json:"tick"`
	Horizon    int64    `json:"horizon"`
	Delay      int64    `json:"delay"`
	Windows    []string `json:"windows"`
	MaxError   string   `json:"max_error"`
	ValueScale int      `json:"value_scale"`
}

type replicaStatus struct {
	URL string `json:"url"`
	// Problem says why the replica is not ready, or could not be asked.
	Problem string `json:"problem,omitempty"`
	// ClockDoubt says what is wrong with its wall clock.
	ClockDoubt        string                 `json:"clock_doubt,omitempty"`
	Events            int64                  `json:"events"`
	Partitions        []partitionStatus      `json:"partitions"`
	Standbys          []partitionStatus      `json:"standbys"`
	DeadLetters       map[event.Reason]int64 `json:"dead_letters"`
	RecentDeadLetters []deadLetter           `json:"recent_dead_letters"`
}

type partitionStatus struct {
	Topic         string `json:"topic"`
	Partition     int32  `json:"partition"`
	Phase         string `json:"phase"`
	Stall         string `json:"stall,omitempty"`
	NextOffset    int64  `json:"next_offset"`
	Lag           int64  `json:"lag"`
	Clock         *int64 `json:"clock"`
	Keys          int    `json:"keys"`
	StateBytes    int64  `json:"state_bytes"`
	CheckpointAge *int64 `json:"checkpoint_age"`
}

type deadLetter struct {
	At        int64        `json:"at"`
	Reason    event.Reason `json:"reason"`
	Detail    string       `json:"detail"`
	Key       string       `json:"key"`
	Topic     string       `json:"topic"`
	Partition int32        `json:"partition"`
	Offset    int64        `json:"offset"`
}

func (s *service) status(r *http.Request) (any, error) {
	p, m := s.params(r), 0
	if p.has("measure") {
		m = p.measure().measure
	}
	if p.err != nil {
		return nil, p.err
	}
	answer := s.groupStatus(r.Context())
	answer.Settings = s.statusSettings(m)
	return answer, nil
}

// groupStatus leaves out the settings.
func (s *service) groupStatus(ctx context.Context) status {
	answer := status{PartitionCount: s.replica.PartitionCount()}
	// Whoever reads the status may be watching a rebalance, so a fresh list is worth a wait.
	members, err := s.peers.list(ctx, peersRefreshAge, peersRefreshAge, probeTimeout)
	if err != nil {
		answer.Problem = err.Error()
	}
	// A member with this replica's URL is its own former self, or is misconfigured; either way the call would loop back.
	members = slices.DeleteFunc(members, func(p view.Peer) bool { return p.URL == s.url })
	answer.Replicas = make([]replicaStatus, len(members), len(members)+1)
	var calls sync.WaitGroup
	for i, peer := range members {
		calls.Go(func() { answer.Replicas[i] = s.peerStatus(ctx, peer) })
	}
	calls.Wait()
	answer.Replicas, answer.Now = append(answer.Replicas, s.ownStatus()), time.Now().UnixMilli()
	slices.SortFunc(answer.Replicas, func(a, b replicaStatus) int { return cmp.Compare(a.URL, b.URL) })
	return answer
}

// statusSettings gives the limit of the first aggregate under measure m that has one.
func (s *service) statusSettings(m int) statusSettings {
	settings := statusSettings{
		Count: s.spec.Count, Tick: s.spec.TickMs, Horizon: s.spec.Horizon * s.spec.TickMs, Delay: s.spec.DelayMs, Windows: s.windowNames(), MaxError: "0",
	}
	if s.set.FromSettings() {
		settings.ValueScale = s.spec.Aggregates[0].Scale
	}
	for _, input := range slices.Backward(s.set.Inputs(m)) {
		if a := &s.set.Aggregates[input]; a.MaxShare > 0 {
			settings.MaxError = strconv.FormatFloat(100*a.MaxShare, 'f', -1, 32) + "%"
		} else if a.MaxError > 0 {
			settings.MaxError = string(decimal.Fixed{Coef: a.MaxError, Exp: -a.Scale}.Append(nil))
		}
	}
	return settings
}

func (s *service) windowNames() (names []string) {
	for _, w := range s.spec.Windows {
		names = append(names, w.Name)
	}
	return names
}

func emptyStatus(url string) replicaStatus {
	return replicaStatus{
		URL: url, Partitions: []partitionStatus{}, Standbys: []partitionStatus{},
		DeadLetters: map[event.Reason]int64{}, RecentDeadLetters: []deadLetter{},
	}
}

func (s *service) peerStatus(ctx context.Context, peer view.Peer) replicaStatus {
	answer := emptyStatus(peer.URL)
	if err := s.peers.postUnlessSilent(ctx, peer.URL, statusRoute, struct{}{}, &answer); err != nil {
		answer.Problem = err.Error()
	}
	return answer
}

func (s *service) ownStatus() replicaStatus {
	stats, own := s.replica.Stats(), emptyStatus(s.url)
	own.Events, own.ClockDoubt = stats.Events, stats.ClockDoubt
	if err := s.replica.Ready(); err != nil {
		own.Problem = err.Error()
	}
	for _, reason := range event.Reasons() {
		own.DeadLetters[reason] = stats.DeadLetters[reason]
	}
	for _, p := range stats.Partitions {
		own.Partitions = append(own.Partitions, statusOf(p))
	}
	for _, p := range stats.Standbys {
		own.Standbys = append(own.Standbys, statusOf(p))
	}
	for _, d := range stats.RecentDeadLetters {
		own.RecentDeadLetters = append(own.RecentDeadLetters, deadLetter{d.At.UnixMilli(), d.Reason, d.Detail, d.Key, d.Topic, d.Partition, d.Offset})
	}
	return own
}

func statusOf(p view.PartitionStats) partitionStatus {
	partition := partitionStatus{
		Topic: p.Topic, Partition: p.Partition, Phase: p.Phase, Stall: p.Stall,
		NextOffset: p.NextOffset, Lag: p.Lag, Keys: p.Keys, StateBytes: p.StateBytes,
	}
	if p.ClockMs != 0 {
		partition.Clock = new(p.ClockMs)
	}
	if !p.CheckpointedAt.IsZero() {
		partition.CheckpointAge = new(max(time.Since(p.CheckpointedAt).Milliseconds(), 0))
	}
	return partition
}
