package api

import (
	"strings"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/view"
)

func someStats() view.Stats {
	return view.Stats{
		Events: 7, DeadLetters: map[event.Reason]int64{event.BadKey: 2},
		RecentDeadLetters: []view.DeadLetter{{At: time.UnixMilli(t0), Reason: event.BadKey, Key: "a\xff", Detail: "not UTF-8"}},
		Standbys:          []view.PartitionStats{{Topic: "in", Partition: 2, Phase: "standby", Lag: 8}},
		Partitions: []view.PartitionStats{
			{Topic: "in", Partition: 1, Phase: "running", Lag: 3, ClockMs: t0, CheckpointedAt: time.Now().Add(-time.Minute)},
			{Topic: "in", Partition: 4, Phase: "loading"},
		},
	}
}

func TestStatusShowsTheWholeGroupAndWhoIsMissing(t *testing.T) {
	spec := hourOfSeconds
	spec.Set = measure.OneSum(0, 0, 0.007)
	c := newCluster(t, spec, 3, 3, config.HTTP{Token: "hunter2"})
	c.change(func() { c.replicas[1].stats = someStats() })
	c.replicas[2].stop()
	got := get[status](c.replicas[0], "/v1/status")
	byURL := map[string]replicaStatus{}
	for _, r := range got.Replicas {
		byURL[r.URL] = r
	}
	if len(byURL) != 3 || got.Settings.MaxError != "0.7%" || got.Settings.Horizon != 3600_000 {
		t.Fatalf("got %+v", got)
	}
	peer := byURL[c.replicas[1].url]
	if running, loading := peer.Partitions[0], peer.Partitions[1]; running.Lag != 3 || peer.Standbys[0].Lag != 8 || *running.CheckpointAge < 60_000 ||
		loading.Clock != nil || loading.CheckpointAge != nil || peer.DeadLetters[event.BadKey] != 2 || peer.RecentDeadLetters[0].Key != "a\ufffd" {
		t.Errorf("the peer is %+v", peer)
	}
	if problem := byURL[c.replicas[2].url].Problem; !strings.Contains(problem, "refused") {
		t.Errorf("the stopped replica's problem is %q", problem)
	}
}
