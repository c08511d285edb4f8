// Package upgrade has today's consumer take over from each released one, as real processes on real Kafka and Redis,
// under live traffic.
package upgrade

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

func TestUpgrade(t *testing.T) {
	testenv.Real(t) // to skip before building anything
	today := servers.Build(t, "./cmd/consumer")
	const (
		routed  = " REPARTITION=true REPARTITION_TRIM=false"
		counted = " WINDOWS=10,100000 TICK="
		inexact = " MAX_ERROR=1%"
		// The shortest that brokers allow, since a killed replica's partitions wait for it.
		brief = " SESSION_TIMEOUT=6s"
	)
	for _, commit := range releases {
		released := buildRelease(t, commit)
		for _, c := range []struct {
			name     string
			story    func(*leg)
			settings string
		}{
			{"stopped", stopped, ""},
			{"stopped, repartitioned", stopped, routed + inexact},
			{"stopped, input deleted", stoppedWithInputDeleted, inexact},
			{"stopped, input deleted, repartitioned", stoppedWithInputDeleted, " REPARTITION=true"},
			{"stopped, input deleted, count windows", stoppedWithInputDeleted, counted + inexact},
			{"killed", killed, brief + inexact},
			{"killed, repartitioned", killed, brief + routed},
			{"killed, count windows", killed, brief + counted},
			{"killed, Redis emptied", killedWithRedisEmptied, brief},
			{"side by side", sideBySide, inexact},
			{"side by side, repartitioned", sideBySide, routed},
		} {
			t.Run(commit[:7]+"/"+c.name, func(t *testing.T) {
				t.Parallel()
				job := testjob.New(t, testenv.Real(t), partitions, "WINDOWS=2m,1h", "EMIT_EVERY=1s").With(strings.Fields(c.settings)...)
				l := &leg{Job: job, t: t, released: released, today: today, traffic: startTraffic(t, job)}
				c.story(l)
			})
		}
	}
}

func stopped(l *leg) {
	l.runRelease().stop()
	l.finish(l.start(l.today))
}

// Without the input, the totals can come from nowhere but the release's checkpoints.
func stoppedWithInputDeleted(l *leg) {
	l.runRelease().stop()
	l.deleteCommittedInput()
	l.finish(l.start(l.today))
}

// The release's first life leaves checkpoints, and its second commits beyond them.
func killed(l *leg) {
	l.runRelease().stop()
	heads := l.checkpointHeads()
	l.runRelease("CHECKPOINT_EVERY=1h").Kill()
	if slices.Contains(heads, "") || !slices.Equal(heads, l.checkpointHeads()) {
		l.t.Fatal("the release was to leave a checkpoint of each partition, and none in its second life")
	}
	l.finish(l.start(l.today))
}

func killedWithRedisEmptied(l *leg) {
	l.runRelease().Kill()
	if cleared, err := l.store().Clear(l.t.Context()); err != nil || cleared != partitions {
		l.t.Fatalf("deleted %d checkpoints: %v", cleared, err)
	}
	l.finish(l.start(l.today))
}

// The balancer is sticky, so no partition goes back to the release, which need not understand what today's commits.
func sideBySide(l *leg) {
	old := l.runRelease()
	current := l.start(l.today)
	for _, r := range []*replica{old, current} {
		r.await("/v1/status", "two ready replicas with half of the partitions each", func(answer string) bool {
			return maps.Equal(runningPartitions(answer), map[string]int{old.URL: partitions / 2, current.URL: partitions / 2})
		})
	}
	l.awaitProgress()
	l.awaitTotals(old, current)
	l.awaitProgress()
	old.stop()
	l.finish(current)
}
