package api

import (
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"math"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
	"github.com/slidesum/slidesum/ranker"
)

// t0 is a whole hour, in epoch milliseconds.
const t0 = 1797728400000

var hourOfSeconds = window.Spec{Set: measure.OneSum(0, 0, 0), Horizon: 3600, TickMs: 1000, GraceMs: 60_000, Windows: []window.Window{{Name: "1h", Length: 3600}}}

// cluster is real servers over partitions held in memory, whose owners and clocks a test sets by hand.
type cluster struct {
	t          testing.TB
	spec       window.Spec
	policy     *ranker.Policy
	partitions []*fakePartition
	replicas   []*fakeReplica
	homes      map[string]int32 // the keys whose partitions are known
	placements map[int32]kafka.Placement
	mu         sync.Mutex // guards the replicas' fields
}

// newCluster deals the partitions to the replicas in turn.
func newCluster(t testing.TB, spec window.Spec, partitions, replicas int, settings config.HTTP) *cluster {
	t.Helper()
	policy, err := ranker.NewPolicy(ranker.Config{
		Horizon: spec.Horizon, Grace: spec.GraceMs / spec.TickMs, MaxError: spec.Aggregates[0].MaxError, MaxShare: spec.Aggregates[0].MaxShare,
	})
	must(t, err)
	c := &cluster{t: t, spec: spec, policy: policy}
	for range replicas {
		c.start(spec, settings)
	}
	c.change(func() {
		for id := range int32(partitions) {
			c.partitions = append(c.partitions, &fakePartition{id: id, keys: map[string]*view.Key{}, completeFromMs: math.MinInt64})
			owner := c.replicas[int(id)%replicas]
			owner.assigned, owner.served = append(owner.assigned, id), append(owner.served, id)
		}
	})
	return c
}

// start adds a replica that owns nothing.
func (c *cluster) start(spec window.Spec, settings config.HTTP) *fakeReplica {
	settings.Addr = "127.0.0.1:0"
	server, err := Listen(settings, slog.New(slog.DiscardHandler))
	must(c.t, err)
	ctx, cancel := context.WithCancel(context.Background())
	transport := &http.Transport{TLSClientConfig: server.peerTLS.Clone()}
	r := &fakeReplica{cluster: c, url: server.URL(), token: settings.Token, client: &http.Client{Transport: transport}}
	c.change(func() { c.replicas = append(c.replicas, r) })
	done := make(chan error)
	go func() { done <- server.Serve(ctx, []Job{{Name: "sums", Spec: spec, Replica: r, Standby: 2}}) }()
	r.stop = sync.OnceFunc(func() {
		transport.CloseIdleConnections()
		cancel()
		must(c.t, <-done)
	})
	c.t.Cleanup(r.stop)
	return r
}

func (c *cluster) change(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f()
}

// add counts an event, and moves the partition's clock up to it.
func (c *cluster) add(partition int, key string, timeMs, value int64) {
	c.t.Helper()
	p := c.partitions[partition]
	p.mu.Lock()
	defer p.mu.Unlock()
	k := p.keys[key]
	if k == nil {
		k = &view.Key{Name: []byte(key), State: oneSum{new(c.policy.New())}, SinceGap: math.MaxInt64}
		p.keys[key] = k
	}
	pos := timeMs / c.spec.TickMs
	if c.spec.Count {
		pos = k.Events
		k.Events++
	}
	must(c.t, k.Ranker(0).Add(pos, value))
	k.NewestMs, p.clockMs = max(k.NewestMs, timeMs), max(p.clockMs, timeMs)
}

type oneSum struct{ series *ranker.Series }

func (s oneSum) Ranker(int32, int) *ranker.Series { return s.series }
func (s oneSum) Seen(int32, int, int64) bool      { return true }
func (s oneSum) Size(int32) int                   { return s.series.Size() }

func (s oneSum) Window(_ int32, _ int, to, length int64) event.Sum {
	b := s.series.Sum(to-length, to)
	return event.Sum{Sum: b.Lo, Err: b.Width()}
}

type fakePartition struct {
	id             int32
	mu             sync.Mutex
	keys           map[string]*view.Key
	clockMs        int64
	completeFromMs int64
	firing         []view.Firing
}

func (p *fakePartition) change(f func(*fakePartition)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f(p)
}

func (p *fakePartition) ID() int32 { return p.id }

func (p *fakePartition) ClockMs() (ms int64, ok bool) {
	p.change(func(*fakePartition) { ms = p.clockMs })
	return ms, ms != 0
}

func (p *fakePartition) CompleteFromMs() (ms int64) {
	p.change(func(*fakePartition) { ms = p.completeFromMs })
	return ms
}

func (p *fakePartition) Key(name []byte, read func(view.Key)) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	k, ok := p.keys[string(name)]
	if ok {
		k.ClockMs = p.clockMs
		read(*k)
	}
	return ok
}

func (p *fakePartition) Scan(read func(view.Key)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	// The name is lent, so a reader that keeps it must find it overwritten.
	var lent []byte
	for _, k := range p.keys {
		key := *k
		lent = append(lent[:0], k.Name...)
		key.Name, key.ClockMs = lent, p.clockMs
		read(key)
	}
	clear(lent)
}

// Search reads every key.
func (p *fakePartition) Search(_ view.Search, read func(view.Key) int64) (rest int64, live int) {
	p.Scan(func(k view.Key) {
		read(k)
		live++
	})
	return 0, live
}

