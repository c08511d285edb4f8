package browser

import (
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-rod/rod/lib/input"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

// operate starts an exact operator with a horizon of an hour, unless settings say otherwise.
func operate(t *testing.T, settings ...string) (r *testjob.Replica, produce func(...*kgo.Record)) {
	needChromium(t)
	job := testjob.New(t, testenv.Embedded(t), 3, "WINDOWS=1m,1h", "CHECKPOINT_EVERY=1s").With(settings...)
	return job.Ready(), func(records ...*kgo.Record) { job.Produce(job.Input, records...) }
}

func ago(key, value string, minutes int) *kgo.Record {
	return testenv.Record(key, value, time.Now().Add(-time.Duration(minutes)*time.Minute))
}

func TestFromEmptyToAZoomedInterval(t *testing.T) {
	r, produce := operate(t)
	p := open(t, r.URL, "")
	p.states("empty empty empty ready")
	p.shows("#top .notice", "No events yet")
	p.looksWhole("empty")

	produce(ago("a", "1000", 50), ago("a", "200", 30), ago("b", "40", 30), ago("a", "3", 1), ago("b", "50", 1), ago("a", "oops", 0), ago("a", "1", 20))
	p.states("ready ready ready ready")
	p.shows("#ranking", "^1 a 1,203 2 b 90$")
	p.shows("#health", "Live")
	p.shows("#partition-rows", `^(\d 127\.0\.0\.1:\d+ running 0 \S+ \S+ \d \S+ ?){3}$`)
	p.shows("#reasons", "^bad_value 1 late 1$")
	p.click("#reasons button:last-child")
	p.shows("#letters .tag", "^late$")

	p.click("#ranking li:first-child button")
	p.shows("#key-name, #key-sum", "^a 1,203$")
	p.submit("#amount", "150")
	p.shows("#since-answer", `Reached in the last 3\dm`)
	p.drag(".u-over", 0.75, 0.3)
	p.shows("#selection-text b", "^200$")
	p.looksWhole("selection")
	p.click("#ranking li:last-child button")
	p.shows("#selection-text b", "^40$")
	p.click("#zoom")
	p.shows("#ranking", "^1 a 200 2 b 40$")
	p.awaitValue("the address", `^#key=b&from=\d+&to=\d+$`, "() => location.hash")
	p.MustReload()
	p.shows("#key-name, #key-sum", "^b 40$")
	p.click("#live")
	p.shows("#window-label, #key-sum", "^Last 1h 90$")

	p.drag("#slider", 0.99, 0.85)
	p.shows("#window-label", `^Last \d\dm`)
	p.shows("#ranking", "^1 b 50 2 a 3$")
	p.find("#slider").MustType(input.Home)
	p.shows("#window-label, #top .notice", "^Last 1s Every key's sum is zero")
	p.find("#slider").MustType(input.End)
	p.shows("#window-label", "^Last 1h$")
	p.submit("#window-text", "45m30s")
	p.shows("#window-label, #ranking", "^Last 45m 30s 1 a 203 2 b 90$")
	p.submit("#find-key", "nobody")
	p.shows("#key-name, #key .notice", "^nobody This key has no events")
}

func TestKeysStayTextAndSumsKeepEveryDigit(t *testing.T) {
	r, produce := operate(t)
	long := strings.Repeat("long", 60)
	keys := [][2]string{
		{`<img src=x onerror=alert(1)>`, ""}, {`</span><script>alert(2)</script>`, ""}, {`"12345678901234567890"\`, ""}, {"a&window=1s#b%2F+c", ""},
		{"line\nbreak\x1b[31m", `line\nbreak\u{1b}[31m`}, {"\u202egpj.exe", `\u{202e}gpj.exe`}, {"__proto__", ""}, {long, ""},
	}
	for i, key := range keys {
		produce(ago(key[0], strconv.Itoa(9007199254740993-2*i), 5), ago(key[0], "<b>bold</b>", 5))
	}
	produce(ago("debtor", "-9007199254740993", 5))
	p := open(t, r.URL, "")
	p.shows("#ranking", "^1 <img .* 9,007,199,254,740,993 .* 9 debtor −9,007,199,254,740,993$")
	for i, key := range keys {
		shown := key[1]
		if shown == "" {
			shown = key[0]
		}
		p.click("#ranking li:nth-child(" + strconv.Itoa(i+1) + ") button")
		p.shows("#key-name, #key-sum", "^"+regexp.QuoteMeta(shown)+" 9,007,199,254,740,"+strconv.Itoa(993-2*i)+"$")
	}
	p.shows("#letters", "<b>bold</b>")
	p.awaitValue("the count of injected elements", "^0$", `() => String(document.querySelectorAll("main img, main script, #letters b").length)`)
	p.looksWhole("hostile")
	p.resize(380)
	p.looksWhole("narrow")
}

func TestLoadingFailingAndRecovering(t *testing.T) {
	r, produce := operate(t)
	produce(ago("a", "5", 5))
	front, release := newProxy(t, r.URL), make(chan struct{})
	front.intercept(func(_ http.ResponseWriter, request *http.Request) {
		select {
		case <-release:
		case <-request.Context().Done():
		}
	})
	p := open(t, front.url, "")
	p.states("loading loading loading loading")
	p.looksWhole("loading")
	close(release)
	p.states("ready ready empty ready")

	front.intercept(func(w http.ResponseWriter, request *http.Request) {
		if request.URL.Path != "/v1/status" {
			http.Error(w, `{"error":"no replica answered for partition 1"}`, http.StatusServiceUnavailable)
		}
	})
	p.states("stale stale empty ready")
	p.shows("#key .notice, #key-sum", "partition 1. Retrying. 5$")
	p.looksWhole("rebalancing")
	p.submit("#find-key", "b")
	p.states("stale failed empty ready") // The sum of a must not pass for that of b.
	p.submit("#find-key", "a")
	p.awaitValue("the address", "key=a", "() => location.hash")

	front.intercept(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	p.MustReload()
	p.states("failed failed failed failed")
	p.shows("#health", "Disconnected")
	p.looksWhole("failed")
	front.fault.Store(nil)
	p.states("ready ready empty ready")
}

func TestTokenThemeAndDecimals(t *testing.T) {
	r, produce := operate(t, "API_TOKEN=hunter2", "VALUE_SCALE=2")
	produce(ago("a", "1234.05", 5))
	p := open(t, r.URL, "#window=10m")
	p.shows("#login h2", "needs a token")
	p.submit("#token", "wrong")
	p.shows("#login-error", "refused")
	p.looksWhole("locked")
	p.submit("#token", "hunter2")
	p.shows("#window-label, #key-sum", `^Last 10m 1,234\.05$`)

	const background = "() => getComputedStyle(document.body).backgroundColor"
	p.prefer("light")
	p.awaitValue("the background", `rgb\(2\d\d,`, background)
	p.shows("#theme", "Dark")
	p.click("#theme")
	p.MustReload()
	p.shows("#key-sum", `1,234\.05`)
	p.awaitValue("the background", `rgb\(\d\d,`, background)
}

func TestCountWindows(t *testing.T) {
	r, produce := operate(t, "WINDOWS=10,1000", "MAX_ERROR=50", "EMIT_EVERY=1s")
	var records []*kgo.Record
	for i := range 2400 {
		records = append(records, ago([]string{"a", "b"}[i%2], strconv.Itoa(i/2%97), 0))
	}
	produce(records...)
	p := open(t, r.URL, "")
	p.shows("#window-label, #top-note", "^Last 1,000 events ≈ Bounds overlap")
	p.shows("#legend-step, #drag-hint", "^Sum per 7 events$")
	p.find(".u-over").MustHover()
	p.shows("#tooltip", `^\d+ to \d+ events back \d+`)
	p.looksWhole("count")
}
