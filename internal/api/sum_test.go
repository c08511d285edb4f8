package api

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/window"
)

func TestSumCoversWholeTicks(t *testing.T) {
	c := newCluster(t, hourOfSeconds, 2, 2, config.HTTP{})
	c.add(1, "a", t0-1, 1)
	c.add(1, "a", t0, 2)
	c.add(1, "a", t0+1999, 4)
	c.add(1, "a", t0+2500, 8)
	for query, want := range map[string][3]int64{ // from and timestamp after t0, and sum
		"window=1s":                              {2000, 3000, 8},
		"window=3s":                              {0, 3000, 14},
		"window=1h&_=1":                          {3000 - 3600_000, 3000, 15},
		"window=2s&to=1797728402000":             {0, 2000, 6},
		"from=1797728400000":                     {0, 3000, 14},
		"from=1797728409000":                     {3000, 3000, 0},
		"from=1797728400900&to=1797728401001":    {0, 2000, 6},
		"from=1797728402000&to=1797738402000":    {2000, 10_002_000, 8},
		"from=2026-12-20T00:00:02.5Z":            {2000 - 3600_000, 3000, 15},
		"window=1s&to=2026-12-20T03:00:00+02:00": {-1000, 0, 1},
	} {
		for _, r := range c.replicas {
			got := get[wholeSum](r, "/v1/sum?key=a&"+query)
			if [3]int64{*got.From - t0, got.Timestamp - t0, got.Sum} != want || !got.Complete || *got.Clock != t0+2500 {
				t.Errorf("%s: got %+v from %d, want %v", query, got, *got.From, want)
			}
		}
	}
	c.replicas[0].refuses("/v1/sum?key=a&from=2026-12-20T00:00:01.999Z", http.StatusBadRequest, "keeps nothing before 2026-12-20T00:00:02Z")
	c.replicas[0].refuses("/v1/sum?key=gone&window=1h&to=1797728400000", http.StatusBadRequest, "SLIDESUM_HORIZON")
	c.replicas[0].refuses("/v1/top?from=0", http.StatusBadRequest, "SLIDESUM_HORIZON")
}

func TestTimestampFollowsTheKeysOwnPartitions(t *testing.T) {
	c := newCluster(t, hourOfSeconds, 3, 2, config.HTTP{})
	r := c.replicas[0]
	before := time.Now().UnixMilli()
	if got := get[wholeSum](r, "/v1/sum?key=a&window=1m"); got.Sum != 0 || got.Clock != nil || got.Timestamp < before || !got.Complete {
		t.Errorf("with no clock anywhere: %+v", got)
	}
	c.add(0, "slow", t0, 1)
	c.add(0, "split", t0, 2)
	c.add(1, "split", t0+90_000, 4)
	for key, want := range map[string][3]int64{"slow": {1000, 0, 1}, "split": {91_000, 0, 4}, "unknown": {91_000, 0, 0}} {
		got := get[wholeSum](r, "/v1/sum?window=1m&key="+key)
		if [3]int64{got.Timestamp - t0, *got.Clock - t0, got.Sum} != want {
			t.Errorf("got %+v, want timestamp, clock and sum %v", got, want)
		}
	}
}

func TestAGapOnAnyPartitionMarksTheWindowsItMayReach(t *testing.T) {
	c := newCluster(t, hourOfSeconds, 2, 2, config.HTTP{})
	c.add(0, "a", t0+59_000, 1)
	c.partitions[1].change(func(p *fakePartition) { p.completeFromMs = t0 })
	r := c.replicas[0]
	for window, want := range map[string]bool{"60s": true, "61s": false} {
		if get[wholeSum](r, "/v1/sum?key=a&window="+window).Complete != want || get[wholeTop](r, "/v1/top?window="+window).Complete != want {
			t.Errorf("window %s: want complete %v", window, want)
		}
	}
}

var hundredEvents = window.Spec{Set: measure.OneSum(0, 0, 0), Count: true, Horizon: 100, TickMs: 1000, Windows: []window.Window{{Name: "100", Length: 100}}}

func TestCountWindowsAreCompleteOnceTheyFollowTheGap(t *testing.T) {
	c := newCluster(t, hundredEvents, 1, 1, config.HTTP{})
	c.add(0, "a", t0, 1)
	c.partitions[0].change(func(p *fakePartition) { p.completeFromMs, p.keys["a"].SinceGap = math.MaxInt64, 5 })
	for query, want := range map[string]bool{"key=a&window=5": true, "key=a&window=6": false, "key=unknown&window=1": false} {
		if got := get[wholeSum](c.replicas[0], "/v1/sum?"+query); got.Complete != want || got.From != nil || got.Timestamp != t0 {
			t.Errorf("%s: %+v", query, got)
		}
	}
}

