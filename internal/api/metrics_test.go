package api

import (
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/process/view"
)

func TestMetricsFollowStats(t *testing.T) {
	c := newCluster(t, hourOfSeconds, 2, 1, config.HTTP{})
	r := c.replicas[0]
	anHourAgo := time.Now().Add(-time.Hour)
	c.change(func() {
		r.stats = view.Stats{
			Events: 7, Outputs: 5, Aborts: 1, Restores: 2, Checkpoints: 4, CheckpointTime: 1500 * time.Millisecond,
			ArrivalDelay:      view.Delays{Counts: [11]int64{2, 0, 3, 10: 1}, SumMs: 90_000_500},
			DeadLetters:       map[event.Reason]int64{event.Late: 3},
			RecentDeadLetters: []view.DeadLetter{{Key: "customer-17", Reason: event.Late}},
			Standbys:          []view.PartitionStats{{Topic: "in", Phase: "standby", Lag: 4, Keys: 6}},
			Partitions: []view.PartitionStats{
				{Topic: "in", Phase: "running", Lag: 9, Keys: 11, StateBytes: 640, ClockMs: anHourAgo.UnixMilli(), CheckpointedAt: anHourAgo},
				{Topic: "in", Partition: 1, Phase: "loading"},
			},
		}
	})
	get[wholeSum](r, "/v1/sum?key=customer-17&window=1m")
	_, body := r.call(http.MethodGet, "/metrics", "")
	const first = `\{partition="0",topic="in"\} `
	for _, line := range []string{
		`events_total 7`, `outputs_total 5`, `aborts_total 1`, `restores_total 2`, `ready 1`, `group_partitions 2`,
		`dead_letters_total\{reason="late"\} 3`, `dead_letters_total\{reason="future"\} 0`,
		`arrival_delay_seconds_bucket\{le="1"\} 2`, `arrival_delay_seconds_bucket\{le="86400"\} 5`, `arrival_delay_seconds_count 6`, `arrival_delay_seconds_sum 90000.5`,
		`checkpoint_duration_seconds_sum 1.5`, `checkpoint_duration_seconds_count 4`,
		`lag_records` + first + `9`, `keys` + first + `11`, `state_bytes` + first + `640`,
		`clock_delay_seconds` + first + `3[6-9]\d\d.*`, `checkpoint_age_seconds` + first + `3[6-9]\d\d.*`,
		`query_duration_seconds_count\{code="200",route="/v1/sum"\} 1`,
		`standbys_wanted 2`, `standby_partitions 1`, `standby_ready` + first + `1`, `standby_lag_records` + first + `4`, `standby_keys` + first + `6`,
		`partition_running\{partition="1",topic="in"\} 0`,
	} {
		if !regexp.MustCompile(`(?m)^slidesum_` + line + `$`).MatchString(body) {
			t.Errorf("no line matches slidesum_%s", line)
		}
	}
	for _, absent := range []string{"customer-17", `clock_delay_seconds{partition="1"`, `checkpoint_age_seconds{partition="1"`} {
		if strings.Contains(body, absent) {
			t.Errorf("the metrics hold %s", absent)
		}
	}
}

func TestAReplicaNearItsMemoryLimitRefusesOnlyHeavyQueries(t *testing.T) {
	c := newCluster(t, hourOfSeconds, 1, 1, config.HTTP{})
	r := c.replicas[0]
	c.add(0, "a", t0, 1)
	c.change(func() {
		r.stats.Memory = view.Memory{LimitBytes: 300 << 20, StateBytes: 1000, Pressure: view.NoNewKeys, Crowded: true}
	})
	r.refuses("/v1/top?window=1m", http.StatusServiceUnavailable, "memory limit of 300 MiB")
	get[wholeSum](r, "/v1/sum?key=a&window=1m")
	if _, body := r.call(http.MethodGet, "/metrics", ""); !strings.Contains(body, "slidesum_memory_state_bytes 1000\n") ||
		!strings.Contains(body, "slidesum_memory_pressure 1\n") {
		t.Errorf("the metrics lack the budget:\n%s", body)
	}
}
