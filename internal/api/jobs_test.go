package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math/big"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
	"github.com/slidesum/slidesum/internal/testenv"
)

const everyKind = `{spend: {sum: price, scale: 2}, charges: {count: true}, ticket: {avg: price, scale: 2}, least: {min: price, scale: 2},
  largest: {max: price, scale: 2}, prices: {distinct: price}, spread: {formula: (largest - least) / charges}}`

func jobSpec(t *testing.T, maxError, measures string) window.Spec {
	file := fmt.Sprintf("{jobs: {cards: {key: [shop, card], windows: [1m, 400s], tick: 1s, max_error: %s, measures: %s}}}", maxError, measures)
	settings, _, err := config.LoadRequiring(map[string]string{"SLIDESUM_JOB_FILE": testenv.WriteFile(t, file)})
	must(t, err)
	return settings.Spec
}

// realPartition shows a window.Partition, which must not change during a request.
type realPartition struct {
	*window.Partition
	id   int32
	spec window.Spec
	// mu keeps add from the server's own sampling of its metrics, which counts alerts.
	mu sync.Mutex
	// scans counts the calls to Scan, and unindexed makes every ranking need one.
	scans     atomic.Int32
	unindexed atomic.Bool
}

func (p *realPartition) Firing(read func(view.Firing)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.Partition.Firing(read)
}

type noOutput struct{}

func (noOutput) Row(int, *event.Row) {}
func (noOutput) Full() bool          { return false }

func (p *realPartition) ID() int32             { return p.id }
func (p *realPartition) CompleteFromMs() int64 { return p.Position().CompleteFromMs() }

func (p *realPartition) ClockMs() (int64, bool) {
	return p.Position().ClockMs, p.Position().ClockMs != window.Never
}

func (p *realPartition) Key(name []byte, read func(view.Key)) bool {
	k, ok := p.Partition.Key(name)
	if ok {
		read(k)
	}
	return ok
}

func (p *realPartition) Scan(read func(view.Key)) {
	p.scans.Add(1)
	p.Partition.Scan(0, 1<<30, read)
}

func (p *realPartition) Search(q view.Search, read func(view.Key) int64) (rest int64, live int) {
	if p.unindexed.Load() {
		return view.NoBound, p.Len()
	}
	return p.Partition.Search(q, read, func() {}), p.Len()
}

