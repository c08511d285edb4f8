package api

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/window"
)

// indexedCluster deals real partitions to the replicas in turn.
func indexedCluster(t testing.TB, spec window.Spec, count, replicas int) (*cluster, []*realPartition) {
	c, partitions := &cluster{t: t}, make([]*realPartition, count)
	for range replicas {
		c.start(spec, config.HTTP{})
	}
	for id := range int32(count) {
		p, err := window.New(spec, "", noOutput{})
		must(t, err)
		p.EndRestore(0)
		partitions[id] = &realPartition{Partition: p, id: id, spec: spec}
		c.change(func() {
			r := c.replicas[int(id)%replicas]
			c.partitions, r.assigned, r.real = append(c.partitions, nil), append(r.assigned, id), append(r.real, partitions[id])
		})
	}
	return c, partitions
}

func oneSumSpec(horizon int64, share float64) window.Spec {
	return window.Spec{
		Set: measure.OneSum(0, 0, share), Windows: []window.Window{{Name: "all", Length: horizon}}, Horizon: horizon,
		TickMs: 1000, GraceMs: 60_000, SkewMs: 1000, EmitEveryMs: horizon * 250, MaxKeys: math.MaxInt32,
	}
}

// rankBothWays returns a ranking, the same by a scan, and whether the first did without one.
func rankBothWays(r *fakeReplica, partitions []*realPartition, path string) (got, scanned Top, indexed bool) {
	before := partitions[0].scans.Load()
	got = get[Top](r, path)
	indexed = partitions[0].scans.Load() == before
	partitions[0].unindexed.Store(true)
	defer partitions[0].unindexed.Store(false)
	return got, get[Top](r, path), indexed
}

// agrees allows a ranking another others_max than a scan's, and fewer doubts, as a bound on a key left unread is one on its truth.
func (top Top) agrees(scanned Top) bool {
	return (top.OthersMax == "") == (scanned.OthersMax == "") && slices.EqualFunc(top.Keys, scanned.Keys, func(a, b Ranked) bool {
		return a.Key == b.Key && a.Bounds == b.Bounds && (b.Uncertain || !a.Uncertain)
	})
}

func TestThresholdsAgainstAnExactModel(t *testing.T) {
	indexed, asked := 0, 0
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			rng, spec := rand.New(rand.NewPCG(seed, 20)), oneSumSpec(400, []float64{0, 0.1}[seed/6])
			spec.Count = seed%4 == 3
			count, least := 1+rng.IntN(5), []int64{1, -30, -70}[seed%3]
			c, partitions := indexedCluster(t, spec, count, 1+rng.IntN(3))
			m, zipf := &model{spec: spec, events: map[string]map[int][]modelEvent{}}, rand.NewZipf(rng, 1.05+rng.Float64()/2, 1, 50_000)
			for ms := int64(t0); ms < t0+600_000; ms += rng.Int64N(60) {
				n := int(zipf.Uint64()) + int(ms-t0)/250_000*40
				key, partition, e := fmt.Sprint("k", n), n%count, modelEvent{ms, least + rng.Int64N(100)}
				if n%3 == 0 {
					partition = rng.IntN(count)
				}
				if n%6 == 0 && partition == 0 && least < 0 {
					e.value = -e.value
				}
				if m.events[key] == nil {
					m.events[key] = map[int][]modelEvent{}
				}
				partitions[partition].add(t, key, e.ms, e.value)
				m.events[key][partition] = append(m.events[key][partition], e)
			}
			for range 8 {
				r, length, k := c.replicas[rng.IntN(len(c.replicas))], 1+rng.Int64N(spec.Horizon>>rng.IntN(8)), 1+rng.IntN(12)
				m.checkTop(t, r, length, k)
				path := fmt.Sprintf("/v1/top?window=%s&k=%d", m.spell(length), k)
				if !spec.Count && rng.IntN(2) == 0 {
					path += fmt.Sprint("&to=", t0+600_000-1000*rng.Int64N(spec.Horizon-length+1))
				}
				got, scanned, unscanned := rankBothWays(r, partitions, path)
				if !got.agrees(scanned) || seed < 6 && got.OthersMax != "" && got.OthersMax.rat().Cmp(scanned.OthersMax.rat()) < 0 {
					t.Errorf("%s is %+v, and by a scan %+v", path, got, scanned)
				}
				if asked++; unscanned {
					indexed++
				}
			}
		})
	}
	if t.Logf("%d of %d rankings took no scan", indexed, asked); indexed < asked/2 {
		t.Fail()
	}
}

func TestMeasuresWithABoundTakeNoScan(t *testing.T) {
	c, partitions := indexedCluster(t, jobSpec(t, "0", everyKind), 3, 2)
	rng, events := rand.New(rand.NewPCG(1, 2)), map[string][]modelEvent{}
	zipf := rand.NewZipf(rng, 1.5, 1, 5000)
	for ms := int64(t0); ms < t0+100_000; ms += 20 {
		key, e := card(int(zipf.Uint64())), modelEvent{ms, rng.Int64N(1 << rng.IntN(20))}
		partitions[rng.IntN(3)].add(t, key, e.ms, e.value)
		events[key] = append(events[key], e)
	}
	for name, bounded := range map[string]bool{"spend": true, "charges": true, "largest": true, "prices": true, "ticket": false, "least": false, "spread": false} {
		got, scanned, indexed := rankBothWays(c.replicas[0], partitions, "/v1/top?k=3&window=30s&measure="+name)
		if checkRanking(t, got, name, events); !got.agrees(scanned) || indexed != bounded {
			t.Errorf("top of %s is %+v, with no scan: %t; by a scan it is %+v", name, got, indexed, scanned)
		}
	}
}

