// Package faults breaks real operator processes, Kafka brokers and Redis servers under live traffic, and then audits
// what was committed. docs/fault-runs.md says how to run it.
package faults

import (
	"flag"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
)

var (
	seed = flag.Uint64("seed", 0, "run the fault suite, with traffic and faults drawn from this `number`")
	more = flag.Int("more", 0, "faults to draw at random in each leg, beyond those that it always has")
)

// leg is one consumer group on servers of its own.
type leg struct {
	name     string
	settings map[string]string // without the prefix
	// job, if set, is the entries of a job file.
	job      string
	brokers  int
	sentinel bool
	// trimmed ends the run with the loss of the repartition topic's records.
	trimmed bool
	// always holds the faults of the shortest run.
	always []fault
	// drawn holds the faults that suit the leg's servers, beside anywhere.
	drawn []fault
}

// The horizon is 1500 ticks, so that a busy key is compacted, and short enough for keys to expire many times in a run.
func timeWindows(maxError string, others map[string]string) map[string]string {
	settings := map[string]string{"WINDOWS": "2s,10s,30s", "TICK": "20ms", "EMIT_EVERY": "1s", "GRACE": grace.String(), "MAX_ERROR": maxError}
	maps.Copy(settings, others)
	return settings
}

var legs = []leg{
	{
		name: "exact", settings: timeWindows("0", nil), brokers: 1,
		always: []fault{kill, cutAfter(endTxn), redisEmptiedAndKill, outputStalled, brokerRestarted},
		drawn:  slices.Concat(ofOneBroker, ofOneRedis, []fault{redisEmptiedAndKill}),
	},
	{
		name: "sentinel", settings: timeWindows("1%", nil), brokers: 1, sentinel: true,
		always: []fault{pause, redisFailedOver, scale, cutBefore(endTxn), killInCommit},
		drawn:  slices.Concat(ofOneBroker, []fault{redisFailedOver, redisFailedOver}),
	},
	{
		// An event that is delayed by more than KEY_TTL or GRACE can make a replay declare a gap. A broker's outage
		// delays events that much, so this leg has none.
		name: "count", settings: map[string]string{"WINDOWS": "5,500", "EMIT_EVERY": "500ms", "KEY_TTL": "10s"}, brokers: 1,
		always: []fault{redisRestarted, rollingRestart, pauseAndTerminate, deliverLate, redisFull, redisEmptiedAndKill},
		drawn:  slices.Concat(ofOneRedis, []fault{redisEmptiedAndKill}),
	},
	{
		name: "repartition", settings: timeWindows("1%", map[string]string{"REPARTITION": "true"}), brokers: 1,
		always: []fault{slowNetwork, pauseInCommit, redisEmptiedAndKill, isolate, brokerKilled},
		drawn:  slices.Concat(ofOneBroker, ofOneRedis, []fault{redisEmptiedAndKill}),
	},
	{
		name: "trimmed", settings: timeWindows("0", map[string]string{"REPARTITION": "true", "CHECKPOINT_EVERY": "5s"}), brokers: 1, trimmed: true,
		always: []fault{killInCommit, cutAfter(txnOffsetCommit), pauseAndTerminate, redisEmptiedAndKill},
		drawn:  slices.Concat(ofOneBroker, ofOneRedis, []fault{redisEmptiedAndKill}),
	},
	{
		name: "cluster", settings: timeWindows("1%", nil), brokers: 3,
		always: []fault{leaderKilled, firstBrokerPaused},
		drawn:  slices.Concat(ofOneRedis, slices.Repeat([]fault{leaderKilled, leaderKilled, leaderPaused, firstBrokerPaused}, 2)),
	},
	{
		name: "job", settings: timeWindows("1%", nil), job: everyFeature, brokers: 1,
		always: []fault{killInCommit, redisEmptiedAndKill, pauseInCommit, cutAfter(endTxn)},
		drawn:  slices.Concat(ofOneBroker, ofOneRedis, []fault{redisEmptiedAndKill}),
	},
}

// deal draws faults from shuffled decks, so that no kind is left out for long.
func (l *leg) deal(random *rand.Rand, count int) []fault {
	faults := slices.Clone(l.always)
	for len(faults) < len(l.always)+count {
		deck := slices.Concat(anywhere, l.drawn)
		random.Shuffle(len(deck), func(i, j int) { deck[i], deck[j] = deck[j], deck[i] })
		faults = append(faults, deck...)
	}
	return faults[:len(l.always)+count]
}

func TestExactlyOnceUnderFaults(t *testing.T) {
	if *seed == 0 {
		t.Skip("takes minutes and real servers; run .ci/checks/50-faults")
	}
	if !testenv.WantsReal(t) {
		t.Fatal(`-seed needs real servers: scripts/servers start && eval "$(scripts/servers env)"`)
	}
	binary := servers.Build(t, "./cmd/consumer")
	var results summary
	t.Cleanup(func() { t.Logf("seed %d\n%s", *seed, &results) })
	for i, l := range legs {
		t.Run(l.name, func(t *testing.T) {
			t.Parallel()
			stream := func(n int) *rand.Rand { return rand.New(rand.NewPCG(*seed, uint64(3*i+n))) }
			r := startRun(t, &l, binary, stream(0), stream(1))
			defer results.add(&r.result)
			for _, f := range l.deal(stream(2), *more) {
				r.suffer(f)
			}
			r.finish()
		})
	}
}