func (p *realPartition) add(t testing.TB, key string, ms, cents int64) {
	arrival := window.Arrival{Event: event.Event{Key: []byte(key), TimeMs: ms, Present: 1<<len(p.spec.Aggregates) - 1}}
	for _, a := range p.spec.Aggregates {
		value := cents
		if a.Kind == measure.Count {
			value = 1
		}
		arrival.Values = append(arrival.Values, value)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if refusal, done := p.Add(&arrival, ms, ms); refusal != nil || !done {
		t.Fatalf("the event was not counted: %v", refusal)
	}
}

// realCluster has a replica with one real partition for each spec.
func realCluster(t *testing.T, specs ...window.Spec) (*cluster, []*realPartition) {
	c := &cluster{t: t}
	var partitions []*realPartition
	for id, spec := range specs {
		p, err := window.New(spec, "", noOutput{})
		must(t, err)
		p.EndRestore(0)
		partitions = append(partitions, &realPartition{Partition: p, id: int32(id), spec: spec})
		r := c.start(spec, config.HTTP{})
		c.change(func() {
			c.partitions = append(c.partitions, nil)
			r.assigned, r.real = []int32{int32(id)}, []view.Partition{partitions[id]}
		})
	}
	return c, partitions
}

func card(n int) string { return fmt.Sprintf(`["s","c%d"]`, n) }

// truth computes a measure of everyKind over the events in [fromMs, toMs). It is nil for null.
func truth(name string, events []modelEvent, fromMs, toMs int64) *big.Rat {
	var cents []int64
	var sum int64
	for _, e := range events {
		if fromMs <= e.ms && e.ms < toMs {
			cents, sum = append(cents, e.value), sum+e.value
		}
	}
	slices.Sort(cents)
	switch n := int64(len(cents)); {
	case name == "spend":
		return big.NewRat(sum, 100)
	case name == "charges":
		return big.NewRat(n, 1)
	case name == "prices":
		return big.NewRat(int64(len(slices.Compact(cents))), 1)
	case n == 0:
		return nil
	default:
		return map[string]*big.Rat{
			"ticket": big.NewRat(sum, 100*n), "least": big.NewRat(cents[0], 100), "largest": big.NewRat(cents[n-1], 100),
			"spread": big.NewRat(cents[n-1]-cents[0], 100*n),
		}[name]
	}
}

func (n Number) rat() *big.Rat {
	r, _ := new(big.Rat).SetString(string(n))
	return r
}

// holds allows an inexact job a null, since its count may be 0 for all it knows.
func (b Bounds) holds(want *big.Rat, exact, additive bool) bool {
	switch {
	case b.Sum == "":
		return b.Err == "" && (want == nil || !exact && !additive)
	case want == nil:
		return !exact
	}
	return b.Sum.rat().Cmp(want) <= 0 && new(big.Rat).Add(b.Sum.rat(), b.Err.rat()).Cmp(want) >= 0
}

func TestEveryMeasureAgainstAnExactModel(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			rng, exact := rand.New(rand.NewPCG(seed, 7)), seed%2 == 0
			spec := jobSpec(t, []string{"0", "10%"}[seed%2], everyKind)
			c, partitions := realCluster(t, spec, spec, spec)
			events := map[string][]modelEvent{}
			for ms := int64(t0); ms < t0+600_000; ms += 1 + rng.Int64N(500) {
				n := min(rng.IntN(12), rng.IntN(12))
				p := n % 3
				if n%2 == 0 {
					p = rng.IntN(3)
				}
				if e := (modelEvent{ms, rng.Int64N(300) - 60}); ms < t0+600_000-int64(p)*7_000 {
					partitions[p].add(t, card(n), e.ms, e.value)
					events[card(n)] = append(events[card(n)], e)
				}
			}
			for range 4 {
				r, key, seconds := c.replicas[rng.IntN(3)], card(rng.IntN(13)), 1+rng.IntN(1+rng.IntN(400))
				asked := fmt.Sprintf("key=%s&window=%ds", url.QueryEscape(key), seconds)
				row := get[map[string]json.RawMessage](r, "/v1/row?"+asked)
				for m, about := range get[Jobs](r, "/v1/jobs").Jobs[0].Measures {
					name, plain := about.Name, about.Kind == measure.Sum || about.Kind == measure.Count
					sum := get[Sum](r, "/v1/sum?measure="+name+"&"+asked)
					want := truth(name, events[key], *sum.From, sum.Timestamp)
					// The values that two partitions have in common are not known.
					tight := exact && sum.Sum != "" && (name != "prices" || len(sum.Partitions) < 2)
					if !sum.holds(want, exact, plain) || tight && sum.Err.rat().Cmp(big.NewRat(1, 1e6)) > 0 {
						t.Errorf("%s of %s: got %+v, want %v", name, asked, sum, want)
					}
					if lo, width := spec.Columns(m, fmt.Sprint(seconds, "s")); string(row[lo]) != sum.Sum.String() || string(row[width]) != sum.Err.String() {
						t.Errorf("%s of %s is %+v, but the row is %s", name, asked, sum.Bounds, row)
					}
					checkRanking(t, get[Top](r, fmt.Sprintf("/v1/top?k=3&measure=%s&window=%ds", name, seconds)), name, events)
					if about.Series != (plain || name == "ticket") {
						t.Fatalf("listed as %+v", about)
					} else if !about.Series {
						r.refuses("/v1/series?measure="+name+"&"+asked, 400, "only windows that end now")
						r.refuses(fmt.Sprintf("/v1/sum?measure=%s&%s&to=%d", name, asked, sum.Timestamp-1000), 400, "only windows that end now")
						continue
					}
					from := *sum.From
					for _, p := range get[Series](r, "/v1/series?step=20s&measure="+name+"&"+asked).Points {
						if want := truth(name, events[key], from, p.Timestamp); !p.holds(want, exact, plain) {
							t.Errorf("series of %s of %s: got %+v, want %v", name, asked, p, want)
						}
						from = p.Timestamp
					}
				}
				for name, amount := range map[string]Number{"spend": "2.50", "charges": "3"} {
					since := get[Since](r, fmt.Sprintf("/v1/since?measure=%s&amount=%s&key=%s", name, amount, url.QueryEscape(key)))
					want := truth(name, events[key], *since.From, since.Timestamp)
					reached, sooner := want.Cmp(amount.rat()) >= 0, truth(name, events[key], *since.From+1000, since.Timestamp).Cmp(amount.rat()) >= 0
					if since.Amount != amount || !since.holds(want, exact, true) || since.Found && !reached || exact && (sooner || reached != since.Found) {
						t.Errorf("since of %s: got %+v, which holds %v", name, since, want)
					}
				}
			}
		})
	}
}

