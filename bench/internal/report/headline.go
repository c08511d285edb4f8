package report

import "fmt"

// headline is the README's table. Every ratio to Kafka Streams is to its best setup in the same run.
func (r *Results) headline() string {
	ours := func(race string, of measure, unit string) string { return show(r.Median(race, Slidesum, of), unit) }
	times := func(ratios []float64) string { return show(median(ratios), "×") }

	t := newTable("Measure", "Result")
	t.row("CPU for each event of one sum, over 100,000 keys",
		fmt.Sprintf("%s, or %s that of a consumer that only fetches", ours(HotSeldom, nanos, " ns"), times(r.ratios(HotSeldom, Slidesum, Fetch, nanos))))
	t.row("Events per CPU-second, against our best Kafka Streams processor",
		fmt.Sprintf("%s for one sum, %s with rows every 10 s, and %s for five measures and an alert",
			times(r.lead(HotSeldom, Slidesum, nanos)), times(r.lead(HotOften, Slidesum, nanos)), times(r.lead(HotJob, Alerting, nanos))))
	t.row("Peak memory, against that processor's", times(r.memoryShare(HotSeldom)))
	t.row("Peak memory with a million small keys, and with ten million", ours(Wide, peakMB, " MB")+" and "+ours(Wider, peakMB, " MB"))
	t.row("A key with an event every second for a day", ours(Steady, redisEach, " B")+" in Redis")
	t.row("From a boundary to its visible rows, p99", ours(Latency, p99, " s")+" at "+ours(Latency, rate, " events a second"))
	t.row("Longest wait for an answer after a replica is killed, with standbys", show(r.Median(Failover, Killed, worst), " s"))
	return t.String()
}
