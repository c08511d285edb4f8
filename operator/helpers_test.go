package operator_test

import (
	"testing"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

// newJob has one window and short periods.
func newJob(t *testing.T, env *testenv.Env, partitions int32, settings ...string) *testjob.Job {
	return testjob.New(t, env, partitions, "WINDOWS=1h", "TICK=100ms", "EMIT_EVERY=100ms", "SESSION_TIMEOUT=6s").With(settings...)
}

// bothWays runs a story with and without repartitioning.
func bothWays(t *testing.T, story func(*testing.T, *testjob.Job)) {
	t.Parallel()
	for _, repartition := range []string{"REPARTITION=false", "REPARTITION=true"} {
		t.Run(repartition, func(t *testing.T) {
			t.Parallel()
			story(t, newJob(t, testenv.New(t), 1, repartition))
		})
	}
}

// runUntil starts a replica, waits for a's sum and stops it.
func runUntil(j *testjob.Job, sum int64, complete bool) *testjob.Replica {
	r := j.Launch()
	j.AwaitSum("a", sum, complete)
	r.Stop()
	return r
}

func checkpointKey(j *testjob.Job) string { return j.Group() + ":" + j.Settings().WindowTopic() + ":0" }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
