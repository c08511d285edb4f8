package main

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

const watchedJob = `jobs:
  %s:
    time_field: at
    windows: [1m]
    periods: [1h]
    unique_by: id
    per_event: {carry: [id]}
    measures:
      n:     {count: true}
      spend: {sum: price}
      mean:  {avg: price}
      ids:   {distinct: id, limit: 5}
    alerts:
      burst:  {when: n_1m >= 2}
      costly: {when: spend_1m > 5000 or mean_1m > 900 or ids_1m > 5}
      often:  {when: spend_this_1h > 2, hold: 36500d}
`

// watchedEvents has two bursts of a, with a repeated id between them, and one of b at the end. They are out of order.
const watchedEvents = `key,id,at,price
a,3,2025-03-01T10:10:00Z,1
a,4,2025-03-01T10:10:05Z,1
a,1,2025-03-01T10:00:00Z,1
a,2,2025-03-01T10:00:30Z,1
a,2,2025-03-01T10:00:50Z,1
b,5,2025-03-01T11:20:00Z,1
b,6,2025-03-01T11:20:01Z,1
`

func TestCheckTriesAlertsOnAFile(t *testing.T) {
	t.Parallel()
	args := []string{"check", "--job=" + saveFile(t, fmt.Sprintf(watchedJob, "j")), "--file=" + saveFile(t, watchedEvents)}
	hasLines(t, launch(t, nil, "", args...).ends(0, "would refuse 1 of those counted, as duplicate"),
		"burst would have fired 3 times, for 2 keys.",
		"a 2 2025-03-01T10:00:31Z 2025-03-01T10:10:06Z 1m43s",
		"b 1 2025-03-01T11:20:02Z 2025-03-01T11:20:02Z 8s and still at the end\n It never waits: near its thresholds, what it reads is exact.",
		"costly would have fired for no key.",
		"spend_1m is within about 50 (1%) of 5000, or more where values cancel; max_error: 0 on the measure spend removes that.",
		"an error of 1% in the count of n could change the answer; max_error: 0 on the measure n removes that.",
		"as ids_1m is exact only up to 5; raise the limit of ids past 5.")
	launch(t, nil, "", append(args, "--json", "--since=2025-03-01T10:05:00Z", "--until=2025-03-01T11:00:00Z")...).ends(0, "Sampled 2",
		`{"job":"j","alert":"burst","fired":1,"keys":[{"key":"a","fired":1,"first":1740823806000,"last":1740823806000,"firing_ms":4000,"firing":true}]}`)
	launch(t, nil, "", append(args, "--since=1h")...).ends(exitFailure, "no record in that stretch")
	launch(t, nil, "", append(args, "--since=1h", "--until=2h")...).ends(exitMisuse, "must be before")
	launch(t, nil, "", append(args, "--since=1h", "--count=5")...).ends(exitMisuse, "is for a sample")
	launch(t, nil, `{"key":"a","value":1}`, "check", "--job="+saveFile(t, "jobs: {j: {unique_by: id}}"), "--file=-").ends(exitFailure, "unique_by is nil")
}

func TestToolsKnowAlertsTotalsAndAnswers(t *testing.T) {
	t.Parallel()
	job := testjob.New(t, testenv.New(t), 2)
	job.Set("JOB_FILE=" + saveFile(t, fmt.Sprintf(watchedJob, job.Group())))
	launch(t, job.Environ, watchedEvents, "produce", "--file=-", "--sort").ends(0)
	launch(t, job.Environ, "", "check").ends(0, "burst would have fired 3 times", "this sample alone")
	launch(t, job.Environ, "", "check", "--since=2025-03-01T10:05:00Z").ends(0, "burst would have fired 2 times, for 2 keys", "Sampled 4")

	launch(t, job.Environ, `{"key":"a","id":7,"at":"2025-03-01T11:20:02Z","price":1}`, "produce", "--file=-").ends(0)
	job.Drain()
	launch(t, job.Environ, "", "tail", "--exit", "--alerts", "--key=a", "--count=1").ends(0, `"alert":"burst","state":"firing","since":1740823231000`)
	launch(t, job.Environ, "", "tail", "--exit", "--totals").ends(0, `"period":"1h","start":1740823200000,"end":1740826800000,"revision":0,"n":4,`)
	launch(t, job.Environ, "", "tail", "--exit", "--events").ends(0, `"source_offset":0,`, `"id":6}`)
	launch(t, job.Environ, "", "tail", "--dead", "--events").ends(exitMisuse, "cannot go with")
	hasLines(t, launch(t, job.Environ, "", "inspect", "--key=a").ends(0, "remembers ids"),
		"often 1 0 firing for a since 2025-03-01T10:10:01Z", "this_1h spend 1 0")

	launch(t, job.Environ, "", "reset").ends(0)
	hasLines(t, launch(t, job.Environ, "", "inspect").ends(0), "often 1 0")
	launch(t, job.Environ, "", "reset", "--output").ends(0, "Deleted states of alerts", "Emptied topic "+job.Group()+".totals")
	hasLines(t, launch(t, job.Environ, "", "inspect").ends(0), "often 0 0")
	job.Drain()
	if got := launch(t, job.Environ, "", "tail", "--exit", "--alerts").ends(0).stdout.String(); strings.Count(got, `"alert":"often"`) != 1 {
		t.Errorf("after a reset, the alert must fire once again:\n%s", got)
	}
}

