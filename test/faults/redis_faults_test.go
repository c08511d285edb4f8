package faults

import (
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
)

// It comes back with checkpoints and fences from a dump that is seconds old.
var redisRestarted = fault{"Redis restarted from an old dump", func(r *run) {
	r.redis.Do("SAVE")
	r.awaitCheckpoints()
	r.withoutCheckpoints(r.redis.Kill, r.redis.Restart)
}}

var redisEmptied = fault{"Redis emptied", func(r *run) {
	r.redis.Do("FLUSHALL")
	r.awaitCheckpointRecovery()
}}

var redisFull = fault{"Redis full", func(r *run) {
	r.withoutCheckpoints(func() { r.redis.Do("CONFIG", "SET", "maxmemory", 1) }, func() {
		// A full Redis can still be read, so even a new owner must be able to start.
		r.terminate(r.victim())
		r.startReplica()
		r.awaitSettled()
		r.awaitCommitted(1)
		r.redis.Do("CONFIG", "SET", "maxmemory", 0)
	})
}}

// withoutCheckpoints shows that partitions go on while their checkpoints fail, and are saved again afterwards.
//
// A starved machine can cost a replica its session meanwhile, and a new owner does wait for Redis. That shows nothing
// either way, so it is tried again.
func (r *run) withoutCheckpoints(begin, end func()) {
	const failures, attempts = "slidesum_checkpoint_failures_total", 3
	for range attempts {
		r.awaitSettled()
		witness := r.victim()
		failed, assigned := r.metric(witness, failures), r.assignments()
		moved := func() bool { return r.assignments() != assigned }
		begin()
		r.eventually("a checkpoint to fail", func() bool { return r.metric(witness, failures) > failed || moved() })
		wentOn := r.passesEnds(r.settings.WindowTopic(), 20)
		r.eventually("commits without checkpoints", func() bool { return wentOn() || moved() })
		shown := !moved()
		end()
		r.awaitCheckpointRecovery()
		if shown {
			return
		}
	}
	r.t.Fatalf("partitions changed hands each of the %d times that checkpoints failed", attempts)
}

func (r *run) awaitCheckpointRecovery() {
	r.t.Helper()
	start := time.Now()
	r.awaitCheckpoints()
	r.awaitRecovery(start)
}

var redisFailedOver = fault{"Redis failed over by Sentinel", func(r *run) {
	r.sentinel.AwaitReplica()
	master := r.sentinel.Master()
	master.Kill()
	r.awaitCheckpointRecovery()
	master.Restart()
}}

// Every refusal since the start is replayed, among them events that have stopped being in the future.
var redisEmptiedAndKill = fault{"Redis emptied and every replica killed", func(r *run) {
	for _, p := range r.replicas {
		p.Pause()
	}
	r.redis.Do("FLUSHALL")
	r.replace(slices.Clone(r.replicas)...)
}}

// With the repartition topic trimmed, the same fault leaves nothing to rebuild from.
var historyLost = fault{"Redis emptied and every replica killed, with the log trimmed", func(r *run) {
	if report := r.audit(); report.Unchecked > 0 {
		r.t.Errorf("nothing is lost yet, and the audit says: %v", report)
	}
	commits, err := r.env.Admin.FetchOffsets(r.t.Context(), r.settings.Group)
	if err == nil {
		_, err = r.env.Admin.DeleteRecords(r.t.Context(), kadm.Offsets{r.settings.WindowTopic(): commits.Offsets()[r.settings.WindowTopic()]})
	}
	if err != nil {
		r.t.Fatal(err)
	}
	r.result.expectGap = true
	redisEmptiedAndKill.inject(r)
}}
