package alertmanager

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/alert"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
)

// running is a notifier of the alerts "hot" and "storm" that sends everything again five times a second.
type running struct {
	*Notifier
	outside atomic.Bool
	failure atomic.Pointer[error]
	stop    func()
}

func run(t *testing.T, lifetime time.Duration, urls ...string) *running {
	set := measure.OneSum(0, 0, 0)
	set.KeyColumns = []string{"card.id"}
	source, err := expr.Parse("sum_1m > 5")
	if err != nil {
		t.Fatal(err)
	}
	when, err := alert.Compile(source, &set, []string{"1m"})
	if err != nil {
		t.Fatal(err)
	}
	r := &running{}
	r.Notifier = New(urls, Job{
		Name: "cards", Set: &set, URL: "http://127.0.0.1:8080",
		Rules: []alert.Rule{
			{Name: "hot", When: when, Labels: map[string]string{"severity": "page"}},
			{Name: "storm", When: when, Labels: map[string]string{"quiet": "yes"}},
		},
		Member: func() bool { return !r.outside.Load() }, Failed: func(err error) { r.failure.Store(&err) },
	})
	r.resendEvery, r.lifetime = 200*time.Millisecond, lifetime
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() { r.Run(ctx); close(done) }()
	r.stop = func() { cancel(); <-done }
	t.Cleanup(r.stop)
	return r
}

func changes(name string, firing bool, atMs int64, keys ...string) iter.Seq2[int, *event.Row] {
	var rows []*event.Row
	for _, key := range keys {
		rows = append(rows, &event.Row{Key: []byte(key), TimestampMs: atMs, Alert: &event.Alert{Name: name, Firing: firing, SinceMs: atMs - 1}})
	}
	return slices.All(append(rows, &event.Row{}))
}

func (r *running) change(firing bool, keys ...string) {
	r.Committed(0, changes("hot", firing, time.Now().Add(time.Minute).UnixMilli(), keys...), 0) // events may be ahead of time
}

func (r *running) follow(firing ...Firing) { r.Follow(0, each(slices.Values(firing))) }

func each(all iter.Seq[Firing]) func(func(Firing)) {
	return func(read func(Firing)) {
		for f := range all {
			read(f)
		}
	}
}

// awaitSent waits until n more alerts have been taken.
func (r *running) awaitSent(t *testing.T, n int64) {
	t.Helper()
	n += r.sent.Load()
	testenv.Eventually(t, "more sends", func() bool { return r.sent.Load() >= n })
}

func TestAlertOutlivesItsLifetimeUntilItEnds(t *testing.T) {
	t.Parallel()
	am := servers.StartAlertmanager(t)
	r, key := run(t, 4*time.Second, am.URL+"/"), "<a> \"é\"\n&"
	r.follow(Firing{"hot", key, 1576803600000})
	first := am.AwaitFiring(1)[0]
	want := map[string]string{"alertname": "hot", "job": "cards", "key": key, "card_id": key, "partition": "0", "severity": "page"}
	if !maps.Equal(first.Labels, want) || first.StartsAt.UnixMilli() != 1576803600000 ||
		first.Annotations["summary"] != "sum_1m > 5 for "+key || !strings.HasSuffix(first.GeneratorURL, "/#job=cards&key=%3Ca%3E+%22%C3%A9%22%0A%26") {
		t.Errorf("got %+v", first)
	}
	time.Sleep(time.Until(first.EndsAt) + 500*time.Millisecond)
	am.AwaitNotified(key + " firing")
	r.outside.Store(true) // as if its partitions might be another's by now
	am.AwaitNotified(key+" firing", key+" resolved")
}

func TestEndIsSentAndTheAlertCanFireAgain(t *testing.T) {
	t.Parallel()
	am := servers.StartAlertmanager(t)
	r := run(t, Lifetime, am.URL)
	r.follow()
	var want []string
	for _, state := range []string{"firing", "resolved", "firing"} {
		r.change(state == "firing", "a")
		want = append(want, "a "+state)
		am.AwaitNotified(want...)
	}
	r.change(false, "a")
	r.Release(0)
	r.stop()
	am.AwaitNotified(append(want, "a resolved")...)
}

