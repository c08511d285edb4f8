package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/api"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

// queryable starts an operator over a few events, and returns the settings with which the tool finds it.
func queryable(t *testing.T, windows, longest string) map[string]string {
	job, now := testjob.New(t, testenv.New(t), 2, "WINDOWS="+windows, "API_TOKEN=hunter2"), time.Now()
	job.Produce(job.Input,
		testenv.Record("red\x1b[31m", "2", now), testenv.Record("a", "9007199254740993", now.Add(-30*time.Minute)), testenv.Record("a", "4", now))
	r := job.Ready()
	r.AwaitSum("key=a&window="+longest, 9007199254740997)
	r.AwaitSum("key=red%1B[31m&window="+longest, 2)
	return map[string]string{"SLIDESUM_HTTP_ADDR": strings.TrimPrefix(r.URL, "http://"), "SLIDESUM_API_TOKEN": r.Token}
}

func expectQueries(t *testing.T, environ map[string]string, patterns map[string]string) {
	for args, pattern := range patterns {
		p := launch(t, environ, "", strings.Fields("query "+args)...).ends(0)
		if got := p.stdout.String() + p.stderr.String(); !regexp.MustCompile(pattern).MatchString(got) {
			t.Errorf("%s printed\n%s\nwhich does not match %s", args, got, pattern)
		}
	}
}

func TestQueryAJobsMeasures(t *testing.T) {
	job := testjob.New(t, testenv.New(t), 2)
	file := "JOB_FILE=" + testenv.WriteFile(t, fmt.Sprintf(
		`{jobs: {%s: {key: card, windows: [1m, 1h], measures: {spend: {sum: price, scale: 2}, ticket: {avg: price, scale: 2}}}}}`, job.Group()))
	job.Produce(job.Input, testenv.Record("", `{"card":"a","price":1.5}`, time.Now().Add(-30*time.Minute)), testenv.Record("", `{"card":"b","price":2}`, time.Now()))
	r := job.With(file).Ready()
	r.AwaitPage("/v1/top?measure=spend&window=1h", `"sum":2.00,"err":0.00,"uncertain":false},{"key":"a"`)
	r.AwaitPage("/v1/sum?measure=ticket&key=a&window=1m", `"sum":null`)
	expectQueries(t, map[string]string{"SLIDESUM_HTTP_ADDR": strings.TrimPrefix(r.URL, "http://")}, map[string]string{
		"sum --measure ticket --key a --window 1m --window 1h --job " + job.Group(): `a +1m +\S+ +null +null\na +1h +\S+ +1\.5 +0\.0\n$`,
		"since --measure spend --key a --amount 1.25":                               `\na +1\.25 +3\dm.* 1\.50 +0\.00\n$`,
		"row --key a": `^COLUMN +VALUE\nkey +a\n(?s:.*)\nspend_1h +1\.50\n(?s:.*)\nticket_1m +null\n`,
		"jobs":        job.Group() + ` +ok +\d +- +1m,1h +spend:sum,ticket:avg\n$`,
	})
}

func TestQueryTimeWindows(t *testing.T) {
	environ := queryable(t, "1m,1h", "1h")
	expectQueries(t, environ, map[string]string{
		"sum --key a --window 10m":                     `^KEY +FROM +TO +SUM +ERR\na +\S+Z +\S+Z +4 +0\n$`,
		"sum --key a --key b --window 10m --window 1h": `a +10m +\S+ +4 +0\na +1h +\S+ +9007199254740997 +0\n(b .* 0 +0\n){2}Key b has no events[^\n]*\n$`,
		"interval --key a --from 50m --to 20m":         ` 9007199254740993 +0\n$`,
		"series --key a --window 1h --step 20m":        `ERR\n\S+ +0 +0\n\S+ +9007199254740993 +0\n\S+ +4 +0\n$`,
		"series --key a --from 20m --step 1h":          `ERR\n\S+ +4 +0\n$`,
		"top --window 10m":                             `\n1 +a +4 +0\n2 +"red\\x1b\[31m" +2 +0\n$`,
		"since --key a --amount 5":                     `\na +5 +3\dm\S* +3\dm\S* +9007199254740997 +0\n$`,
		"since --key a --amount 9007199254740998":      ` - +- .*\nNo window is certain`,
	})
	var top api.Top
	printed := launch(t, environ, "", "query", "top", "--window", "1h", "--json").ends(0).stdout.String()
	if err := json.Unmarshal([]byte(printed), &top); err != nil || top.Keys[0].Sum != "9007199254740997" || top.Keys[1].Key != "red\x1b[31m" {
		t.Errorf("--json printed %s (%v)", printed, err)
	}
	launch(t, environ, "", "query", "sum", "--key", "a", "--window", "2h").ends(exitFailure, "SLIDESUM_HORIZON")
	delete(environ, "SLIDESUM_API_TOKEN")
	launch(t, environ, "", "query", "top", "--window", "1h").ends(exitFailure, "set SLIDESUM_API_TOKEN")
}

func TestQueryCountWindows(t *testing.T) {
	expectQueries(t, queryable(t, "1,10", "10"), map[string]string{
		"sum --key a --window 1":             `NEWEST EVENT.*\na +\S+Z +4 +0\n$`,
		"series --key a --window 2 --step 1": `^EVENTS AGO.*\n1 +9007199254740993 +0\n0 +4 +0\n$`,
		"since --key a --amount 5":           `\na +5 +2 +2 `,
	})
}

func TestQueryWaitsOutARebalance(t *testing.T) {
	var calls atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/v1/top" && calls.Add(1) > 1 {
			_, _ = fmt.Fprint(w, `{"keys":[{"key":"a","sum":5,"err":2,"uncertain":true}],"complete":false}`)
			return
		}
		http.Error(w, `{"error":"partition 1 is moving"}`, http.StatusServiceUnavailable)
	}))
	defer server.Close()
	launch(t, nil, "", "query", "top", "--window", "1m", "--url", server.URL).ends(0, "1?", "uncertain", "Incomplete")
	launch(t, nil, "", "query", "sum", "--key", "a", "--window", "1m", "--url", server.URL, "--timeout", "3s").ends(exitFailure, "gave up", "is moving")
	server.Close()
	launch(t, nil, "", "query", "top", "--window", "1m", "--url", server.URL).ends(exitFailure, "no answer from "+server.URL)
}

func TestQueryMisuse(t *testing.T) {
	for args, words := range map[string]string{
		"":                                  "must be sum, interval",
		"sums --key a":                      "must be sum, interval",
		"sum --key a":                       "needs --window or --from",
		"sum --key \xff --window 1m":        "not UTF-8",
		"top --window 1m --key a":           "takes no --key",
		"interval --key a --key b --from 0": "--key is repeated",
		"top --window 1m --url 127.0.0.1:1": "--url must be an http://",
		"top --window 1m --timeout 0":       "--timeout",
	} {
		launch(t, nil, "", strings.Fields("query "+args)...).ends(exitMisuse, words)
	}
}

func TestOwnReplicaURL(t *testing.T) {
	for want, settings := range map[string]config.HTTP{
		"http://127.0.0.1:80":  {Addr: ":80"},
		"https://127.0.0.1:81": {Addr: "[::]:81", TLSCertFile: "cert"},
		"http://[::1]:82":      {Addr: "[::1]:82"},
		"https://a.example":    {Addr: ":83", AdvertiseURL: "https://a.example"},
	} {
		if got := ownReplicaURL(settings); got != want {
			t.Errorf("%+v: got %s, want %s", settings, got, want)
		}
	}
}
