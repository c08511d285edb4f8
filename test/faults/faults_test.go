// Package faults breaks real operator processes, Kafka brokers and Redis servers under live traffic, and then audits
// what was committed. docs/fault-runs.md says how to run it.
package faults

import (
	"flag"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
	"github.com/slidesum/slidesum/test/faults/internal/proxy"
)

var (
	seed   = flag.Uint64("seed", 0, "run the fault suite, with traffic and faults drawn from this `number`")
	faults = flag.Int("faults", 0, "draw faults at random until the legs have at least this `many` between them")
)

// leg is one consumer group on servers of its own.
type leg struct {
	name  string
	given []string // settings, as NAME=value without the prefix
	// job, if set, is the entries of a job file.
	job string
	// usual is the number of replicas between faults, and static gives each an INSTANCE_ID.
	usual  int
	static bool
	// brokers is 1 or 3, and failover puts Redis under a Sentinel.
	brokers  int
	failover bool
	// trimmed ends the run with the loss of the repartition topic's records.
	trimmed bool
	// always holds the faults of the shortest run. A leg with none is only in longer ones.
	always []fault
	// drawn holds the faults that suit the leg, beside anywhere.
	drawn []fault
	// brief has each of drawn once, and no others, since its brokers take as much CPU as three other legs.
	brief bool
}

// The horizon is 1500 ticks, so that a busy key is compacted, and short enough for keys to expire many times in a run.
func timeWindows(maxError string, others ...string) []string {
	return append(others, "WINDOWS=2s,10s,30s", "TICK=20ms", "EMIT_EVERY=1s", "GRACE="+grace.String(), "MAX_ERROR="+maxError)
}

var legs = []leg{
	{
		name: "exact", given: timeWindows("0"), usual: 2, brokers: 1,
		always: []fault{kill, cutAlways(proxy.CutAfter, endTxn), redisEmptiedAndKill, outputStalled, brokerRestarted},
		drawn:  slices.Concat(ofOneRedis, []fault{brokerRestarted}),
	},
	{
		name: "sentinel", given: timeWindows("1%", "STANDBY=1"), usual: 2, static: true, brokers: 1, failover: true,
		always: []fault{pause, redisFailedOver, restartInPlace, scale, cutAlways(proxy.CutBefore, endTxn), killInCommit},
		drawn:  slices.Concat(ofStandbys, ofInstances, []fault{redisFailedOver, redisFailedOver}),
	},
	{
		// An event that is delayed by more than KEY_TTL or GRACE can make a replay declare a gap. A broker's outage
		// delays events that much, so this leg has none.
		name: "count", given: []string{"WINDOWS=5,500", "EMIT_EVERY=500ms", "KEY_TTL=10s", "STANDBY=1"}, usual: 2, brokers: 1,
		always: []fault{redisRestarted, killOwnerOfCopy, rollingRestart, pauseAndTerminate, deliverLate, redisFull, redisEmptiedAndKill},
		drawn:  slices.Concat(ofOneRedis, ofStandbys),
	},
	{
		name: "repartition", given: timeWindows("1%", "REPARTITION=true", "STANDBY=1"), usual: 3, brokers: 1,
		always: []fault{slowNetwork, killOwnerOfCopy, pauseInCommit, redisEmptiedAndKill, isolate, brokerKilled},
		drawn:  slices.Concat(ofOneRedis, ofStandbys, []fault{brokerKilled}),
	},
	{
		name: "trimmed", given: timeWindows("0", "REPARTITION=true", "CHECKPOINT_EVERY=5s"), usual: 3, brokers: 1, trimmed: true,
		always: []fault{killInCommit, cutOnce(proxy.CutAfter, txnOffsetCommit), cutAlways(proxy.CutAfter, txnOffsetCommit), pauseAndTerminate, redisEmptiedAndKill},
		drawn:  ofOneRedis,
	},
	{
		name: "cluster", given: timeWindows("1%"), usual: 2, brokers: 3, brief: true,
		always: []fault{leaderKilled, coordinatorPaused, firstBrokerPaused},
		drawn:  []fault{leaderKilled, leaderPaused, leaderPaused, firstBrokerPaused, coordinatorPaused, killInCommit, redisEmptiedAndKill},
	},
	{
		// Its rows are queried whole, so the horizon is longer than every window.
		name: "job", given: timeWindows("1%", "HORIZON=35s", "STANDBY=1"), job: everyFeature, usual: 3, brokers: 1,
		always: []fault{killInCommit, killOwnerOfCopy, surgingRestart, killWithStandby, redisEmptiedAndKill, pauseInCommit, killStandbyAtPromotion, cutAlways(proxy.CutAfter, endTxn)},
		drawn:  slices.Concat(ofOneRedis, ofStandbys, ofStandbys, []fault{brokerKilled}),
	},
	{
		name: "rekeyed-job", given: timeWindows("1%", "HORIZON=35s", "STANDBY=1", "REPARTITION=true"), job: everyFeature, usual: 3, static: true, brokers: 1,
		drawn: slices.Concat(ofOneRedis, ofStandbys, ofInstances),
	},
}

// deal returns the leg's own faults, and then others up to count. It draws them from shuffled decks, so that no kind is
// left out for long.
func (l *leg) deal(random *rand.Rand, count int) []fault {
	dealt, deck := slices.Clone(l.always), slices.Concat(anywhere, l.drawn)
	if l.brief {
		deck, count = slices.Clone(l.drawn), min(count, len(l.always)+len(l.drawn))
	}
	for len(dealt) < count {
		random.Shuffle(len(deck), func(i, j int) { deck[i], deck[j] = deck[j], deck[i] })
		dealt = append(dealt, deck[:min(len(deck), count-len(dealt))]...)
	}
	return dealt
}

func TestExactlyOnceUnderFaults(t *testing.T) {
	if *seed == 0 {
		t.Skip("takes minutes and real servers; run .ci/checks/50-faults")
	}
	if !testenv.WantsReal(t) {
		t.Fatal(`-seed needs real servers: scripts/servers start && eval "$(scripts/servers env)"`)
	}
	binary := servers.Build(t, "./cmd/consumer")
	results := summary{start: time.Now()}
	t.Cleanup(func() {
		t.Logf("\n%s", &results)
		if !t.Failed() && *faults >= recordedFaults && len(results.results) == len(legs) {
			results.record(t)
		}
	})
	long := len(slices.DeleteFunc(slices.Clone(legs), func(l leg) bool { return l.brief }))
	each := (*faults + long - 1) / long
	for i, l := range legs {
		if len(l.always) == 0 && *faults == 0 {
			continue
		}
		t.Run(l.name, func(t *testing.T) {
			t.Parallel()
			stream := func(n int) *rand.Rand { return rand.New(rand.NewPCG(*seed, uint64(3*i+n))) }
			r := startRun(t, &l, binary, stream(0), stream(1))
			defer results.add(&r.result)
			for _, f := range l.deal(stream(2), each) {
				r.suffer(f)
			}
			r.finish()
		})
	}
}
