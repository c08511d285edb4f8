package faults

import (
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/internal/process/checkpoint"
	"github.com/slidesum/slidesum/test/faults/internal/proxy"
)

// oldOwnerSpell is how long a replaced owner is left to believe in its partitions: many commits and a checkpoint.
const oldOwnerSpell = 3 * time.Second

var kill = fault{"SIGKILL", func(r *run) { r.replace(r.victim()) }}

// The request reaches the broker after the death, or only once another replica has taken over.
var killInCommit = fault{"SIGKILL inside a commit", func(r *run) {
	victim := r.victim()
	trap := r.spring(victim, proxy.Hold, true, pick(r, commitRequests))
	defer trap.Lift()
	if r.random.IntN(2) == 0 {
		time.AfterFunc(time.Second, trap.Lift)
	}
	r.replace(victim)
}}

// replace kills replicas and starts others at once, as a supervisor would.
func (r *run) replace(victims ...*replica) {
	start := time.Now()
	for _, p := range victims {
		r.kill(p)
	}
	r.scaleTo(r.usual)
	r.awaitRecovery(start)
}

var pause = fault{"SIGSTOP, then SIGCONT", func(r *run) {
	victim := r.victim()
	victim.Pause()
	r.outlive(victim, func() { victim.Resume() })
}}

var pauseInCommit = fault{"SIGSTOP inside a commit, then SIGCONT", func(r *run) {
	victim := r.victim()
	trap := r.spring(victim, proxy.Hold, true, pick(r, commitRequests))
	victim.Pause()
	r.outlive(victim, func() {
		trap.Lift()
		victim.Resume()
	})
}}

var pauseAndTerminate = fault{"SIGSTOP, then SIGTERM", func(r *run) {
	victim := r.victim()
	victim.Pause()
	r.outlive(victim, func() { r.terminate(victim) })
	r.scaleTo(r.usual)
}}

// outlive waits until the others have the partitions of a paused replica, and then has it woken with no way to learn
// that, or to join again. Whatever it commits or checkpoints in that spell, it does as an old owner.
func (r *run) outlive(old *replica, wake func()) {
	start := time.Now()
	r.awaitSettledAmong(slices.DeleteFunc(slices.Clone(r.replicas), func(p *replica) bool { return p == old }))
	r.awaitRecovery(start)
	heads, before := r.awaitCheckpoints(), r.proxy.Commits(old.name)

	deaf := r.proxy.Set(proxy.Rule{Client: old.name, Requests: []kmsg.Key{kmsg.Heartbeat, kmsg.JoinGroup}, Action: proxy.Hold})
	defer deaf.Lift()
	wake()
	for end := time.Now().Add(oldOwnerSpell); time.Now().Before(end); time.Sleep(20 * time.Millisecond) {
		for partition, head := range r.checkpoints() {
			if stale(head, heads[partition]) {
				r.t.Fatalf("after %s woke, the checkpoint of partition %d went back from commit %d to %d",
					old.name, partition, heads[partition].Metadata.Seq, head.Metadata.Seq)
			}
		}
	}
	after := r.proxy.Commits(old.name)
	if after.Accepted != before.Accepted {
		r.t.Fatalf("the broker accepted offsets from %s after it had been replaced", old.name)
	}
	r.result.fenced += after.Refused - before.Refused
}

// stale reports that a checkpoint is the work of an owner before the one that wrote known.
func stale(head, known checkpoint.Head) bool {
	return head.TakenAtMs != 0 && head.Metadata.Seq < known.Metadata.Seq
}

var scale = fault{"scaling to 1, to 4 and back", func(r *run) {
	for _, count := range []int{1, 4, r.usual} {
		r.change(func() { r.scaleTo(count) })
	}
}}

var rollingRestart = fault{"rolling restart, stopping each replica first", func(r *run) {
	for _, p := range slices.Clone(r.replicas) {
		r.change(func() {
			r.terminate(p)
			r.startReplica()
		})
	}
}}

// As in a Deployment, a replica is stopped as soon as its successor is ready, whatever is still moving.
var surgingRestart = fault{"rolling restart, starting each successor first", func(r *run) {
	for _, p := range slices.Clone(r.replicas) {
		start, successor := time.Now(), r.startReplica()
		r.eventually(successor.name+" to be ready", successor.ready)
		r.terminate(p)
		r.awaitRecovery(start)
	}
}}

// The replica comes back at another address, as a pod does. A starved machine can make it miss its session, and then
// partitions rightly move.
var restartInPlace = fault{"a restart that keeps `INSTANCE_ID`", func(r *run) {
	before, start := r.awaitOwners(), time.Now()
	r.terminate(before[r.random.IntN(partitions)])
	r.eventually("the instance to be back", r.startReplica().ready)
	inTime := time.Since(start) < sessionTimeout*2/3 // its last heartbeat may be a third of the session old
	r.awaitRecovery(start)
	for partition, owner := range r.awaitOwners() {
		if was := before[partition].instance; inTime && owner.instance != was {
			r.t.Errorf("partition %d moved from %s to %s", partition, was, owner.instance)
		}
	}
	r.awaitAnswers()
}}

// change times one step of a deployment, up to the first commits of the group in its new form.
func (r *run) change(step func()) {
	start := time.Now()
	step()
	r.awaitSettled()
	r.awaitRecovery(start)
}
