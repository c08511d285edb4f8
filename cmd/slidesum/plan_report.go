package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/window"
	"github.com/slidesum/slidesum/internal/tools/plan"
)

// standbyCPU is the share of its owner's CPU to allow for a copy, which reads and counts every event but writes nothing.
const standbyCPU = 0.5

type planReport struct {
	job      string
	spec     *window.Spec
	format   string // in which the rows were sized
	standby  int
	workload string
	estimate plan.Estimate
}

func (r *planReport) describeTraffic(keys int64, t plan.Traffic) {
	r.workload = fmt.Sprintf("Keys: %s. Events a second for each: %s, at random times, with values from 0 to %s.",
		withCommas(keys), roughly(t.KeyRate), withCommas(t.MaxValue))
	if t.LateShare > 0 && !r.spec.Count {
		r.workload += fmt.Sprintf(" Late by up to %s: %.3g%%.", spanOfMs(min(r.spec.GraceMs, r.spec.RetentionMs())), 100*t.LateShare)
	}
	if !r.spec.FromSettings() {
		r.workload += "\nAssumed: every event passes every filter, amounts count in their last decimal place, and a distinct draws from as many values."
	}
}

func (r *planReport) describeFile(sample plan.Sample, scaled bool) {
	r.workload = fmt.Sprintf("Sample: %s events over %s.", withCommas(r.estimate.Events), spanOfMs(sample.ToMs-sample.FromMs))
	if scaled {
		r.workload += fmt.Sprintf(" Scaled from its %s live keys.", roughly(r.estimate.Keys))
	}
}

func (r *planReport) String() string {
	e, limit := r.estimate, strconv.FormatInt(r.spec.Aggregates[0].MaxError, 10)
	if r.spec.Aggregates[0].MaxShare > 0 {
		limit = strconv.FormatFloat(100*r.spec.Aggregates[0].MaxShare, 'g', 10, 64) + "%"
	}
	planned, exact := "MAX_ERROR="+limit, "exact (MAX_ERROR=0)"
	if !r.spec.FromSettings() {
		planned, exact = "job "+r.job, "exact (max_error: 0)"
	}
	perKey := func(bytes float64) string { return roughBytes(bytes / e.Keys) }
	cost := func(name string, c plan.Cost) []string {
		return []string{name, roughBytes(c.Memory), perKey(c.Memory), roughBytes(c.Redis), perKey(c.Redis), roughly(c.Rows), roughBytes(c.RowBytes) + "/s"}
	}
	size := func(name string, bytes float64) []string {
		return []string{name, roughBytes(bytes), perKey(bytes), "", "", "", ""}
	}
	cells := [][]string{{"", "memory", "a key", "Redis", "a key", "rows/s", "output"}, cost(planned, e.Planned)}
	if slices.ContainsFunc(r.spec.Aggregates, func(a measure.Aggregate) bool { return a.MaxError > 0 || a.MaxShare > 0 }) {
		cells = append(cells, cost(exact, e.Exact))
	}
	cells = append(cells, size("plain int64 arrays", e.Arrays), size("lower bound B", e.Bound))

	lines := []string{r.workload, fmt.Sprintf("Windows: %s. Live keys: %s.", strings.Join(r.spec.Names(), ", "), roughly(e.Keys)), ""}
	lines = append(lines, alignColumns(cells, func(column int) bool { return column > 0 })...)
	lines = append(lines, "",
		"Memory is the keys' live heap at its peak, over all replicas. Allow twice that for the garbage collector, plus Kafka's buffers.",
		"Redis is a fresh snapshot; it holds up to a third more in between, and two copies while it takes the next.",
		"Output is "+r.format+", before compression.",
		"B is what the worst stream with each key's largest tick would need. Quieter streams need less.")
	if !r.spec.FromSettings() {
		lines = append(lines, "It covers sums and counts alone, and allows every window the error of the longest.")
	} else if r.spec.Aggregates[0].MaxShare > 0 {
		lines = append(lines, "It allows every window the error of the longest; keeping short windows to "+limit+" too takes more.")
	}
	if len(r.spec.Periods) > 0 || len(r.spec.Alerts) > 0 || r.spec.PerEvent {
		lines = append(lines, "The totals of periods are in the memory and in Redis. Totals, alerts and answers are in the output.")
	}
	if e.IDs > 0 {
		lines = append(lines, fmt.Sprintf("Memory and Redis include %s ids. Each stays for unique_for and then the horizon: %s.", roughly(e.IDs), spanOfMs(r.spec.IDLifeMs())))
	}
	if copies := float64(r.standby); copies > 0 {
		lines = append(lines, fmt.Sprintf("With STANDBY=%d, which needs %d replicas or more, memory is %s in all, and CPU about %g times the owners'.",
			r.standby, r.standby+1, roughBytes((1+copies)*e.Planned.Memory), 1+copies*standbyCPU),
			fmt.Sprintf("Kafka then serves each event %d times. Redis and the output stay the same.", r.standby+1))
	}
	if len(e.Refused) > 0 {
		lines = append(lines, "Left out, as the operator would refuse them: "+describePlanRefusals(e)+".")
	}
	return strings.Join(lines, "\n") + "\n"
}

func describePlanRefusals(e plan.Estimate) string {
	var parts []string
	for _, reason := range event.Reasons() {
		if count := e.Refused[reason]; count > 0 {
			parts = append(parts, fmt.Sprintf("%s %s", withCommas(count), reason))
		}
	}
	return strings.Join(parts, ", ") + " of " + withCommas(e.Events)
}

// roughly writes a figure of 100 or more as a whole number, and a smaller one to three digits.
func roughly(v float64) string {
	if v >= 100 {
		return groupDigits(strconv.FormatFloat(v, 'f', 0, 64))
	}
	return strconv.FormatFloat(v, 'g', 3, 64)
}

func roughBytes(bytes float64) string {
	if math.IsNaN(bytes) {
		return "-" // no key was live
	}
	units := []string{"B", "kB", "MB", "GB", "TB", "PB"}
	for ; bytes >= 999.5 && len(units) > 1; units = units[1:] {
		bytes /= 1000
	}
	return roughly(bytes) + " " + units[0]
}
