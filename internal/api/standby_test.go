package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/view"
)

// copyTo gives a replica a copy of a partition as it is now.
func (c *cluster) copyTo(r *fakeReplica, partition int, asOfMs int64) {
	var frozen *fakePartition
	c.partitions[partition].change(func(p *fakePartition) {
		frozen = &fakePartition{id: p.id, keys: map[string]*view.Key{}, clockMs: p.clockMs, completeFromMs: p.completeFromMs, firing: p.firing}
		for name, k := range p.keys {
			data, err := k.Ranker(0).AppendBinary(nil)
			must(c.t, err)
			series, err := c.policy.Decode(data)
			must(c.t, err)
			key := *k
			key.State, frozen.keys[name] = oneSum{&series}, &key
		}
	})
	c.change(func() { r.copies = append(r.copies, view.Standby{Partition: frozen, AsOfMs: asOfMs}) })
}

// behindProxy has the group reach a replica through a handler, which may pass a request on.
func (c *cluster) behindProxy(r *fakeReplica, handle func(w http.ResponseWriter, request *http.Request, pass http.Handler)) {
	target, err := url.Parse(r.url)
	must(c.t, err)
	pass := httputil.NewSingleHostReverseProxy(target)
	pass.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) { handle(w, request, pass) }))
	c.t.Cleanup(proxy.Close)
	c.change(func() { r.url = proxy.URL })
}

// The owner of partition 2 dies while events go on arriving everywhere. Keys are on any partitions.
func TestAnAnswerFromAStandbyIsTrueAtItsTimestamp(t *testing.T) {
	type arrival struct {
		key       string
		ms, value int64
	}
	keys := []string{"a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k", "l"}
	for seed := range uint64(6) {
		random, c := rand.New(rand.NewPCG(seed, 0)), newCluster(t, hourOfSeconds, 3, 3, config.HTTP{})
		var all []arrival
		var copyClockMs int64
		for i := range int64(50) {
			if i == 30 {
				copyClockMs = t0 + 29_500
				c.partitions[2].change(func(p *fakePartition) { p.clockMs = copyClockMs })
				c.copyTo(c.replicas[seed%2], 2, time.Now().UnixMilli()-7000)
			}
			a := arrival{keys[random.IntN(len(keys))], t0 + i*1000, 1 + random.Int64N(9)}
			c.add(random.IntN(3), a.key, a.ms, a.value)
			all = append(all, a)
		}
		c.replicas[2].stop()
		check := func(what string, e Extent, key string, from, to, got int64) {
			t.Helper()
			var want int64
			for _, a := range all {
				if a.key == key && a.ms >= from && a.ms < to {
					want += a.value
				}
			}
			if got != want || !e.Standby || *e.AgeMs < 7000 || e.Timestamp > copyClockMs+1000 {
				t.Errorf("seed %d: %s of %s in [%d, %d) is %d with %+v; want %d", seed, what, key, from-t0, to-t0, got, e, want)
			}
		}
		r := c.replicas[0]
		for _, key := range keys {
			sum := get[wholeSum](r, "/v1/sum?window=15s&key="+key)
			if check("sum", sum.Extent, key, *sum.From, sum.Timestamp, sum.Sum); !sum.Complete {
				t.Errorf("seed %d: %+v is incomplete", seed, sum)
			}
			since := get[wholeSince](r, "/v1/since?amount=5&key="+key)
			check("since", since.Extent, key, *since.From, since.Timestamp, since.Sum)
			series := get[wholeSeries](r, "/v1/series?window=20s&step=5s&key="+key)
			for _, p := range series.Points {
				check("a point", series.Extent, key, p.Timestamp-5000, p.Timestamp, p.Sum)
			}
			row := get[struct {
				Extent
				Sum int64 `json:"sum_15s"`
			}](r, "/v1/row?window=15s&key="+key)
			check("row", row.Extent, key, row.Timestamp-15_000, row.Timestamp, row.Sum)
		}
		top := get[wholeTop](r, "/v1/top?window=15s&k=20")
		_, body := r.call(http.MethodPost, "/v1/sum", `{"keys":["`+strings.Join(keys, `","`)+`"],"windows":["15s"]}`)
		var batch wholeBatch
		must(t, json.Unmarshal([]byte(body), &batch))
		for i, key := range keys {
			sum := batch.Sums[i]
			check("batch", sum.Extent, key, *sum.From, sum.Timestamp, sum.Sum)
			var ranked int64
			if at := slices.IndexFunc(top.Keys, func(k wholeRanked) bool { return k.Key == key }); at >= 0 {
				ranked = top.Keys[at].Sum
			}
			check("top", top.Extent, key, *top.From, top.Timestamp, ranked)
		}
		if _, metrics := r.call(http.MethodGet, "/metrics", ""); !strings.Contains(metrics, fmt.Sprintf("slidesum_standby_answers_total %d\n", 4*len(keys)+2)) {
			t.Error("the answers from standbys are miscounted")
		}
	}
}