func TestCheckNamesDelay(t *testing.T) {
	t.Parallel()
	env := testenv.Embedded(t)
	topic, now := env.Topic("in", 1), time.Now()
	env.Produce(topic, testenv.Record("a", fmt.Sprintf(`{"value":1,"at":%d}`, now.Add(-5*time.Minute).UnixMilli()), now.Add(-3*time.Minute)))
	environ := env.Environ(topic)
	launch(t, environ, "", "check", "--time-field=at").ends(0, "sent about 2m after their event's time, so the window 1m", "SLIDESUM_DELAY")
	launch(t, environ, "", "check").ends(0, "the newest event is 3m", "SLIDESUM_DELAY")
	environ["SLIDESUM_DELAY"] = "10m"
	if p := launch(t, environ, "", "check", "--time-field=at").ends(0); strings.Contains(p.stderr.String(), "DELAY") {
		t.Errorf("a DELAY that is long enough gets %s", p.stderr.String())
	}
}

func TestPlanCountsIDsAndAnswers(t *testing.T) {
	t.Parallel()
	job := "--job=" + saveFile(t, "jobs: {j: {windows: 1m, unique_by: id, per_event: true, max_clock_skew: 40s, emit_every: 10s}}")
	// Each key has 100 events a second, whose ids stay for 160 s and a sixteenth more, and a row every 10 s.
	p := launch(t, nil, "", "plan", job, "--keys=10", "--rate=1000").ends(0, "include 170,000 ids")
	var memory, perKey, redis, rows float64
	_, figures, _ := strings.Cut(squeeze(p.stdout.String()), "MAX_ERROR=1% ")
	if _, err := fmt.Sscanf(strings.ReplaceAll(figures, ",", ""), "%g MB %g kB %g MB %g kB %g", &memory, &perKey, &redis, &perKey, &rows); err != nil ||
		memory < 2.72 || memory > 2.8 || redis < 2.21 || redis > 2.3 || rows < 950 || rows > 1001 {
		t.Errorf("%v in %s", err, p.stdout.String())
	}
	launch(t, nil, watchedEvents, "plan", "--job="+saveFile(t, fmt.Sprintf(watchedJob, "j")), "--file=-").ends(0, "1m, this_1h", "ids. Each stays", "1 duplicate")
}

func TestTheDemoOfTheReadmeFiresAndResolvesAnAlertWithinAMinute(t *testing.T) {
	t.Parallel()
	const job = "examples/demo.yaml"
	if readme := testenv.ReadFile(t, "../../README.md"); !strings.Contains(readme, "demo --job "+job) {
		t.Errorf("the README does not run %s", job)
	}
	p := launch(t, demoEnviron("ALERTMANAGER_URL=http://127.0.0.1:1"), "", "demo", "--job=../../"+job, "--duration=1m")
	for !strings.Contains(p.stdout.String(), "failing resolved") && len(p.code) == 0 {
		time.Sleep(100 * time.Millisecond)
	}
	p.interrupt()
	p.ends(0, "error_rate", "failing fired for checkout", "failing resolved for checkout, after", "ignores SLIDESUM_ALERTMANAGER_URL")
}