func TestServerThatIsDownHoldsUpNoOtherAndCatchesUp(t *testing.T) {
	t.Parallel()
	down, up := servers.StartAlertmanager(t), servers.StartAlertmanager(t)
	r := run(t, Lifetime, down.URL, up.URL)
	r.follow(Firing{"hot", "a", 1}, Firing{"hot", "b", 1})
	down.AwaitFiring(2)
	down.Pause()
	r.change(false, "a")
	r.change(true, "c", "d")
	up.AwaitFiring(3)
	down.Restart()
	for _, a := range down.AwaitFiring(3) {
		if a.Labels["key"] == "a" {
			t.Errorf("%+v is still firing", a)
		}
	}
}

func TestNextOwnerGoesOnWithNoEndAndNoDouble(t *testing.T) {
	t.Parallel()
	am := servers.StartAlertmanager(t)
	last, next := run(t, Lifetime, am.URL), run(t, Lifetime, am.URL)
	last.follow(Firing{"hot", "a", 1}, Firing{"hot", "b", 1})
	am.AwaitNotified("a firing", "b firing")
	last.Release(0)
	next.change(false, "b") // before it has read what is firing
	next.follow(Firing{"hot", "a", 1})
	am.AwaitNotified("a firing", "b firing", "b resolved")
	next.change(false, "a")
	next.awaitSent(t, 10) // the last owner would have revived it by now
	am.AwaitFiring(0)
	am.AwaitNotified("a firing", "b firing", "b resolved", "a resolved")
}

func TestStormIsCappedAndHidesNoOtherAlert(t *testing.T) {
	t.Parallel()
	am := servers.StartAlertmanager(t)
	r := run(t, Lifetime, am.URL)
	r.follow()
	keys := make([]string, 100_000)
	for i := range keys {
		keys[i] = fmt.Sprint(i)
	}
	r.Committed(0, changes("storm", true, 1, keys...), 0)
	r.change(true, "a")
	alerts := am.AwaitFiring(Cap + 2)
	i := slices.IndexFunc(alerts, func(a servers.Alert) bool { return a.Labels["alertname"] == cappedAlert })
	if _, _, capped := r.Stats(); capped != 99_000 || i < 0 || !strings.Contains(alerts[i].Annotations["summary"], "storm fires for 99000 more") {
		t.Errorf("%d are capped, and alert %d says so", capped, i)
	}
	r.Committed(0, changes("storm", false, 2, keys...), 0)
	am.AwaitFiring(1)
	am.AwaitNotified("a firing")
}

func TestFailureNamesItsCauseAndNoSecret(t *testing.T) {
	t.Parallel()
	for status, want := range map[int]string{302: "final address", 400: "not valid", 401: "the password", 503: "answers 503"} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if user, password, _ := r.BasicAuth(); user != "me" || password != "hunter/2" || r.URL.Path != "/am/api/v2/alerts" {
				t.Errorf("%s asked for %s with %q", user, r.URL, password)
			}
			w.Header().Set("Location", "/elsewhere")
			http.Error(w, "hunter/2", status)
		}))
		r := run(t, Lifetime, strings.Replace(server.URL, "//", "//me:hunter%2F2@", 1)+"/am")
		r.follow(Firing{"hot", "a", 1})
		testenv.Eventually(t, "a failure", func() bool { return r.failure.Load() != nil })
		r.stop()
		server.Close()
		if sent, failures, _ := r.Stats(); sent > 0 || failures == 0 {
			t.Errorf("%d alerts were sent, and %d requests failed", sent, failures)
		}
		if got := (*r.failure.Load()).Error(); !strings.Contains(got, want) || strings.Contains(got, "hunter") {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
