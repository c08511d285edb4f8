// Package report keeps the benchmark's measurements and turns them into tables and a plot.
package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"slices"
	"strings"
)

// The contestants.
const (
	Fetch      = "fetch"
	FetchTuned = "fetch-tuned"
	Write      = "write"
	WriteTuned = "write-tuned"
	Slidesum   = "slidesum"
	Streams    = "streams"
	DSL        = "dsl"
)

// Other ways to run them.
const (
	LeanStreams     = Streams + "/small-heap"
	RoomyStreams    = Streams + "/large-heap"
	ParallelStreams = Streams + "/parallel-gc"
	BuiltInStreams  = Streams + "/built-in-store"
	AlertingStreams = Streams + "/alert"
	WithStandby     = Slidesum + "/standby"
	Rolling         = Slidesum + "/rolling-restart"
	Killed          = Slidesum + "/kill"
	Checkpointing   = Slidesum + "/checkpointing"
	Alerting        = Slidesum + "/alert"
	Baseline        = Slidesum + "/baseline"
	Sharing         = Slidesum + "/4-replicas"
	HotKey          = Slidesum + "/one-key"
	OneCore         = Slidesum + "/1-core"
	TwoCores        = Slidesum + "/2-cores"
	// These three run with a GRACE of a day.
	NoneLate = Slidesum + "/0%-late"
	FewLate  = Slidesum + "/1%-late"
	ManyLate = Slidesum + "/10%-late"
)

// The races.
const (
	HotSeldom    = "hot-5m"
	HotOften     = "hot-10s"
	HotJob       = "hot-job"
	HotAnswers   = "hot-answers"
	AlertLatency = "alert-latency"
	Rekeyed      = "rekeyed"
	Wide         = "wide"
	Restore      = "restore"
	Latency      = "latency"
	Parallel     = "parallel"
	Steady       = "steady"
	Late         = "late"
	Idle         = "idle"
	Wider        = "wide-10m"
	Real         = "real"
	Day          = "day"
	DayRestore   = "day-restore"
	Failover     = "failover"
	Standby      = "standby"
	Flood        = "flood"
	InProcess    = "in-process"
	Hopping      = "dsl"
)

// Contestants lists them in the order of the tables.
func Contestants() []string {
	return []string{Slidesum, Fetch, FetchTuned, Write, WriteTuned, Streams, DSL}
}

// Sample is one run. Times are in seconds, and what a run does not measure is 0.
type Sample struct {
	Events int64 `json:"events,omitempty"`
	Keys   int64 `json:"keys,omitempty"`
	Rows   int64 `json:"rows,omitempty"`
	Alerts int64 `json:"alerts,omitempty"`
	// Refused counts dead letters.
	Refused int64 `json:"refused,omitempty"`
	// CPU is the process's own, without CompilerCPU.
	CPU         float64 `json:"cpu,omitempty"`
	CompilerCPU float64 `json:"compiler_cpu,omitempty"`
	RedisCPU    float64 `json:"redis_cpu,omitempty"`
	BrokerCPU   float64 `json:"broker_cpu,omitempty"`
	Wall        float64 `json:"wall,omitempty"`
	// Rate is events a second of wall time, leaving out the start and the end.
	Rate      float64 `json:"rate,omitempty"`
	PeakBytes int64   `json:"peak_bytes,omitempty"`
	// RedisBytes is the size of the checkpoints after the run, and RedisPeakBytes the most seen during it.
	RedisBytes     int64 `json:"redis_bytes,omitempty"`
	RedisPeakBytes int64 `json:"redis_peak_bytes,omitempty"`
	// WantedRate is the Rate that live traffic was to have.
	WantedRate float64 `json:"wanted_rate,omitempty"`
	// P50, P99 and Worst are delays from a boundary to its rows, or from a query to its answer.
	P50   float64 `json:"p50,omitempty"`
	P99   float64 `json:"p99,omitempty"`
	Worst float64 `json:"worst,omitempty"`
	// InputDelay is the longest that an event took to reach the broker, which delays rows through no fault of a contestant.
	InputDelay float64 `json:"input_delay,omitempty"`
	// Checkpoints counts those of single partitions.
	Checkpoints int64 `json:"checkpoints,omitempty"`
	// RepartitionBytes is the size of that topic, and BusiestPercent the largest share of CPU that a replica had.
	RepartitionBytes int64   `json:"repartition_bytes,omitempty"`
	BusiestPercent   float64 `json:"busiest_percent,omitempty"`
	// Of the Queries, some Failed at their first attempt, and some were answered FromStandbys.
	Queries      int64 `json:"queries,omitempty"`
	Failed       int64 `json:"failed,omitempty"`
	FromStandbys int64 `json:"from_standbys,omitempty"`
	// Age is the most that an answer's clock was behind, and Pause the longest that a partition's output stood still.
	Age   float64 `json:"age,omitempty"`
	Pause float64 `json:"pause,omitempty"`
	// Figures are those of a Go benchmark, by unit.
	Figures map[string]float64 `json:"figures,omitempty"`
	// Tuning is how Kafka Streams was set up.
	Tuning string `json:"tuning,omitempty"`
}