func checkRanking(t *testing.T, top Top, name string, events map[string][]modelEvent) {
	if !slices.IsSortedFunc(top.Keys, func(a, b Ranked) int { return b.Sum.rat().Cmp(a.Sum.rat()) }) {
		t.Errorf("top of %s is out of order: %+v", name, top)
	}
	for key, own := range events {
		want := truth(name, own, *top.From, top.Timestamp)
		if i := slices.IndexFunc(top.Keys, func(r Ranked) bool { return r.Key == key }); i >= 0 {
			if top.Keys[i].Sum == "" || !top.Keys[i].holds(want, false, true) {
				t.Errorf("top of %s: got %+v, want %v", name, top.Keys[i], want)
			}
		} else if want != nil && want.Sign() != 0 && (top.OthersMax == "" || want.Cmp(top.OthersMax.rat()) > 0) {
			t.Errorf("top of %s: %s with %v is neither listed nor under others_max: %+v", name, key, want, top)
		}
	}
}

func TestReplicasWithDifferentFiles(t *testing.T) {
	c, partitions := realCluster(t,
		jobSpec(t, "0", `{tips: {sum: tip}, spend: {sum: price, scale: 2}, double: {formula: spend * 2}}`),
		jobSpec(t, "0", `{renamed: {sum: price, scale: 2}, double: {formula: spend0 * -2}, spend0: {sum: price, scale: 2}}`))
	partitions[0].add(t, card(0), t0, 100)
	partitions[0].add(t, card(1), t0, 300)
	for n, cents := range []int64{50, 0, 900, 10} {
		if cents > 0 {
			partitions[1].add(t, card(n), t0, cents)
		}
	}
	r, split := c.replicas[0], "key="+url.QueryEscape(card(0))
	_, row := r.call(http.MethodGet, "/v1/row?window=90s&"+split, "")
	if want := `"shop":"s","card":"c0","timestamp":1797728401000,"tips_90s":null,"tips_90s_err":null,"spend_90s":1.50,"spend_90s_err":0.00,"double_90s":3.0,`; !strings.Contains(row, want) {
		t.Errorf("the row is %s, want %s", row, want)
	}
	for query, want := range map[string]Ranked{"double": {card(2), Bounds{"18.0", "0.0"}, false}, "tips": {card(1), Bounds{"300", "0"}, false}} {
		if top := get[Top](r, "/v1/top?k=1&window=1m&measure="+query); !slices.Equal(top.Keys, []Ranked{want}) {
			t.Errorf("top of %s: got %+v, want %+v", query, top.Keys, want)
		}
	}
	if since := get[Since](r, "/v1/since?measure=tips&amount=1&"+split); since.Found || since.Sum != "" {
		t.Errorf("since: %+v", since)
	}
	r.refuses("/v1/sum?window=1m&"+split, 400, "measure is missing; give one of tips, spend, double")
	r.refuses("/v1/since?measure=double&amount=1&"+split, 400, "needs a sum or a count")
	r.refuses("/v1/since?measure=spend&amount=0.001&"+split, 400, "at most 2 decimal places")
	r.refuses("/v1/row?key=c0", 400, `as in ["shop","card"]`)
}