func TestASecondRoundFindsAKeyThatNoPartitionNames(t *testing.T) {
	c, partitions := indexedCluster(t, oneSumSpec(400, 0), 4, 2)
	for id, p := range partitions {
		p.add(t, "everywhere", t0, 300)
		for n := range 1000 {
			p.add(t, fmt.Sprint(id, "-", n), t0, cmp.Or(int64(n%100/99*(1000-n/100)), 1))
		}
	}
	got, _, indexed := rankBothWays(c.replicas[0], partitions, "/v1/top?window=1m&k=1")
	if want := (Ranked{"everywhere", Bounds{"1200", "0"}, false}); !indexed || got.Keys[0] != want || got.OthersMax != "1000" {
		t.Errorf("got %+v, with no scan: %t", got, indexed)
	}
}

func TestAReplicaThatOnlyScansIsRankedToo(t *testing.T) {
	c := newCluster(t, hourOfSeconds, 2, 2, config.HTTP{})
	c.add(0, "a", t0, 5)
	c.add(1, "a", t0, 5)
	c.add(1, "b", t0, 7)
	target, err := url.Parse(c.replicas[1].url)
	must(t, err)
	proxy := httputil.NewSingleHostReverseProxy(target)
	c.standIn(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, nominateReading.route) {
			http.NotFound(w, r)
		} else {
			proxy.ServeHTTP(w, r)
		}
	})
	if got := get[wholeTop](c.replicas[0], "/v1/top?window=1m"); fmt.Sprint(got.Keys) != "[{a 10 0 false} {b 7 0 false}]" {
		t.Errorf("got %+v", got)
	}
}

// BenchmarkTop ranks 2 million keys on four partitions of two replicas, over HTTP. Each key has one event in a day, and
// 6 million more go to keys in proportion to 1/rank or, for flat, to all alike. For shifting, other keys are the heavy ones
// each hour. It alternates the top 10 with one key's sum and reports medians, beside the best of three scans.
func BenchmarkTop(b *testing.B) {
	const keys, events, daySeconds = 2_000_000, 8_000_000, 86_400
	for _, shape := range []string{"skewed", "shifting", "flat"} {
		b.Run(shape, func(b *testing.B) {
			c, partitions := indexedCluster(b, oneSumSpec(daySeconds, 0.01), 4, 2)
			rng := rand.New(rand.NewPCG(1, 1))
			order := rng.Perm(keys)
			for i := range events {
				ms, n := int64(i)*dayMs/events, int(math.Pow(keys, rng.Float64()))
				switch {
				case i%(events/keys) == 0:
					n = order[i/(events/keys)]
				case shape == "flat":
					n = rng.IntN(keys)
				case shape == "shifting":
					n = (n + int(ms/3_600_000)*50_000) % keys
				}
				partitions[n%4].add(b, fmt.Sprint("customer-", n), t0+ms, 1+rng.Int64N(1000))
			}
			timed := func(path string) float64 {
				began := time.Now()
				if response, body := c.replicas[0].call(http.MethodGet, path, ""); response.StatusCode != http.StatusOK {
					b.Fatal(body)
				}
				return time.Since(began).Seconds()
			}
			for _, name := range []string{"1s", "10s", "1m", "10m", "1h", "6h", "24h", "1h,12h_ago", "1m,12h_ago"} {
				query, _, past := strings.Cut("window="+name, ",")
				if past {
					query += fmt.Sprint("&to=", t0+dayMs/2)
				}
				b.Run(name, func(b *testing.B) {
					var sums, tops []float64
					before := partitions[0].scans.Load()
					for b.Loop() {
						tops = append(tops, timed("/v1/top?k=10&"+query))
						timed("/healthz") // so that the sum does not pay for what the ranking left behind
						sums = append(sums, timed(fmt.Sprint("/v1/sum?key=customer-", rng.IntN(keys), "&", query)))
					}
					b.ReportMetric(float64(partitions[0].scans.Load()-before)/float64(b.N), "scans/op")
					partitions[0].unindexed.Store(true)
					defer partitions[0].unindexed.Store(false)
					slices.Sort(sums)
					slices.Sort(tops)
					b.ReportMetric(0, "ns/op")
					b.ReportMetric(1e3*tops[b.N/2], "top-ms")
					b.ReportMetric(tops[b.N/2]/sums[b.N/2], "top/sum")
					b.ReportMetric(1e3*min(timed("/v1/top?"+query), timed("/v1/top?"+query), timed("/v1/top?"+query)), "scan-ms")
				})
			}
		})
	}
}
