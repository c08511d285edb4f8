package testjob

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"maps"
	"strings"
	"sync/atomic"
	"time"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/operator"
)

// Replica is an operator that runs until it is stopped, fails, or the test ends.
type Replica struct {
	API
	log    testenv.Output
	cancel context.CancelFunc
	ended  chan struct{}
	err    error // from Run, once ended is closed
	// judged is set once the test has taken err, which otherwise fails it.
	judged atomic.Bool
}

// Launch runs a replica. Its log is shown if the test fails.
func (j *Job) Launch() *Replica {
	j.t.Helper()
	r, level := &Replica{ended: make(chan struct{})}, slog.LevelInfo
	if j.DebugLog != nil {
		level = slog.LevelDebug
	}
	log := slog.NewTextHandler(io.MultiWriter(&r.log, cmp.Or(j.DebugLog, io.Discard)), &slog.HandlerOptions{Level: level})
	o, err := operator.New(maps.Clone(j.Environ), slog.New(log))
	j.must(err)
	ctx, cancel := context.WithCancel(context.Background())
	r.API, r.cancel = j.API(o.URL()), cancel
	go func() {
		defer close(r.ended)
		r.err = o.Run(ctx)
	}()
	j.t.Cleanup(func() {
		if r.Stop(); j.t.Failed() && j.DebugLog == nil {
			j.t.Logf("log of %s:\n%s", r.URL, r.Logged())
		}
	})
	return r
}

// Start is Launch for a test that only needs to stop the replica.
func (j *Job) Start() (stop func()) { return j.Launch().Stop }

// Ready is Launch, but returns once the replica is ready.
func (j *Job) Ready() *Replica {
	r := j.Launch()
	r.AwaitReady()
	return r
}

// Stop ends the replica in good order, and waits. An error from it fails the test.
func (r *Replica) Stop() {
	r.cancel()
	if <-r.ended; !r.judged.Swap(true) && r.err != nil {
		r.t.Errorf("the operator failed: %v", r.err)
	}
}

// AwaitExit waits for the replica to end by itself, and returns its error.
func (r *Replica) AwaitExit() error {
	r.t.Helper()
	select {
	case <-r.ended:
	case <-time.After(testenv.Patience):
		r.t.Fatal("the operator goes on running")
	}
	r.judged.Store(true)
	return r.err
}

// Logged returns the replica's log so far.
func (r *Replica) Logged() string { return r.log.String() }

// AwaitLog waits until the log holds text.
func (r *Replica) AwaitLog(text string) {
	r.t.Helper()
	testenv.Eventually(r.t, "the log to say "+text, func() bool { return strings.Contains(r.Logged(), text) })
}
