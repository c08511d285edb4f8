// Package replica runs an operator inside a test and asks its HTTP API. It is apart from package testenv, which the
// tests of the operator's parts import.
package replica

import (
	"context"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/api"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/operator"
)

// Replica is an operator that runs until it is stopped, fails, or the test ends.
type Replica struct {
	URL   string
	Token string

	t      testing.TB
	log    testenv.Output
	cancel context.CancelFunc
	ended  chan struct{}
	err    error // from Run, once ended is closed
	// judged is set once the test has taken err, which otherwise fails it.
	judged atomic.Bool
}

// Launch runs an operator. Its log is shown if the test fails.
func Launch(t testing.TB, environ map[string]string) *Replica {
	t.Helper()
	return LaunchWith(t, environ, slog.LevelInfo, io.Discard)
}

// LaunchWith is Launch for a test that also watches the log as it is written.
func LaunchWith(t testing.TB, environ map[string]string, level slog.Level, watcher io.Writer) *Replica {
	t.Helper()
	r := &Replica{Token: environ["SLIDESUM_API_TOKEN"], t: t, ended: make(chan struct{})}
	o, err := operator.New(maps.Clone(environ), slog.New(slog.NewTextHandler(io.MultiWriter(&r.log, watcher), &slog.HandlerOptions{Level: level})))
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	r.URL, r.cancel = o.URL(), cancel
	go func() {
		defer close(r.ended)
		r.err = o.Run(ctx)
	}()
	t.Cleanup(func() {
		if r.Stop(); t.Failed() && level > slog.LevelDebug {
			t.Logf("log of %s:\n%s", r.URL, r.Logged())
		}
	})
	return r
}

// Start runs an operator, and returns once it is ready.
func Start(t testing.TB, environ map[string]string) *Replica {
	t.Helper()
	r := Launch(t, environ)
	r.AwaitReady()
	return r
}

// Stop ends the operator in good order, and waits. An error from it fails the test.
func (r *Replica) Stop() {
	r.cancel()
	if <-r.ended; !r.judged.Swap(true) && r.err != nil {
		r.t.Errorf("the operator failed: %v", r.err)
	}
}

// AwaitExit waits for the operator to end by itself, and returns its error.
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

// AwaitReady waits until /readyz passes.
func (r *Replica) AwaitReady() {
	r.t.Helper()
	testenv.Eventually(r.t, "the replica to be ready", func() bool { return r.Get("/readyz", new(any)) == nil })
}

// Logged returns the operator's log so far.
func (r *Replica) Logged() string { return r.log.String() }

// AwaitLog waits until the log holds text.
func (r *Replica) AwaitLog(text string) {
	r.t.Helper()
	testenv.Eventually(r.t, "the log to say "+text, func() bool { return strings.Contains(r.Logged(), text) })
}

// Get decodes a 200 into answer. Any other status is an *api.Failure.
func (r *Replica) Get(path string, answer any) error {
	ctx, cancel := context.WithTimeout(context.Background(), testenv.Patience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, r.URL+path, nil)
	if err != nil {
		return err
	}
	return api.Exchange(http.DefaultClient, request, r.Token, answer)
}

// AwaitSum waits until /v1/sum with the given parameters answers want, and returns that answer.
func (r *Replica) AwaitSum(t testing.TB, params string, want int64) (sum api.Sum) {
	t.Helper()
	testenv.Eventually(t, "the sum of "+params, func() bool { return r.Get("/v1/sum?"+params, &sum) == nil && sum.Sum == want })
	return sum
}
