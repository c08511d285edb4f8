// Package alertmanager keeps Prometheus Alertmanager told of the alerts that are firing. It sends a state and not a
// queue of changes, so a server that is down costs bounded memory, holds up nothing, and is right again after one send.
package alertmanager

import (
	"context"
	"iter"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/alert"
	"github.com/slidesum/slidesum/internal/job/measure"
)

const (
	resendEvery = 30 * time.Second
	// Lifetime is how long Alertmanager keeps an alert firing with no word of it, which covers a restart or a
	// rebalance. A partition that is further behind than this is reading history.
	Lifetime = 5 * time.Minute
)

// Job says whose alerts a Notifier sends.
type Job struct {
	Name  string
	Set   *measure.Set
	Rules []alert.Rule
	// URL is that of this replica's dashboard.
	URL string
	// Member reports that the replica is surely still in its group. Nothing is sent while it is not.
	Member func() bool
	// Failed is told why a send failed. The error holds no secret.
	Failed func(error)
}

// Notifier sends one job's alerts from one replica. It is safe for concurrent use, and only Run waits for the network.
type Notifier struct {
	job                   Job
	rules                 map[string]*alert.Rule
	servers               []*server
	resendEvery, lifetime time.Duration
	sent, failures        atomic.Int64

	mu    sync.Mutex
	board board
}

// New returns a notifier that sends every alert to each of the URLs, as a cluster of Alertmanagers expects. The
// URLs must be valid.
func New(urls []string, job Job) *Notifier {
	n := &Notifier{job: job, rules: map[string]*alert.Rule{}, resendEvery: resendEvery, lifetime: Lifetime}
	for i := range job.Rules {
		n.rules[job.Rules[i].Name] = &job.Rules[i]
	}
	n.board = newBoard(maps.Keys(n.rules))
	for _, text := range urls {
		n.servers = append(n.servers, newServer(text))
	}
	return n
}

// Committed takes a partition's rows once Kafka has them. Those stamped before presentMs are history.
func (n *Notifier) Committed(partition int32, rows iter.Seq2[int, *event.Row], presentMs int64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.board.commit(partition, rows, presentMs, time.Now())
}

// Follow offers all that is firing on a partition that has caught up, as of its last commit. It is seldom read.
func (n *Notifier) Follow(partition int32, firing func(read func(Firing))) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if now := time.Now(); n.board.wants(partition, now) {
		n.board.read(partition, firing, now)
	}
}

// Release stops sending a partition's alerts, and leaves them firing for its next owner.
func (n *Notifier) Release(partition int32) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.board.release(partition, time.Now())
}

// Stats counts the alerts that servers have taken and the requests that failed, and the firing alerts that are past the Cap.
func (n *Notifier) Stats() (sent, failures, capped int64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, waiting := range n.board.waiting {
		capped += int64(waiting)
	}
	return n.sent.Load(), n.failures.Load(), capped
}

// Run sends until ctx ends, and then tries once to send the last changes. Release every partition before that.
func (n *Notifier) Run(ctx context.Context) {
	var servers sync.WaitGroup
	for _, s := range n.servers {
		servers.Go(func() { (&sender{Notifier: n, server: s, capped: map[string]entry{}}).run(ctx) })
	}
	servers.Wait()
}
