package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
)

var titles = map[string]string{
	Slidesum: "slidesum", Fetch: "fetch floor", FetchTuned: "fetch floor, tuned", Write: "write floor", WriteTuned: "write floor, tuned",
	Streams: "Streams processor", DSL: "Streams DSL",
}

func titleOf(entrant string) string {
	contestant, way, _ := strings.Cut(entrant, "/")
	return strings.TrimSuffix(titles[contestant]+", "+way, ", ")
}

// entrants lists those of a race, with the contestants in their usual order.
func (r *Results) entrants(race string) []string {
	if r.Races[race] == nil {
		return nil
	}
	rank := func(entrant string) int {
		contestant, _, _ := strings.Cut(entrant, "/")
		return slices.Index(Contestants(), contestant)
	}
	return slices.SortedFunc(maps.Keys(r.Races[race].Samples), func(a, b string) int { return cmp.Or(rank(a)-rank(b), cmp.Compare(a, b)) })
}

// cell shows an entrant's median, where 0 means that the figure does not apply.
func (r *Results) cell(race, entrant string, of measure) string {
	if value := r.Median(race, entrant, of); value != 0 {
		return show(value, "")
	}
	return absent
}

func (r *Results) backlogs() string {
	t := newTable("Workload", "Contestant", "Rounds:", "Events:", "Rows:", "CPU, ns/event:", "Broker, ns/event:", "Peak MB:", "Redis MB:")
	for _, race := range []string{HotSeldom, Hopping, HotOften, HotJob, HotAnswers, Rekeyed, Wide, Wider, Day, Flood, Steady, Late, Real} {
		for _, e := range r.entrants(race) {
			t.row(race, titleOf(e), fmt.Sprint(len(r.Races[race].Samples[e])), r.cell(race, e, events), r.cell(race, e, rows), r.cell(race, e, nanos),
				r.cell(race, e, func(s Sample) float64 { return s.BrokerCPU * 1e9 / events(s) }), r.cell(race, e, peakMB),
				r.cell(race, e, func(s Sample) float64 { return float64(s.RedisBytes) / megabyte }))
		}
	}
	return t.String()
}

func (r *Results) timings() string {
	t := newTable("Part", "Contestant", "Measured")
	for _, race := range []string{Restore, DayRestore} {
		for _, e := range r.entrants(race) {
			t.row(race, titleOf(e), fmt.Sprintf("%s keys in %s s", r.cell(race, e, keys), r.cell(race, e, wall)))
		}
	}
	for _, e := range r.entrants(Standby) {
		t.row(Standby, titleOf(e), fmt.Sprintf("%s cores and %s MB over all replicas", r.cell(Standby, e, cores), r.cell(Standby, e, peakMB)))
	}
	for _, e := range r.entrants(Flood) {
		t.row(Flood, titleOf(e), fmt.Sprintf("%s keys kept and %s refused", r.cell(Flood, e, keys),
			show(r.Median(Flood, e, func(s Sample) float64 { return float64(s.Refused) }), "")))
	}
	for _, race := range []string{Latency, AlertLatency} {
		for _, e := range r.entrants(race) {
			t.row(race, titleOf(e), fmt.Sprintf("p50 %s s and worst %s s, with %s events/s sent of %s planned and up to %s s late, and %s checkpoints of a partition",
				r.cell(race, e, func(s Sample) float64 { return s.P50 }), r.cell(race, e, func(s Sample) float64 { return s.Worst }),
				r.cell(race, e, rate), r.cell(race, e, func(s Sample) float64 { return s.WantedRate }),
				r.cell(race, e, func(s Sample) float64 { return s.InputDelay }),
				r.cell(race, e, func(s Sample) float64 { return float64(s.Checkpoints) })))
		}
	}
	for _, e := range r.entrants(Parallel) {
		t.row(Parallel, titleOf(e), fmt.Sprintf("%s events/s, while the broker used %s cores", r.cell(Parallel, e, rate),
			r.cell(Parallel, e, func(s Sample) float64 { return s.BrokerCPU / s.Wall })))
	}
	return t.String()
}

func (r *Results) failover() string {
	t := newTable("Phase", "Length, s:", "Queries:", "Failed at first:", "From standbys:", "Longest wait, s:", "Oldest answer, s:", "Longest pause of output, s:")
	for _, phase := range [][2]string{{Slidesum, "Calm"}, {Rolling, "Rolling restart"}, {Killed, "Kill"}} {
		cells := []string{phase[1]}
		for _, of := range []measure{
			wall, func(s Sample) float64 { return float64(s.Queries) }, func(s Sample) float64 { return float64(s.Failed) },
			func(s Sample) float64 { return float64(s.FromStandbys) }, worst, func(s Sample) float64 { return s.Age }, pause,
		} {
			cells = append(cells, show(r.Median(Failover, phase[0], of), ""))
		}
		t.row(cells...)
	}
	return t.String()
}

func (r *Results) inProcess() string {
	t := newTable("Go benchmark", "Measured")
	for _, e := range r.entrants(InProcess) {
		t.row("`"+strings.TrimPrefix(e, Slidesum+"/")+"`", r.Races[InProcess].Samples[e][0].String())
	}
	return t.String()
}

// setups lists each way in which Kafka Streams ran, and where.
func (r *Results) setups() string {
	uses := map[string][]string{}
	for _, race := range slices.Sorted(maps.Keys(r.Races)) {
		for _, e := range r.entrants(race) {
			use := race
			if _, way, ok := strings.Cut(e, "/"); ok {
				use += " (" + way + ")"
			}
			if setup := r.Races[race].Samples[e][0].Tuning; setup != "" {
				uses[setup] = append(uses[setup], use)
			}
		}
	}
	t := newTable("Setup of Streams", "Used in")
	for _, setup := range slices.Sorted(maps.Keys(uses)) {
		t.row(setup, strings.Join(uses[setup], ", "))
	}
	return t.String()
}

func (r *Results) machine() string {
	t := newTable("Part", "Date", "Commit", "Other load:")
	for _, name := range slices.Sorted(maps.Keys(r.Races)) {
		race := r.Races[name]
		t.row(name, race.Date, race.Commit, show(math.Round(100*race.Foreign), "%"))
	}
	return fmt.Sprintf("%s. %s.\n\n%s", r.Machine, r.Software, t)
}

// losses lists the races in which Kafka Streams at its best took less CPU, memory or time than slidesum.
func (r *Results) losses() string {
	var lines []string
	note := func(where, what string, ratios []float64) {
		if ratio := median(ratios); ratio > 1 {
			lines = append(lines, fmt.Sprintf("- On %s slidesum takes %s the %s of the Streams processor.\n", where, show(ratio, "×"), what))
		}
	}
	for _, race := range []string{HotSeldom, HotOften, HotJob, Rekeyed, Wide, Day} {
		note(race, "CPU", divide(r.values(race, Slidesum, nanos), r.bestStreams(race, nanos)))
		note(race, "memory", r.memoryShare(race))
	}
	for _, race := range []string{Restore, DayRestore} {
		note(race, "time", r.ratios(race, Slidesum, Streams, wall))
	}
	for _, ours := range r.entrants(Real) {
		if file, isOurs := strings.CutPrefix(ours, Slidesum); isOurs {
			note(Real+file, "CPU", r.ratios(Real, ours, Streams+file, nanos))
			note(Real+file, "memory", r.ratios(Real, ours, Streams+file, peakMB))
		}
	}
	return cmp.Or(strings.Join(lines, ""), "- In no measured part does the Streams processor take less CPU, memory or time to restore.\n")
}
