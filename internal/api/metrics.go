package api

import (
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
)

// metrics has a registry of its own, so that one process can hold several replicas.
type metrics struct {
	registry *prometheus.Registry
	latency  *prometheus.HistogramVec
	// grouped is the jobs if they come from a file, and so have the label group. Prometheus keeps the label job for itself.
	grouped services
}

func newMetrics(all services) *metrics {
	labels, grouped := []string{"route", "code"}, services(nil)
	if !all[0].set.FromSettings() {
		labels, grouped = append(labels, "group"), all
	}
	m := &metrics{
		grouped:  grouped,
		registry: prometheus.NewRegistry(),
		latency: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "slidesum_query_duration_seconds",
			Help:    "Time taken to answer a request to /v1, by route and status code.",
			Buckets: []float64{.0001, .0005, .001, .005, .01, .05, .1, .5, 1, 5, 15},
		}, labels),
	}
	m.registry.MustRegister(
		m.latency,
		prometheus.CollectorFunc(func(out chan<- prometheus.Metric) { collectMemory(out, all[0].replica.Stats().Memory) }),
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	for _, s := range all {
		var registerer prometheus.Registerer = m.registry
		if grouped != nil {
			registerer = prometheus.WrapRegistererWith(prometheus.Labels{"group": s.name}, registerer)
		}
		registerer.MustRegister(prometheus.CollectorFunc(func(out chan<- prometheus.Metric) { collect(out, s.replica, &s.spec, time.Now()) }))
		registerer.MustRegister(prometheus.NewGaugeFunc(
			prometheus.GaugeOpts{Name: "slidesum_standbys_wanted", Help: "Copies that each partition should have: the setting STANDBY."},
			func() float64 { return float64(s.standby) }))
		registerer.MustRegister(prometheus.NewCounterFunc(
			prometheus.CounterOpts{Name: "slidesum_standby_answers_total", Help: "Queries answered with a standby's copy of some partition."},
			func() float64 { return float64(s.standbyAnswers.Load()) }))
	}
	return m
}

func (m *metrics) handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

func (m *metrics) observe(r *http.Request, route string, status int, took time.Duration) {
	values := []string{route, strconv.Itoa(status)}
	if m.grouped != nil {
		var group string
		if s, err := m.grouped.choose(r); err == nil {
			group = s.name
		}
		values = append(values, group)
	}
	m.latency.WithLabelValues(values...).Observe(took.Seconds())
}

func describe(name, help string, labels prometheus.Labels) *prometheus.Desc {
	return prometheus.NewDesc("slidesum_"+name, help, nil, labels)
}