// lateSum is a sum that has seen only the positions from one on.
type lateSum struct {
	view.State
	from int64
}

func (s lateSum) Seen(_ int32, _ int, from int64) bool { return from >= s.from }

func TestWhatAMeasureHasNotSeenIsNull(t *testing.T) {
	for partitions := 1; partitions <= 2; partitions++ {
		c := newCluster(t, jobSpec(t, "0", "{spend: {sum: price}}"), partitions, partitions, config.HTTP{})
		c.add(0, card(0), t0-100_000, 5)
		c.add(partitions-1, card(0), t0, 2)
		c.partitions[0].change(func(p *fakePartition) { p.keys[card(0)].State = lateSum{p.keys[card(0)].State, t0/1000 - 59} })
		for query, want := range map[string]Number{"sum?window=60s": "2", "sum?window=61s": "", "since?amount=2": "2", "since?amount=3": ""} {
			if got := get[Bounds](c.replicas[0], "/v1/"+query+"&key="+url.QueryEscape(card(0))); got.Sum != want {
				t.Errorf("%s on %d partitions: got %+v, want %s", query, partitions, got, want)
			}
		}
	}
}

func TestAStuckJobHoldsUpNoOther(t *testing.T) {
	spec := jobSpec(t, "0", "{spend: {sum: price}}")
	good, stuck := newCluster(t, spec, 1, 1, config.HTTP{}), newCluster(t, spec, 1, 1, config.HTTP{})
	good.add(0, card(0), t0, 5)
	good.change(func() {
		good.replicas[0].stats = view.Stats{Filtered: 3, Partitions: []view.PartitionStats{{Phase: "running", Keys: 1}}}
	})
	stuck.change(func() { stuck.replicas[0].served, stuck.replicas[0].notReady = nil, errors.New("joining") })
	server := &Server{log: slog.New(slog.DiscardHandler)}
	handler := server.routes(server.newServices([]Job{{Name: "stuck", Spec: spec, Replica: stuck.replicas[0]}, {Name: "good", Spec: spec, Replica: good.replicas[0]}}))
	for _, test := range [][2]string{
		{"/v1/top?window=1m&job=good", `"sum":5,`},
		{"/v1/top?window=1m&job=stuck", "no replica answered"},
		{"/v1/top?window=1m", "job is missing; give one of stuck, good"},
		{"/v1/status?job=god", `there is no job \"god\"; give one of stuck, good`},
		{"/readyz", `"not ready: job stuck: joining"`},
		{"/v1/jobs", `"health":"degraded","problem":"joining"},{"name":"good","key_columns":["shop","card"],"keys":1,` +
			`"measures":[{"name":"spend","kind":"sum","series":true}],"windows":["1m","400s"],"periods":[],"alerts":[],"health":"ok"}`},
		{"/metrics", `slidesum_filtered_total{group="good"} 3`},
		{"/metrics", `slidesum_query_duration_seconds_count{code="503",group="stuck",route="/v1/top"} 1`},
	} {
		response := httptest.NewRecorder()
		if handler.ServeHTTP(response, httptest.NewRequestWithContext(t.Context(), http.MethodGet, test[0], nil)); !strings.Contains(response.Body.String(), test[1]) {
			t.Errorf("%s: got %s, want %s", test[0], response.Body, test[1])
		}
	}
}

func (*realPartition) Live() bool { return true }