// NanosPerEvent is the CPU that a run is charged with, Redis's included.
func (s Sample) NanosPerEvent() float64 { return (s.CPU + s.RedisCPU) * 1e9 / float64(s.Events) }

// Race holds the samples of each entrant. Those with the same index are from the same round.
type Race struct {
	Date   string `json:"date"`
	Commit string `json:"commit"`
	// Foreign is the share of the machine's CPU that went to processes other than the benchmark's, or was stolen.
	Foreign float64             `json:"foreign"`
	Samples map[string][]Sample `json:"samples"`
}

// Results is the content of the results file.
type Results struct {
	Version  int              `json:"version"`
	Machine  string           `json:"machine"`
	Software string           `json:"software"`
	Races    map[string]*Race `json:"races"`
}

const version = 1

// New returns results with no races.
func New() *Results { return &Results{Version: version, Races: map[string]*Race{}} }

// Load reads a results file, which need not exist.
func Load(path string) (*Results, error) {
	r := New()
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return r, nil
	}
	if err == nil {
		err = json.Unmarshal(text, r)
	}
	if err == nil && r.Version != version {
		err = fmt.Errorf("it is version %d, and this build reads %d", r.Version, version)
	}
	if err != nil {
		return nil, fmt.Errorf("read %s: %w", path, err)
	}
	return r, nil
}

// median is NaN for no values, and so is every figure made from it.
func median(values []float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// measure picks a figure from a sample.
type measure func(Sample) float64

func (r *Results) values(race, entrant string, of measure) (values []float64) {
	if r.Races[race] != nil {
		for _, s := range r.Races[race].Samples[entrant] {
			values = append(values, of(s))
		}
	}
	return values
}

// Median is an entrant's median figure, or NaN if it has not run.
func (r *Results) Median(race, entrant string, of measure) float64 {
	return median(r.values(race, entrant, of))
}

// ratios divides one entrant's figure by another's, round by round.
func (r *Results) ratios(race, over, under string, of measure) []float64 {
	return divide(r.values(race, over, of), r.values(race, under, of))
}

func divide(overs, unders []float64) []float64 {
	ratios := make([]float64, min(len(overs), len(unders)))
	for i := range ratios {
		ratios[i] = overs[i] / unders[i]
	}
	return ratios
}

// bestStreams is, round by round, the lowest figure of all setups of the Streams processor that ran in it.
func (r *Results) bestStreams(race string, of measure) (best []float64) {
	for _, e := range r.entrants(race) {
		if contestant, _, _ := strings.Cut(e, "/"); contestant == Streams {
			for round, value := range r.values(race, e, of) {
				if round == len(best) {
					best = append(best, value)
				}
				best[round] = min(best[round], value)
			}
		}
	}
	return best
}

// lead is how many times the figure of Streams at its best is that of one of slidesum's entrants, round by round.
func (r *Results) lead(race, ours string, of measure) []float64 {
	return divide(r.bestStreams(race, of), r.values(race, ours, of))
}

// memoryShare is slidesum's peak over that of Streams at its best. Only the first round has the small heap for certain.
func (r *Results) memoryShare(race string) []float64 {
	shares := divide(r.values(race, Slidesum, peakMB), r.bestStreams(race, peakMB))
	return shares[:min(len(shares), 1)]
}