type fakeReplica struct {
	cluster *cluster
	url     string
	token   string
	client  *http.Client
	stop    func()

	assigned  []int32 // as Kafka would report
	served    []int32
	real      []view.Partition // served as well
	copies    []view.Standby
	held      int // calls of Standbys that have not been released
	notReady  error
	peersHang bool
	peersErr  error
	peerCalls int
	stats     view.Stats
}

func (r *fakeReplica) Ready() (err error) {
	r.cluster.change(func() { err = r.notReady })
	return err
}

func (r *fakeReplica) Stats() (s view.Stats) {
	r.cluster.change(func() { s = r.stats })
	return s
}

func (r *fakeReplica) PartitionCount() (n int) {
	r.cluster.change(func() { n = len(r.cluster.partitions) })
	return n
}

func (r *fakeReplica) PartitionOf(key []byte) (id int32, known bool) {
	r.cluster.change(func() { id, known = r.cluster.homes[string(key)] })
	return id, known
}

func (r *fakeReplica) Served() (served []view.Partition) {
	r.cluster.change(func() {
		served = slices.Clone(r.real)
		for _, id := range r.served {
			served = append(served, r.cluster.partitions[id])
		}
	})
	return served
}

func (r *fakeReplica) Standbys(_ context.Context, wanted []int32) (copies []view.Standby, release func()) {
	r.cluster.change(func() {
		r.held++
		copies = slices.DeleteFunc(slices.Clone(r.copies), func(c view.Standby) bool { return !slices.Contains(wanted, c.ID()) })
	})
	return copies, func() { r.cluster.change(func() { r.held-- }) }
}

func (r *fakeReplica) Placements(context.Context) (placements map[int32]kafka.Placement, _ error) {
	r.cluster.change(func() { placements = r.cluster.placements })
	return placements, nil
}

func (r *fakeReplica) Peers(ctx context.Context) (peers []view.Peer, err error) {
	var hang bool
	if r.cluster.change(func() { hang = r.peersHang }); hang {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	r.cluster.change(func() {
		r.peerCalls++
		if err = r.peersErr; err != nil {
			return
		}
		for _, other := range r.cluster.replicas {
			if other != r {
				peers = append(peers, view.Peer{URL: other.url, Partitions: slices.Clone(other.assigned)})
			}
		}
	})
	return peers, err
}

// These read the answers of a job with no file, which must be integers.
type (
	wholeBounds struct{ Sum, Err int64 }
	wholeSum    struct {
		KeyExtent
		Window string
		wholeBounds
	}
	wholeBatch  struct{ Sums []wholeSum }
	wholeSeries struct {
		wholeSum
		Step   int64
		Points []struct {
			Timestamp int64
			EventsAgo *int64 `json:"events_ago"`
			wholeBounds
		}
	}
	wholeRanked struct {
		Key       string
		Sum, Err  int64
		Uncertain bool
	}
	wholeTop struct {
		Extent
		Keys      []wholeRanked
		OthersMax *int64 `json:"others_max"`
	}
	wholeSince struct {
		KeyExtent
		Found     bool
		Window    *int64
		WindowMin *int64 `json:"window_min"`
		wholeBounds
	}
)

// answered is a response without its body.
type answered struct {
	Status     string
	StatusCode int
	Header     http.Header
}

// call sends a request with the replica's token, and returns the response with its body read.
func (r *fakeReplica) call(method, path, body string, edits ...func(*http.Request)) (answered, string) {
	t := r.cluster.t
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, r.url+path, strings.NewReader(body))
	must(t, err)
	request.Header.Set("Content-Type", "application/json")
	if r.token != "" {
		request.Header.Set("Authorization", "Bearer "+r.token)
	}
	for _, edit := range edits {
		edit(request)
	}
	response, err := r.client.Do(request)
	must(t, err)
	text, err := io.ReadAll(response.Body)
	must(t, err)
	must(t, response.Body.Close())
	return answered{response.Status, response.StatusCode, response.Header}, string(text)
}

// get decodes an answer that must be a 200.
func get[T any](r *fakeReplica, path string) (answer T) {
	t := r.cluster.t
	t.Helper()
	response, body := r.call(http.MethodGet, path, "")
	if response.StatusCode != http.StatusOK {
		t.Fatalf("GET %s: %s %s", path, response.Status, body)
	}
	must(t, json.Unmarshal([]byte(body), &answer))
	return answer
}

// refuses checks that a GET fails with the status and with a message that holds words.
func (r *fakeReplica) refuses(path string, status int, words string, edits ...func(*http.Request)) {
	t := r.cluster.t
	t.Helper()
	response, body := r.call(http.MethodGet, path, "", edits...)
	var failure Failure
	if json.Unmarshal([]byte(body), &failure) != nil || response.StatusCode != status || !strings.Contains(failure.Message, words) {
		t.Errorf("GET %s: %s %s; want %d with %q", path, response.Status, body, status, words)
	}
	if status == http.StatusServiceUnavailable && response.Header.Get("Retry-After") == "" {
		t.Errorf("GET %s: a 503 without Retry-After", path)
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (oneSum) Running(int32, int, int, int64) event.Sum         { return event.Unknown }
func (oneSum) Exact(int32, int, int64, int64) (event.Sum, bool) { return event.Sum{}, false }
func (*fakePartition) Live() bool                               { return true }

func (p *fakePartition) Firing(read func(view.Firing)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, f := range p.firing {
		read(f)
	}
}