func TestAStandbyVouchesForNoTimeAfterItsClock(t *testing.T) {
	c := newCluster(t, hourOfSeconds, 2, 2, config.HTTP{})
	r := c.replicas[0]
	c.add(1, "a", t0, 5)
	c.add(0, "b", t0+30_000, 1)
	c.copyTo(r, 1, t0)
	c.replicas[1].stop()
	between := func(from, to int64) string { return fmt.Sprintf("?key=a&from=%d&to=%d", t0+from, t0+to) }
	if got := get[wholeSum](r, "/v1/sum"+between(-5000, 1000)); got.Sum != 5 || !got.Complete {
		t.Errorf("an interval that the copy has seen: %+v", got)
	}
	if got := get[wholeSum](r, "/v1/sum"+between(-5000, 9000)); got.Sum != 5 || got.Complete || *got.Clock != t0 {
		t.Errorf("an interval that it has seen part of: %+v", got)
	}
	for _, path := range []string{
		"/v1/sum" + between(1000, 9000), "/v1/series" + between(-5000, 9000), fmt.Sprint("/v1/sum?key=a&from=", t0+5000), fmt.Sprint("/v1/top?from=", t0+5000),
	} {
		r.refuses(path, http.StatusServiceUnavailable, "too far behind")
	}
	c.add(0, "b", t0+7200_000, 1)
	r.refuses("/v1/sum?key=b&window=1m", http.StatusServiceUnavailable, "too far behind")
}

func TestCountWindowsAreIncompleteIfTheyAreNewerThanACopy(t *testing.T) {
	c := newCluster(t, hundredEvents, 2, 2, config.HTTP{})
	c.add(0, "old", t0-1000, 2)
	c.add(1, "copied", t0, 5)
	c.add(0, "new", t0+9000, 1)
	c.copyTo(c.replicas[0], 1, t0)
	c.replicas[1].stop()
	for key, want := range map[string]Extent{
		"old": {Timestamp: t0 - 1000, Complete: true}, "copied": {Timestamp: t0, Complete: true}, "none": {Timestamp: t0, Complete: true}, "new": {Timestamp: t0 + 9000},
	} {
		if got := get[wholeSum](c.replicas[0], "/v1/sum?window=10&key="+key); got.Timestamp != want.Timestamp || got.Complete != want.Complete || !got.Standby {
			t.Errorf("%s: got %+v", key, got)
		}
	}
}

func TestTheOwnerCountsOrElseTheFreshestCopy(t *testing.T) {
	c := newCluster(t, hourOfSeconds, 3, 3, config.HTTP{})
	asked, owner := c.replicas[0], c.replicas[2]
	c.partitions[2].change(func(p *fakePartition) { p.firing = []view.Firing{{Alert: "big", Key: []byte("a")}} })
	for i, holder := range c.replicas[:2] {
		c.add(2, "a", t0+int64(i), 1)
		c.copyTo(holder, 2, t0)
	}
	c.add(2, "a", t0+2, 1)
	if _, body := asked.call(http.MethodGet, everyQuery[0], ""); !strings.Contains(body, `"sum":3`) || strings.Contains(body, "standby") || strings.Contains(body, "age_ms") {
		t.Errorf("with an owner: %s", body)
	}
	c.change(func() { owner.served = nil })
	if got := get[wholeSum](asked, everyQuery[0]); got.Sum != 2 || !got.Standby {
		t.Errorf("with two copies: %+v", got)
	}
	if got := get[Alerts](asked, "/v1/alerts"); got.Total != 1 || !got.Standby {
		t.Errorf("alerts: %+v", got)
	}
	c.change(func() { owner.served, c.replicas[1].served = []int32{2, 0}, []int32{1, 2} })
	if got := get[wholeTop](asked, everyQuery[2]); got.Keys[0].Sum != 3 || got.Standby {
		t.Errorf("with two owners: %+v", got)
	}
	for _, r := range c.replicas {
		r.stop()
		if c.change(func() {}); r.held != 0 {
			t.Errorf("%d copies were never released", r.held)
		}
	}
}

func TestAHungOwnerIsNotCalledAgainUntilItAnswers(t *testing.T) {
	t.Parallel()
	c := newCluster(t, hourOfSeconds, 2, 2, config.HTTP{})
	asked, resume := c.replicas[0], make(chan struct{})
	c.add(1, "a", t0, 5)
	c.copyTo(asked, 1, t0)
	var calls atomic.Int32
	c.behindProxy(c.replicas[1], func(w http.ResponseWriter, r *http.Request, pass http.Handler) {
		if r.Method == http.MethodPost {
			calls.Add(1)
		}
		select {
		case <-resume:
			pass.ServeHTTP(w, r)
		case <-t.Context().Done():
		}
	})
	for _, path := range everyQuery {
		if got := get[Staleness](asked, path); !got.Standby || calls.Load() > 1 {
			t.Errorf("%s: got %+v after %d calls to the owner", path, got, calls.Load())
		}
	}
	close(resume)
	for get[Staleness](asked, everyQuery[0]).Standby {
		time.Sleep(pollEvery)
	}
}

