package main

import (
	"fmt"
	"net"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/testenv"
)

func demoEnviron(settings ...string) map[string]string {
	environ := map[string]string{"SLIDESUM_HTTP_ADDR": "127.0.0.1:0"}
	testenv.Set(environ, settings...)
	return environ
}

// squeeze drops a table's padding.
func squeeze(text string) string { return regexp.MustCompile(` +`).ReplaceAllString(text, " ") }

func TestDemoShowsLiveSumsAndServesTheDashboard(t *testing.T) {
	t.Parallel()
	p := launch(t, demoEnviron("WINDOWS=1m,10m", "EMIT_EVERY=1s", "BROKERS=never.invalid", "REDIS_PASSWORD=hunter2"), "", "demo")
	testenv.Eventually(t, "two tables", func() bool { return strings.Count(p.stdout.String(), "Sums up to") >= 2 || len(p.code) > 0 })
	url := regexp.MustCompile(`Dashboard: (http://[^/]+)`).FindStringSubmatch(p.stderr.String())
	if url == nil {
		t.Fatalf("no URL in %s", p.stderr.String())
	}
	response, err := http.Get(url[1] + "/v1/sum?key=checkout&window=90s")
	if err != nil || response.Body.Close() != nil || response.StatusCode != http.StatusOK {
		t.Errorf("the API answers %v, %v", response, err)
	}

	// The line that it prints is all that the other commands need beside the user's own settings.
	_, exports, _ := strings.Cut(p.stderr.String(), "export ")
	exports, _, _ = strings.Cut(strings.ReplaceAll(exports, "SLIDESUM_", ""), "\n")
	launch(t, demoEnviron(append(strings.Fields(exports), "WINDOWS=1m,10m", "EMIT_EVERY=1s")...), "", "verify").ends(0, "No differences.")
	p.interrupt()
	p.ends(0, "The data is generated", "ignores SLIDESUM_BROKERS, SLIDESUM_REDIS_PASSWORD", "\ncheckout ")
	if strings.Contains(p.stdout.String()+p.stderr.String(), "\x1b") {
		t.Error("output that is not a terminal got escape codes")
	}
}

func TestDemoStopsByItself(t *testing.T) {
	t.Parallel()
	launch(t, demoEnviron("WINDOWS=5m"), "", "demo", "--duration=10ms", "--top=2").ends(0, "search", "and 10 more keys")
}

func TestDemoShowsTheSumsAtTheEndOfAFile(t *testing.T) {
	const old = "user,time,amount\nb,2020-01-01 12:00:00,1.5\na,2020-01-01 12:00:30,2\na,2020-01-01 11:30:00,4\n\"\x1b[2J\",2020-01-01 09:00:00,8\n"
	recent := fmt.Sprintf("key,time,value\na,%d,3\na,%d,5\nb,2999-01-01,1\n", time.Now().Add(-3*time.Hour).Unix(), time.Now().Add(-150*time.Minute).Unix())
	for name, c := range map[string]struct {
		file, flags string
		settings    []string
		table       string
		notes       []string
	}{
		"old and unsorted": {old, "--value-scale=1 --windows=1m,1h", nil,
			"2020-01-01T12:00:40Z\nkey 1m 1h\na 2.0 6.0\nb 1.5 1.5\n\"\\x1b[2J\" 0.0 0.0\n", []string{"replayed sorted", "--windows 1d"}},
		"recent, with a refusal": {recent, "--windows=1m,1d", nil, "key 1m 1d\na 5 8\n", []string{"Refused as future, and in no sum: 1."}},
		"count windows keep the file's order": {old, "--value-scale=1 --windows=1,5 --top=2", []string{"EMIT_EVERY=100ms"},
			"8.0 8.0\na 4.0 6.0\nand 1 more", nil},
		"fields and a topic for each window": {old, "--windows=1m,1h --top=1", []string{
			"KEY_FIELD=user", "VALUE_FIELD=amount", "VALUE_SCALE=1", "TIME_FIELD=time", "TIME_FORMAT=yyyy-MM-dd HH:mm:ss", "OUTPUT_TOPIC=sums.{window}",
		}, "key 1m 1h\na 2.0 6.0\n", nil},
		"JSON": {old, "--value-scale=1 --windows=1h --top=1 --json", nil, `{"key":"a","timestamp":1577880040000,"sum_1h":60,"err_1h":0,`, nil},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := launch(t, demoEnviron(c.settings...), c.file, strings.Fields("demo --file=- --exit --max-error=0 "+c.flags)...).ends(0, c.notes...)
			if got := squeeze(p.stdout.String()); !strings.Contains(got, c.table) {
				t.Errorf("got\n%s\nwant\n%s", got, c.table)
			}
		})
	}
}

func TestDemoFailsWithTheCause(t *testing.T) {
	t.Parallel()
	launch(t, demoEnviron(), "key,time,value\na,01/02/2026,1\n", "demo", "--file=-").ends(exitFailure, "line 2", "--time-format")
	launch(t, demoEnviron("MAX_VALUE=1"), "key,time,value\na,2020-01-01,2\n", "demo", "--file=-").ends(exitFailure, "every event was refused", "MAX_VALUE")
	launch(t, demoEnviron("WINDOWS=soon"), "", "demo").ends(exitFailure, "SLIDESUM_WINDOWS")
	launch(t, demoEnviron(), "", "demo", "--encoding=gbk").ends(exitMisuse, "needs a path")
}

func TestATakenAddressGivesWayToAFreePort(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	if got := freeAddress(listener.Addr().String()); got != "127.0.0.1:0" {
		t.Errorf("got %s", got)
	}
}