// collect turns one snapshot of the replica into metrics. No label ever holds a key.
func collect(out chan<- prometheus.Metric, replica view.Replica, spec *window.Spec, now time.Time) {
	counter := func(name, help string, value int64, labels prometheus.Labels) {
		out <- prometheus.MustNewConstMetric(describe(name, help, labels), prometheus.CounterValue, float64(value))
	}
	gauge := func(name, help string, value float64, labels prometheus.Labels) {
		out <- prometheus.MustNewConstMetric(describe(name, help, labels), prometheus.GaugeValue, value)
	}
	summary := func(name, help string, count int64, total time.Duration) {
		out <- prometheus.MustNewConstSummary(describe(name, help, nil), uint64(max(count, 0)), total.Seconds(), nil)
	}
	s := replica.Stats()
	counter("events_total", "Events counted.", s.Events, nil)
	counter("tombstones_total", "Input records skipped for having a null value.", s.Tombstones, nil)
	counter("filtered_total", "Input records skipped for failing the job's where.", s.Filtered, nil)
	counter("outputs_total", "Output records committed.", s.Outputs, nil)
	counter("totals_total", "Totals of periods committed, revisions included.", s.Totals, nil)
	counter("answers_total", "Answers to events committed.", s.Answers, nil)
	var firing map[string]int
	if len(spec.Alerts) > 0 {
		firing = countFiring(replica)
	}
	for _, rule := range spec.Alerts {
		gauge("alerts_firing", "Keys for which the alert is firing.", float64(firing[rule.Name]), prometheus.Labels{"alert": rule.Name})
		for state, n := range map[string]int64{"firing": s.Alerts[rule.Name].Fired, "resolved": s.Alerts[rule.Name].Resolved} {
			counter("alert_changes_total", "Changes of an alert committed, by the new state.", n, prometheus.Labels{"alert": rule.Name, "state": state})
		}
	}
	if a := s.Alertmanager; a != nil {
		counter("alertmanager_sent_total", "Alerts that an Alertmanager has taken, repeats included.", a.Sent, nil)
		counter("alertmanager_failures_total", "Requests to an Alertmanager that failed.", a.Failures, nil)
		gauge("alertmanager_capped", "Firing alerts that are not sent, because too many are.", float64(a.Capped), nil)
	}
	out <- arrivalDelay(&s.ArrivalDelay)
	for _, reason := range event.Reasons() {
		counter("dead_letters_total", "Input records refused, by reason.", s.DeadLetters[reason], prometheus.Labels{"reason": string(reason)})
	}
	counter("commits_total", "Transactions committed.", s.Commits, nil)
	counter("aborts_total", "Transactions aborted.", s.Aborts, nil)
	counter("restores_total", "Partitions restored.", s.Restores, nil)
	counter("gaps_total", "Gaps found in the input or the state.", s.Gaps, nil)
	counter("misplaced_keys_total", "Keys first seen on a partition where a Java-style partitioner would not put them.", s.MisplacedKeys, nil)
	counter("checkpoint_failures_total", "Checkpoints that failed.", s.CheckpointFailures, nil)
	summary("checkpoint_duration_seconds", "Time taken to write a checkpoint.", s.Checkpoints, s.CheckpointTime)
	summary("restore_duration_seconds", "Time taken to restore a partition.", s.Restores, s.RestoreTime)
	gauge("ready", "1 if /readyz passes.", oneIf(replica.Ready() == nil), nil)
	gauge("wall_clock_in_doubt", "1 while the wall clock has jumped, or differs from Redis's; /v1/status says how.", oneIf(s.ClockDoubt != ""), nil)
	gauge("group_partitions", "Partitions that the whole group shares; 0 while unknown.", float64(replica.PartitionCount()), nil)
	gauge("owned_partitions", "Partitions that this replica owns.", float64(len(s.Partitions)), nil)
	gauge("repartition_lag_records", "Input records not yet repartitioned.", float64(s.RepartitionLag), nil)
	gauge("standby_partitions", "Copies that this replica keeps of others' partitions.", float64(len(s.Standbys)), nil)
	for _, p := range s.Standbys {
		labels := labelsOf(p)
		gauge("standby_ready", "1 once the copy has caught up; 0 while it loads or replays.", oneIf(p.Phase == "standby"), labels)
		gauge("standby_lag_records", "Offsets that the copy has yet to read.", float64(p.Lag), labels)
		gauge("standby_keys", "Live keys in the copy.", float64(p.Keys), labels)
	}
	for _, p := range s.Partitions {
		labels := labelsOf(p)
		gauge("partition_running", "1 once the partition is restored.", oneIf(p.Phase == "running"), labels)
		gauge("partition_stalled", "1 while the partition stands still; /v1/status says why.", oneIf(p.Stall != ""), labels)
		gauge("lag_records", "Offsets between the next record to read and the partition's end.", float64(p.Lag), labels)
		gauge("keys", "Live keys.", float64(p.Keys), labels)
		gauge("state_bytes", "Encoded size of the live keys at the last checkpoint.", float64(p.StateBytes), labels)
		if p.ClockMs != 0 {
			gauge("clock_delay_seconds", "How far the partition's clock trails the wall clock, beyond DELAY; absent before its first event.",
				float64(max(now.UnixMilli()-spec.DelayMs-p.ClockMs, 0))/1000, labels)
		}
		if !p.CheckpointedAt.IsZero() {
			gauge("checkpoint_age_seconds", "Time since Redis last held everything committed; absent if it never has.",
				max(now.Sub(p.CheckpointedAt), 0).Seconds(), labels)
		}
	}
}

func labelsOf(p view.PartitionStats) prometheus.Labels {
	return prometheus.Labels{"topic": p.Topic, "partition": strconv.Itoa(int(p.Partition))}
}

func countFiring(replica view.Replica) map[string]int {
	counts := map[string]int{}
	for _, p := range replica.Served() {
		p.Firing(func(f view.Firing) { counts[f.Alert]++ })
	}
	return counts
}

func arrivalDelay(d *view.Delays) prometheus.Metric {
	buckets, below := map[float64]uint64{}, int64(0)
	for i, ms := range view.DelayBoundsMs {
		below += d.Counts[i]
		buckets[float64(ms)/1000] = uint64(below)
	}
	about := describe("arrival_delay_seconds", "How long after their own times events were read, once their partition had caught up.", nil)
	return prometheus.MustNewConstHistogram(about, uint64(d.Count()), float64(d.SumMs)/1000, buckets)
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
