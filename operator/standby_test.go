package operator_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

// takenWarm counts the partitions that a replica has run from a copy.
func takenWarm(r *testjob.Replica) int { return strings.Count(r.Logged(), "warm=true") }

// sendRound gives each of some keys a 1, and one of them a record that is refused.
func sendRound(j *testjob.Job) {
	for k := range 8 {
		j.Send(fmt.Sprint("k", k, ":1"))
	}
	j.Produce(j.Input, testenv.Record("k0", "64", time.Now().Add(30*time.Minute)))
}

func awaitRounds(j *testjob.Job, rounds int64) {
	for k := range 8 {
		j.AwaitSum(fmt.Sprint("k", k), rounds, true)
	}
}

func TestPartitionsMoveWarm(t *testing.T) {
	t.Parallel()
	for _, settings := range []string{"STANDBY=0 REPARTITION=false", "STANDBY=1 REPARTITION=true", "STANDBY=1 PERIODS=1h"} {
		t.Run(settings, func(t *testing.T) {
			t.Parallel()
			// No checkpoint is written, so whatever a later owner knows it has from following the input.
			j := newJob(t, testenv.New(t), 4, append(strings.Fields(settings), "CHECKPOINT_EVERY=1h", "SESSION_TIMEOUT=30s")...)
			sendRound(j)
			first := j.Launch()
			awaitRounds(j, 1)
			second := j.Ready()
			if n := takenWarm(second); n != 2 {
				t.Fatalf("the new replica was ready with %d warm partitions of 4:\n%s", n, second.Logged())
			}
			sendRound(j)
			awaitRounds(j, 2)
			first.Stop()
			sendRound(j)
			awaitRounds(j, 3)
			testenv.Eventually(t, "all partitions to have moved warm", func() bool { return takenWarm(second) == 4 })
			if letters := j.Letters(3); len(letters) != 3 {
				t.Errorf("there are %d dead letters", len(letters))
			}
		})
	}
}

func TestRestartUnderOneInstanceIDMovesNothing(t *testing.T) {
	t.Parallel()
	// Unlike Kafka, the embedded broker rebalances when a static member comes back with other user data.
	j := newJob(t, testenv.Real(t), 2, "STANDBY=1", "SESSION_TIMEOUT=30s")
	sendRound(j)
	staying := j.With("INSTANCE_ID=a").Ready()
	restarted := j.With("INSTANCE_ID=b")
	before := restarted.Ready()
	moves := strings.Count(staying.Logged(), `msg="partitions `)
	before.Stop()
	sendRound(j)
	after := restarted.Ready()
	awaitRounds(j, 2)
	if strings.Count(staying.Logged(), `msg="partitions `) != moves || !strings.Contains(after.Logged(), "partition restored") {
		t.Errorf("partitions moved:\n%s\n%s", staying.Logged(), after.Logged())
	}
	// The replica that stayed finds the other at its new address.
	staying.AwaitSum("key=k1&window=1h", 2)
}
