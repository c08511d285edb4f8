package api

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/slidesum/slidesum/internal/process/view"
)

// noRoom returns the error for a heavy query while memory is nearly used up, or nil.
func noRoom(m view.Memory) error {
	if !m.Crowded {
		return nil
	}
	return fail(http.StatusServiceUnavailable,
		"a replica is too near its memory limit of %d MiB for this query; queries for single keys still work. Try again, or raise the limit (GOMEMLIMIT)",
		m.LimitBytes>>20)
}

// collectMemory describes the budget, which is the process's and no one job's.
func collectMemory(out chan<- prometheus.Metric, m view.Memory) {
	gauge := func(name, help string, value int64) {
		out <- prometheus.MustNewConstMetric(describe(name, help, nil), prometheus.GaugeValue, float64(value))
	}
	gauge("memory_limit_bytes", "GOMEMLIMIT, or else the share of the container's limit; 0 if there is neither.", m.LimitBytes)
	gauge("memory_state_bytes", "Memory in use by all jobs, less garbage and queues; 0 without a limit.", m.StateBytes)
	gauge("memory_pressure", "1 while new keys are refused for lack of memory, and 2 while all events are.", int64(m.Pressure))
}
