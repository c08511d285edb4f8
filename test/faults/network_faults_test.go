package faults

import (
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/test/faults/internal/proxy"
)

const (
	addPartitions   = kmsg.AddPartitionsToTxn
	produce         = kmsg.Produce
	addOffsets      = kmsg.AddOffsetsToTxn
	txnOffsetCommit = kmsg.TxnOffsetCommit
	endTxn          = kmsg.EndTxn
)

// commitRequests make up a transaction, in this order.
var commitRequests = []kmsg.Key{addPartitions, produce, addOffsets, txnOffsetCommit, endTxn}

// spring sets a trap for a replica's requests, and returns once it has caught one.
func (r *run) spring(p *replica, action proxy.Action, once bool, requests ...kmsg.Key) *proxy.Trap {
	r.t.Helper()
	trap := r.proxy.Set(proxy.Rule{Client: p.name, Requests: requests, Action: action, Once: once})
	r.eventually("a request of "+p.name, trap.Sprung)
	return trap
}

// springAll is spring for every request of the given kinds from any replica, until lift is called.
func (r *run) springAll(action proxy.Action, requests ...kmsg.Key) (lift func()) {
	r.t.Helper()
	var traps []*proxy.Trap
	for _, p := range r.replicas {
		traps = append(traps, r.proxy.Set(proxy.Rule{Client: p.name, Requests: requests, Action: action}))
	}
	for _, trap := range traps {
		r.eventually("a request of "+trap.Client, trap.Sprung)
	}
	return func() {
		for _, trap := range traps {
			trap.Lift()
		}
	}
}

// endure keeps a trap in force for a spell, and times the recovery from its end.
func (r *run) endure(trap *proxy.Trap, spell time.Duration) {
	r.t.Helper()
	time.Sleep(spell)
	trap.Lift()
	r.awaitRecovery(time.Now())
}

// cutOnce leaves the client's own retry to mend it.
func cutOnce(action proxy.Action, request kmsg.Key) fault {
	return fault{"a request of a commit cut once, " + whenCut[action], func(r *run) {
		r.t.Log(request.Name())
		r.endure(r.spring(r.victim(), action, true, request), 0)
	}}
}

// cutAlways goes on until the operator has to give the transaction up, without knowing what the broker made of it.
func cutAlways(action proxy.Action, request kmsg.Key) fault {
	return fault{"a request of a commit cut at every retry, " + whenCut[action], func(r *run) {
		r.t.Log(request.Name())
		r.endure(r.spring(r.victim(), action, false, request), pastTransaction)
	}}
}

var whenCut = map[proxy.Action]string{proxy.CutBefore: "before the broker has it", proxy.CutAfter: "after the broker has it"}

// everyCut has each single cut five times, since one is over in a second or two, and a long run has time for little else.
func everyCut() (cuts []fault) {
	for _, request := range commitRequests {
		for _, action := range []proxy.Action{proxy.CutBefore, proxy.CutAfter} {
			cuts = append(append(cuts, cutAlways(action, request)), slices.Repeat([]fault{cutOnce(action, request)}, 5)...)
		}
	}
	return cuts
}

// Each request comes out of a closed connection, when the client has gone on to later transactions.
var deliverLate = fault{"each request of a commit cut, and delivered late", func(r *run) {
	for _, request := range commitRequests {
		trap := r.spring(r.victim(), proxy.CutAndHold, true, request)
		r.endure(trap, time.Duration(r.random.Int64N(int64(1500*time.Millisecond))))
	}
}}

// Unlike a paused replica, this one goes on running, and can reach Redis.
var isolate = fault{"a replica cut off from Kafka", func(r *run) {
	start, checkMemory := time.Now(), r.watchMemory()
	trap := r.spring(r.victim(), pick(r, []proxy.Action{proxy.CutBefore, proxy.Hold}), false)
	time.Sleep(sessionTimeout / 2) // its last commit is not the recovery
	r.awaitRecovery(start)
	checkMemory()
	trap.Lift()
}}

// The group must go on while the delay lasts.
var slowNetwork = fault{"a slow network", func(r *run) {
	lift := r.springAll(proxy.Slow)
	defer lift()
	time.Sleep(2 * time.Second)
	r.awaitRecovery(time.Now())
}}

// With the whole broker down no input arrives either, so only this shows that input is not hoarded.
var outputStalled = fault{"output refused while input floods in", func(r *run) {
	checkMemory := r.watchMemory()
	lift := r.springAll(proxy.CutBefore, produce)
	r.traffic.sendBallast()
	time.Sleep(pastTransaction)
	checkMemory()
	lift()
	r.awaitRecovery(time.Now())
}}
