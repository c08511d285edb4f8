package faults

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/config/connect"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
	"github.com/slidesum/slidesum/test/faults/internal/proxy"
)

const (
	partitions     = 4
	sessionTimeout = 6 * time.Second
	// pastTransaction is longer than a transaction may take, which is two thirds of sessionTimeout.
	pastTransaction = 5 * time.Second
)

// fault is one way to break a run. inject leaves every server up and the usual replicas running.
type fault struct {
	name   string
	inject func(*run)
}

var (
	anywhere = append(everyCut(),
		kill, killInCommit, pause, pauseInCommit, pauseAndTerminate, scale, rollingRestart, surgingRestart, isolate, slowNetwork, deliverLate)
	ofStandbys  = []fault{killOwnerOfCopy, killWithStandby, killStandbyAtPromotion}
	ofInstances = []fault{restartInPlace, restartInPlace}
	ofOneRedis  = []fault{redisRestarted, redisEmptied, redisFull, redisEmptiedAndKill}
)

// run is a leg under way. Only the test's goroutine uses it.
type run struct {
	*leg
	t      *testing.T
	random *rand.Rand

	kafka    *servers.Kafka
	proxy    proxy.Proxy
	redis    *servers.Redis // nil with a Sentinel
	sentinel *servers.Sentinel
	env      *testenv.Env
	traffic  *traffic
	client   *client

	binary   string
	environ  map[string]string
	settings *config.Settings
	// maxShare is MAX_ERROR.
	maxShare float64
	// replicas holds those that should be alive, and started counts all that ever were.
	replicas []*replica
	started  int

	// recovery is the longest that awaitRecovery has measured during the fault in hand.
	recovery   time.Duration
	reconnects int
	vacancies  []vacancy
	result     result
}

func startRun(t *testing.T, l *leg, binary string, forFaults, forTraffic *rand.Rand) *run {
	r := &run{leg: l, t: t, random: forFaults, binary: binary, result: result{leg: l.name}}
	t.Cleanup(r.proxy.Close)
	r.startKafka(l.brokers)
	var store connect.Redis
	if l.failover {
		r.sentinel = servers.StartSentinel(t, servers.RedisOptions{})
		store = r.sentinel.Settings()
	} else {
		r.redis = servers.StartRedis(t, servers.RedisOptions{})
		store = r.redis.Settings()
	}
	r.env = testenv.Attach(t, r.kafka.Settings(), store)
	input := r.env.Topic("events", partitions)

	r.environ = r.env.Environ(input)
	testenv.Set(r.environ, "SESSION_TIMEOUT="+sessionTimeout.String(), "CHECKPOINT_EVERY=2s", "MAX_CLOCK_SKEW="+skew.String(), "REDIS_SENTINEL_MASTER="+store.SentinelMaster)
	testenv.Set(r.environ, l.given...)
	if l.job != "" {
		r.environ[config.Prefix+"JOB_FILE"] = testenv.WriteFile(t, "jobs:\n  "+r.environ[config.Prefix+"GROUP"]+":"+l.job)
	}
	var err error
	if r.settings, _, err = config.Load(r.environ); err != nil {
		t.Fatal(err)
	}

	r.result.standbys = r.settings.Standby > 0

	lateness := 45 * time.Second // past the horizon
	if r.settings.Spec.Count {
		lateness = grace + time.Second
	}
	r.traffic = startTraffic(t, r.env, input, forTraffic, lateness, l.job != "")
	if r.settings.Spec.Aggregates[0].MaxShare > 0 {
		r.maxShare = 0.01
	}
	r.client = startClient(t.Context(), r.settings, r.env.Admin)
	t.Cleanup(r.client.stop)
	r.scaleTo(r.usual)
	r.awaitRecovery(time.Now())
	r.awaitCheckpoints()
	return r
}

// suffer injects one fault into a healthy group, and waits until the group is healthy again.
func (r *run) suffer(f fault) {
	r.awaitSettled()
	// Faults are to fall anywhere between two emits and two checkpoints.
	time.Sleep(time.Duration(r.random.Int64N(int64(time.Second))))
	start, before := time.Now(), r.client.count()
	r.recovery = 0
	r.t.Logf("%s %s", start.Format(time.TimeOnly), f.name)
	f.inject(r)
	r.result.faults = append(r.result.faults, suffered{f.name, r.recovery, r.client.count().plus(before, -1)})
}

// finish lets the group read all input, stops it, and judges what it wrote.
func (r *run) finish() {
	if r.trimmed {
		r.client.stop() // answers promise nothing after this fault
		r.suffer(historyLost)
	}
	r.awaitCoverage()
	sent := r.traffic.stop()
	r.awaitCommitted(0)
	r.scaleTo(0)
	r.client.stop()
	r.judge(sent)
	r.judgeAnswers()
}

// eventually waits for a condition, and fails at once if a replica ends that was not told to.
func (r *run) eventually(what string, condition func() bool) {
	r.t.Helper()
	testenv.Eventually(r.t, what, func() bool {
		for _, p := range r.replicas {
			if !p.Running() {
				r.failExited(p)
			}
		}
		return condition()
	})
}

func pick[T any](r *run, from []T) T { return from[r.random.IntN(len(from))] }
