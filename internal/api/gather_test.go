package api

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/config"
)

var everyQuery = []string{"/v1/sum?key=a&window=1m", "/v1/series?key=a&window=1m", "/v1/top?window=1m", "/v1/since?key=a&amount=1"}

// standIn makes the cluster's second replica a mock.
func (c *cluster) standIn(handler http.HandlerFunc) {
	mock := httptest.NewServer(handler)
	c.t.Cleanup(mock.Close)
	c.change(func() { c.replicas[1].url = mock.URL })
}

func TestAnAnswerCoversEveryPartitionOnceOrIsA503(t *testing.T) {
	otherTick := hourOfSeconds
	otherTick.TickMs = 100
	replace := func(c *cluster, with *fakeReplica) {
		c.change(func() { c.replicas[1].served, with.served, with.assigned = nil, []int32{1}, []int32{1} })
	}
	for words, upset := range map[string]func(c *cluster, asked, owner *fakeReplica){
		"no replica answered for partition 1": func(c *cluster, _, owner *fakeReplica) { c.change(func() { owner.served = nil }) },
		"connection refused":                  func(_ *cluster, _, owner *fakeReplica) { owner.stop() },
		"no coordinator": func(c *cluster, asked, _ *fakeReplica) {
			c.change(func() { asked.peersErr = errors.New("no coordinator") })
		},
		"advertise one URL":            func(c *cluster, asked, owner *fakeReplica) { c.change(func() { owner.url = asked.url }) },
		"must be an http":              func(c *cluster, _, owner *fakeReplica) { c.change(func() { owner.url = "nonsense" }) },
		"different SLIDESUM_API_TOKEN": func(c *cluster, _, _ *fakeReplica) { replace(c, c.start(hourOfSeconds, config.HTTP{Token: "other"})) },
		"its TICK":                     func(c *cluster, _, _ *fakeReplica) { replace(c, c.start(otherTick, config.HTTP{})) },
		"another version":              func(c *cluster, _, _ *fakeReplica) { c.standIn(http.NotFound) },
		"does not know the input's partitions": func(c *cluster, asked, _ *fakeReplica) {
			c.change(func() { c.partitions, asked.served = nil, nil })
		},
		"number of partitions is changing": func(c *cluster, _, _ *fakeReplica) {
			c.standIn(func(w http.ResponseWriter, _ *http.Request) {
				respond(w, reply[any]{Partitions: []int32{1}, PartitionCount: 3}, nil)
			})
		},
		"not slidesum's": func(c *cluster, _, _ *fakeReplica) {
			c.standIn(func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprint(w, "<html>") })
		},
	} {
		t.Run(words, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, hourOfSeconds, 2, 2, config.HTTP{})
			c.add(1, "a", t0, 5)
			upset(c, c.replicas[0], c.replicas[1])
			for _, path := range everyQuery {
				c.replicas[0].refuses(path, http.StatusServiceUnavailable, words)
			}
		})
	}
}

func TestAMovedPartitionIsFoundWithinOneRequest(t *testing.T) {
	c := newCluster(t, hourOfSeconds, 2, 2, config.HTTP{})
	c.add(1, "a", t0, 5)
	asked := c.replicas[0]
	get[wholeSum](asked, everyQuery[0])
	heir := c.start(hourOfSeconds, config.HTTP{})
	c.replicas[1].stop()
	c.change(func() { heir.served = []int32{1} }) // Kafka has yet to report the assignment.
	if got := get[wholeSum](asked, everyQuery[0]); got.Sum != 5 {
		t.Errorf("got %+v", got)
	}
}

func TestKafkaIsAskedForPeersSparingly(t *testing.T) {
	for replicas := 1; replicas <= 2; replicas++ {
		c := newCluster(t, hourOfSeconds, 2, replicas, config.HTTP{})
		began := time.Now()
		for range 20 {
			get[wholeSum](c.replicas[0], everyQuery[0])
		}
		most := (replicas - 1) * (1 + int(time.Since(began)/peersRefreshAge))
		c.change(func() {
			if calls := c.replicas[0].peerCalls; calls > most {
				t.Errorf("with %d replicas, Kafka was asked %d times", replicas, calls)
			}
		})
	}
}

func TestNothingButTheGroupChoosesWhereACallGoes(t *testing.T) {
	t.Parallel()
	var strayed atomic.Int32
	elsewhere := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { strayed.Add(1) }))
	defer elsewhere.Close()
	c := newCluster(t, hourOfSeconds, 2, 2, config.HTTP{Token: "hunter2"})
	c.standIn(func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, elsewhere.URL, http.StatusTemporaryRedirect)
	})
	c.replicas[0].refuses(everyQuery[0], http.StatusServiceUnavailable, "307", func(r *http.Request) {
		r.Host = elsewhere.Listener.Addr().String()
		r.Header.Set("X-Forwarded-Host", r.Host)
	})
	if strayed.Load() != 0 {
		t.Error("a call went to a server outside the group")
	}
}

func TestASilentPeerIsGivenUpOn(t *testing.T) {
	t.Parallel()
	c := newCluster(t, hourOfSeconds, 2, 2, config.HTTP{})
	c.standIn(func(http.ResponseWriter, *http.Request) { <-t.Context().Done() })
	c.replicas[0].refuses(everyQuery[0], http.StatusServiceUnavailable, "does not answer")
}

func TestAMalformedReplyIsAnError(t *testing.T) {
	for _, p := range []part{{Key: 7}, {End: 1}} {
		c := newCluster(t, hourOfSeconds, 2, 2, config.HTTP{})
		c.standIn(func(w http.ResponseWriter, _ *http.Request) {
			respond(w, reply[[]part]{Partitions: []int32{1}, PartitionCount: 2, Answer: []part{p}}, nil)
		})
		c.replicas[0].refuses(everyQuery[0], http.StatusBadGateway, "malformed")
	}
}

func TestARekeyedKeyNeedsOnlyItsOwner(t *testing.T) {
	t.Parallel()
	c := newCluster(t, hourOfSeconds, 3, 3, config.HTTP{})
	c.add(0, "here", t0, 3)
	c.add(2, "a", t0, 5)
	c.change(func() { c.homes = map[string]int32{"here": 0, "a": 2, "none": 2} })
	var calls atomic.Int32
	c.standIn(func(w http.ResponseWriter, r *http.Request) {
		calls.Add(1)
		http.NotFound(w, r)
	})
	for key, want := range map[string]int64{"here": 3, "a": 5, "none": 0} {
		if got := get[wholeSum](c.replicas[0], "/v1/sum?window=1m&key="+key); got.Sum != want || calls.Load() > 0 {
			t.Errorf("%s: got %+v after %d calls to a replica that does not own it", key, got, calls.Load())
		}
	}
	c.change(func() { c.replicas[2].served = nil })
	c.replicas[0].refuses(everyQuery[0], http.StatusServiceUnavailable, "no replica answered for partition 2")
}