func TestASlowOwnerIsWaitedFor(t *testing.T) {
	t.Parallel()
	c := newCluster(t, hourOfSeconds, 2, 2, config.HTTP{})
	c.add(1, "a", t0, 5)
	c.behindProxy(c.replicas[1], func(w http.ResponseWriter, r *http.Request, pass http.Handler) {
		if strings.HasPrefix(r.URL.Path, internalPrefix+scanReading.route) {
			time.Sleep(probeAfter + silentAfter + movePatience + 4*pollEvery)
		}
		pass.ServeHTTP(w, r)
	})
	if got := get[wholeTop](c.replicas[0], everyQuery[2]); got.Keys[0].Sum != 5 {
		t.Errorf("got %+v", got)
	}
}

func TestAPartitionThatMovedToTheFirstReleaseIsFound(t *testing.T) {
	c := newCluster(t, hourOfSeconds, 2, 3, config.HTTP{})
	c.add(1, "a", t0, 5)
	c.behindProxy(c.replicas[2], func(w http.ResponseWriter, r *http.Request, pass http.Handler) {
		if strings.HasSuffix(r.URL.Path, eachSuffix) {
			pass = http.NotFoundHandler()
		}
		pass.ServeHTTP(w, r)
	})
	c.change(func() { c.replicas[1].served, c.replicas[2].served = nil, []int32{1} })
	if got := get[wholeSum](c.replicas[0], everyQuery[0]); got.Sum != 5 {
		t.Errorf("got %+v", got)
	}
}

func TestTheLastListOfMembersServesAsLongAsTheTokenIsSafe(t *testing.T) {
	for _, c := range []struct {
		token, url       string
		listed, answered time.Duration // ago
		safe             bool
	}{
		{"hunter2", "http://peer", peersMaxAge / 2, math.MaxInt64, true},
		{"hunter2", "http://peer", 2 * peersMaxAge, math.MaxInt64, false},
		{"hunter2", "http://peer", time.Hour, time.Second, true},
		{"hunter2", "https://peer", 2 * peersMaxAge, math.MaxInt64, true},
		{"", "http://peer", 2 * peersMaxAge, math.MaxInt64, true},
		{"", "http://peer", time.Hour, time.Hour, false},
	} {
		p := newPeers(&fakeReplica{cluster: &cluster{}, peersHang: true}, c.token, nil)
		p.members.last = fetched[[]view.Peer]{value: []view.Peer{{URL: c.url}}, at: time.Now().Add(-c.listed)}
		p.contactOf(c.url).answeredAt = time.Now().Add(-c.answered)
		if members, err := p.list(t.Context(), 0, 0, time.Millisecond); !errors.Is(err, errKafkaSilent) || (len(members) == 1) != c.safe {
			t.Errorf("%+v: got %v, %v", c, members, err)
		}
	}
}

func TestAnUnansweredPartitionFailsOnlyTheKeysThatItMayHold(t *testing.T) {
	t.Parallel()
	keyOn := func(partition int32) (key string) {
		for key = "k"; kafka.PartitionOf([]byte(key), 2) != partition; {
			key += "k"
		}
		return key
	}
	here, there := keyOn(0), keyOn(1)
	c := newCluster(t, hourOfSeconds, 2, 2, config.HTTP{})
	r := c.replicas[0]
	c.add(1, there, t0, 5)
	c.add(0, here, t0+9000, 3)
	c.change(func() { c.placements = map[int32]kafka.Placement{1: {Count: 2, Partitioners: kafka.Murmur2}} })
	c.replicas[1].stop()
	fresh := func() {
		t.Helper()
		if got := get[wholeSum](r, "/v1/sum?window=1m&key="+here); got.Sum != 3 || got.Standby || got.Timestamp != t0+10_000 {
			t.Errorf("got %+v", got)
		}
		if got := get[Alerts](r, "/v1/alerts?key="+here); got.Standby {
			t.Errorf("got %+v", got)
		}
	}
	fresh()
	r.refuses("/v1/sum?window=1m&key="+there, http.StatusServiceUnavailable, "partition 1")
	r.refuses("/v1/top?window=1m", http.StatusServiceUnavailable, "partition 1")
	c.copyTo(r, 1, t0)
	fresh()
	_, body := r.call(http.MethodPost, "/v1/sum", fmt.Sprintf(`{"keys":[%q,%q],"windows":["1m"]}`, here, there))
	var batch Batch
	if must(t, json.Unmarshal([]byte(body), &batch)); !batch.Standby || batch.Sums[0].Standby || !batch.Sums[1].Standby {
		t.Errorf("got %s", body)
	}
}

func TestAStandbysMarksMakeWayForPartsOfTheKey(t *testing.T) {
	got, err := markedRow{[]byte(`{"standby":"a"}`), Staleness{Standby: true, AgeMs: new(int64(5))}}.MarshalJSON()
	if want := `{"standby":"a","slidesum_standby":true,"age_ms":5}`; err != nil || string(got) != want {
		t.Errorf("got %s (%v), want %s", got, err, want)
	}
}
