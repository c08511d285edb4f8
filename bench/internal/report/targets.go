package report

// target is one claim, and the figure that each round gave for it.
type target struct {
	what, unit string
	limit      float64
	// atLeast makes the limit a lower one.
	atLeast bool
	values  []float64
}

func (t target) verdict() string {
	switch value := median(t.values); {
	case !measured(value):
		return "not run"
	case t.atLeast && value >= t.limit, !t.atLeast && value <= t.limit:
		return "met"
	default:
		return "**missed**"
	}
}

// standbyPercent is, round by round, how much more CPU a group takes with a standby of each partition.
func (r *Results) standbyPercent() []float64 {
	shares := r.ratios(Standby, WithStandby, Slidesum, cores)
	for i, ratio := range shares {
		shares[i] = 100 * (ratio - 1)
	}
	return shares
}

func (r *Results) targets() []target {
	return []target{
		{"CPU per event over the floor that fetches, hot at 5m", "×", 1.5, false, r.ratios(HotSeldom, Slidesum, Fetch, nanos)},
		{"The same over the tuned floor", "×", 2.5, false, r.ratios(HotSeldom, Slidesum, FetchTuned, nanos)},
		{"CPU per event over the floor that also writes, hot at 10s", "×", 2, false, r.ratios(HotOften, Slidesum, Write, nanos)},
		{"The same over the tuned floor", "×", 2, false, r.ratios(HotOften, Slidesum, WriteTuned, nanos)},
		{"Events per CPU-second over the Streams processor at its best, hot at 5m", "×", 7, true, r.lead(HotSeldom, Slidesum, nanos)},
		{"The same at 10s", "×", 6, true, r.lead(HotOften, Slidesum, nanos)},
		{"The same for a job with a filter, five measures and an alert", "×", 8, true, r.lead(HotJob, Alerting, nanos)},
		{"Peak memory over the Streams processor's least, hot at 5m", "×", 0.2, false, r.memoryShare(HotSeldom)},
		{"The same at 10s", "×", 0.2, false, r.memoryShare(HotOften)},
		{"Longest wait for a true answer after one of three replicas is killed", " s", 2, false, r.values(Failover, Killed, worst)},
		{"Queries that fail in a rolling restart", "%", 0.1, false, r.values(Failover, Rolling, failedPercent)},
		{"Longest pause of a partition's output in that restart", " s", 1, false, r.values(Failover, Rolling, pause)},
		{"A standby's CPU as a share of its owner's", "%", 100.0 / 3, false, r.standbyPercent()},
		{"Peak memory under `GOMEMLIMIT=300MiB` and 6 million new keys", " MB", 370, false, r.values(Flood, Slidesum, peakMB)},
		{"Peak memory, 1 million keys", " MB", 300, false, r.values(Wide, Slidesum, peakMB)},
		{"Peak memory, 10 million keys", " MB", 1300, false, r.values(Wider, Slidesum, peakMB)},
		{"Growth of CPU per event with ten times the keys", "×", 10, false, divide(r.values(Wider, Slidesum, nanos), r.values(Wide, Slidesum, nanos))},
		{"Speed of restoring 1 million small keys over the Streams processor's", "×", 3, true, r.lead(Restore, Slidesum, wall)},
		{"The same for 100,000 keys with a day of events", "×", 3, true, r.lead(DayRestore, Slidesum, wall)},
		{"From a boundary to its visible rows at half the top rate, p99", " s", 1, false, r.values(Latency, Slidesum, p99)},
		{"The same with a checkpoint every 250 ms", " s", 0.6, false, r.values(Latency, Checkpointing, p99)},
		{"Share of a core for 1 million idle keys", "%", 2, false,
			r.values(Idle, Slidesum, func(s Sample) float64 { return 100 * (s.CPU + s.RedisCPU) / s.Wall })},
		{"Rate on two cores over that on one, with the broker on the same two", "×", 1.7, true, r.ratios(Parallel, TwoCores, OneCore, rate)},
		{"Redis for each steady key, after a stop", " B", 1100, false, r.values(Steady, Slidesum, redisEach)},
		{"The same at its highest, while checkpoints go on", " B", 1100, false,
			r.values(Steady, Checkpointing, func(s Sample) float64 { return float64(s.RedisPeakBytes) / keys(s) })},
		{"Redis for each steady key with a `GRACE` of 24h and no late event", " B", 1100, false, r.values(Late, NoneLate, redisEach)},
		{"The same with 1% of its events late by any amount", " B", 2500, false, r.values(Late, FewLate, redisEach)},
		{"The same with 10%", " B", 8000, false, r.values(Late, ManyLate, redisEach)},
		{"CPU per event in order with a `GRACE` of 24h over that with 1m, allowing 5% for noise", "×", 1.05, false, r.ratios(Late, NoneLate, Slidesum, nanos)},
		{"CPU per record of a job with a filter and five measures over the floor that fetches", "×", 3, false, r.ratios(HotJob, Slidesum, Fetch, nanos)},
		{"CPU of that job with an alert over that without", "×", 1.15, false, r.ratios(HotJob, Alerting, Slidesum, nanos)},
		{"From an event to its committed alert at half the top rate, p99", " s", 0.3, false, r.values(AlertLatency, Slidesum, p99)},
		{"CPU of the job with an answer for each event over the floor that writes as many records", "×", 2, false, r.ratios(HotAnswers, Slidesum, Write, nanos)},
		{"CPU per re-keyed event over the floor that fetches", "×", 3.5, false, r.ratios(Rekeyed, Slidesum, Fetch, nanos)},
		{"Re-keyed events per CPU-second over Streams with `selectKey`", "×", 6, true, r.lead(Rekeyed, Slidesum, nanos)},
		{"Repartition topic for each event of one sum", " B", 25, false,
			r.values(Rekeyed, Slidesum, func(s Sample) float64 { return float64(s.RepartitionBytes) / events(s) })},
		{"Share of the CPU that the busiest of four replicas takes", "%", 38, false,
			r.values(Rekeyed, Sharing, func(s Sample) float64 { return s.BusiestPercent })},
	}
}

// Targets is a Markdown table of every target, and whether it was met.
func (r *Results) Targets() string {
	t := newTable("Measure", "Target:", "Median (range):", "Result")
	for _, target := range r.targets() {
		sign := "≤ "
		if target.atLeast {
			sign = "≥ "
		}
		t.row(target.what, sign+show(target.limit, target.unit), showSpread(target.values, target.unit), target.verdict())
	}
	return t.String()
}