func TestPartsNeverWrap(t *testing.T) {
	c := newCluster(t, hourOfSeconds, 3, 2, config.HTTP{})
	const big = math.MaxInt64/2 + 1
	c.add(0, "a", t0, big)
	c.add(2, "a", t0, big)
	c.add(1, "a", t0-5000, -big)
	for _, r := range c.replicas {
		if sum, top := get[wholeSum](r, "/v1/sum?key=a&window=1m"), get[wholeTop](r, "/v1/top?window=1m"); sum.Sum != big || top.Keys[0].Sum != big {
			t.Errorf("a total that fits: %+v and %+v", sum, top)
		}
		for _, path := range []string{"sum?key=a&window=1s", "series?key=a&window=1m", "top?window=1s", "since?key=a&amount=1"} {
			r.refuses("/v1/"+path, http.StatusUnprocessableEntity, "64-bit")
		}
	}
}

func TestKeysStayText(t *testing.T) {
	c := newCluster(t, hourOfSeconds, 2, 2, config.HTTP{})
	keys := []string{`"`, "a/b?c=d&e#f", "line\nbreak", "<script>alert(1)</script>", " ", "+", "%41", "\x00", "日本", "\u2028", "http://127.0.0.1:1/"}
	for i, key := range keys {
		c.add(1, key, t0, int64(100-i))
	}
	top := get[wholeTop](c.replicas[0], "/v1/top?window=1m&k=100")
	for i, key := range keys {
		if got := get[wholeSum](c.replicas[0], "/v1/sum?window=1m&key="+url.QueryEscape(key)); got.Key != key || got.Sum != int64(100-i) || top.Keys[i].Key != key {
			t.Errorf("key %q: got %+v, ranked as %+v", key, got, top.Keys[i])
		}
	}
}

func TestBatchAnswersEveryWindowOfEveryKey(t *testing.T) {
	for windows, spec := range map[string]window.Spec{`["1s","60s"]`: hourOfSeconds, `[1,"60"]`: hundredEvents} {
		c := newCluster(t, spec, 2, 2, config.HTTP{})
		c.add(1, "a", t0-9000, 1)
		c.add(1, "a", t0, 2)
		c.add(0, "b", t0-5000, 4)
		c.add(1, "b", t0, 8)
		_, body := c.replicas[0].call(http.MethodPost, "/v1/sum", `{"keys":["b","none","a"],"windows":`+windows+`}`)
		var batch wholeBatch
		must(t, json.Unmarshal([]byte(body), &batch))
		var got []string
		for _, s := range batch.Sums {
			got = append(got, fmt.Sprint(s.Key, " ", s.Window, " ", s.Sum))
		}
		want := []string{"b 1s 8", "b 60s 12", "none 1s 0", "none 60s 0", "a 1s 2", "a 60s 3"}
		if spec.Count {
			want = []string{"b 1 12", "b 60 12", "none 1 0", "none 60 0", "a 1 2", "a 60 3"}
		}
		if !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestBatchLimits(t *testing.T) {
	r := newCluster(t, hourOfSeconds, 2, 2, config.HTTP{}).replicas[0]
	batch := func(key string, keys, windows int) string {
		body, err := json.Marshal(map[string][]string{"keys": slices.Repeat([]string{key}, keys), "windows": slices.Repeat([]string{"1m"}, windows)})
		must(t, err)
		return string(body)
	}
	for _, c := range []struct {
		body   string
		status int
		words  string
	}{
		{batch("a", 1000, 10), 200, `"sums"`},
		{batch("a", 1001, 1), 400, "up to 1000 keys"},
		{batch("a", 1, 10_001), 400, "10000 sums"},
		{batch(strings.Repeat("a", 1<<20), 1, 5), 400, "split the batch"},
		{batch(strings.Repeat("a", 4<<20), 1, 1), 413, "4 MiB"},
		{batch("", 1, 1), 400, "empty"},
		{batch("a", 1, 0), 400, "must name keys and windows"},
		{batch("a", 1, 1) + "{}", 400, "goes on"},
		{`{"keys":["` + "\xff" + `"],"windows":["1m"]}`, 400, "UTF-8"},
		{`{"keys":[1],"windows":["1m"]}`, 400, "unexpected number"},
		{`{"keys":["a"],"windows":[60]}`, 400, "not a duration"},
		{`{"key":"a"}`, 400, "unknown field"},
		{``, 400, "JSON"},
	} {
		if response, body := r.call(http.MethodPost, "/v1/sum", c.body); response.StatusCode != c.status || !strings.Contains(body, c.words) {
			t.Errorf("%.60s: got %s %.200s, want %d with %q", c.body, response.Status, body, c.status, c.words)
		}
	}
}
