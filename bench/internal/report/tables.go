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
	for _, race := range []string{HotSeldom, HotOften, HotJob, HotAnswers, Wide, Wider, Steady, Late, Real} {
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
	for _, e := range r.entrants(Restore) {
		t.row(Restore, titleOf(e), fmt.Sprintf("%s keys in %s s", r.cell(Restore, e, keys), r.cell(Restore, e, wall)))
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

func (r *Results) tunings() string {
	t := newTable("Variant", "Setup", "CPU, ns/event:", "Peak MB:")
	for _, e := range r.entrants(Tuning) {
		_, way, _ := strings.Cut(e, "/")
		t.row(way, r.Races[Tuning].Samples[e][0].Tuning, r.cell(Tuning, e, nanos), r.cell(Tuning, e, peakMB))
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

// losses lists the backlogs on which Kafka Streams took less CPU or memory than slidesum.
func (r *Results) losses() string {
	var lines []string
	for _, race := range []string{HotSeldom, HotOften, Wide, Steady, Real} {
		for _, ours := range r.entrants(race) {
			way, isOurs := strings.CutPrefix(ours, Slidesum)
			for i, of := range []measure{nanos, peakMB} {
				if ratio := median(r.ratios(race, ours, Streams+way, of)); isOurs && ratio > 1 {
					lines = append(lines, fmt.Sprintf("- On %s%s slidesum takes %s the %s of the Streams processor.\n",
						race, way, show(ratio, "×"), []string{"CPU", "memory"}[i]))
				}
			}
		}
	}
	return cmp.Or(strings.Join(lines, ""), "- On none of the measured backlogs does the Streams processor take less CPU or memory.\n")
}
