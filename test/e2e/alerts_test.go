package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
	"github.com/slidesum/slidesum/internal/tools/verify"
	"github.com/slidesum/slidesum/state"
)

const (
	everyOutput = `
    periods: [10m, day]
    time_zone: Europe/Paris
    unique_by: id
    per_event: {carry: [id, city]}`
	everyAlert = `    alerts:
      testing: {when: declines_30s >= 3 and rate_30s > 0.5}
      heavy:   {when: spend_5m > 3000, for: 20s, hold: 2m}
      large:   {when: largest_30s > 170, until: ticket_5m < 75}
      silent:  {when: charges_30s < 1, for: 10s, expire: 2m}
      budget:  {when: spend_this_day > 500}
`
)

// paymentsWithIDs returns a function that gives the next stretch of payments at each call. Each has a few retries, of
// its own records and of the stretch before, and a few new events that are as old as those.
func paymentsWithIDs(at time.Time) func() []*kgo.Record {
	var sent []*kgo.Record
	return func() (records []*kgo.Record) {
		records, at = payments(uint64(len(sent)), at, 300, "")
		for i, r := range records {
			r.Value = fmt.Appendf(nil, `{"id":"p%d",%s`, len(sent)+i, r.Value[1:])
		}
		sent = append(sent, records...)
		for i := max(len(sent)-600, 0); i < len(sent); i += 31 {
			old := sent[i]
			renamed := strings.Replace(string(old.Value), `"id":"p`, fmt.Sprintf(`"id":"late%d-`, len(sent)), 1)
			records = slices.Insert(records, len(records)-i%50,
				testenv.Record(string(old.Key), string(old.Value), old.Timestamp.Add(time.Second)), testenv.Record(string(old.Key), renamed, old.Timestamp))
		}
		return records
	}
}

// firing counts the alerts whose latest record says so.
func firing(job *testjob.Job) (count int) {
	for _, r := range job.ReadCommitted(job.Settings().AlertsTopic()) {
		if count++; gjson.GetBytes(r.Value, "state").Str == "resolved" {
			count -= 2
		}
	}
	return count
}

// This runs the real binary, and never lets it stop in good order before the end.
func TestTotalsAlertsAndAnswersThroughKillsALostRedisAndChangesOfTheFile(t *testing.T) {
	testenv.Real(t)
	binary := servers.Build(t, "./cmd/consumer")
	edit := strings.NewReplacer("spend", "total", "max: price", "max: price + 1", "> 3000", "> 2500", "large:", "big:", "[10m, day]", "[5m, 10m, day]")
	for name, key := range map[string]string{"keyed": "", "re-keyed": byCard} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			job := testjob.New(t, testenv.Real(t), 2, "MAX_ERROR=5%", "SESSION_TIMEOUT=6s", "CHECKPOINT_EVERY=1s", "REPARTITION_TRIM=false")
			next := paymentsWithIDs(time.Date(2020, 10, 25, 22, 30, 0, 0, time.UTC)) // near the end of a day of 25 hours
			// run returns a process that has just committed the next stretch.
			run := func(entries string) *servers.Process {
				setJobFile(t, job, entries)
				job.Produce(job.Input, next()...)
				consumer := servers.Start(t, servers.Command{Name: "consumer", Args: []string{binary}, Environ: job.Environ})
				job.AwaitRead()
				return consumer
			}
			loseRedis := func() {
				if _, err := state.New(job.Redis, job.Group()).Clear(t.Context()); err != nil {
					t.Fatal(err)
				}
			}
			audit := func(before *verify.Report) *verify.Report {
				t.Helper()
				job.AwaitEmitted()
				r, err := verify.Run(t.Context(), job.Settings(), verify.Options{})
				if err != nil {
					t.Fatal(err)
				}
				if t.Log(r); r.Differences()+r.Incomplete > 0 || r.Answers != r.Events || r.Totals <= before.Totals || r.Alerts <= before.Alerts {
					t.Fatal("want no difference, an answer for each event, and more totals and alerts")
				}
				return r
			}

			entries := key + timeWindows + everyOutput + everyKind
			run(entries + everyAlert).Kill()
			run(entries + everyAlert).Kill()
			loseRedis()
			consumer := run(entries + everyAlert)
			first := audit(new(verify.Report))
			if first.Unchecked > 0 || len(first.Notes) > 0 || !slices.ContainsFunc(job.Letters(0), func(l testjob.Letter) bool { return l.Reason == "duplicate" }) {
				t.Error("want everything checked, and some duplicates")
			}
			consumer.Kill()

			run(edit.Replace(entries + everyAlert)).Kill()
			loseRedis()
			consumer = run(edit.Replace(entries + everyAlert))
			second := audit(first)
			consumer.Kill()

			if firing(job) == 0 {
				t.Error("no alert is firing")
			}
			run(edit.Replace(entries))
			if last := audit(second); firing(job) != 0 || last.Unchecked != second.Unchecked {
				t.Errorf("want all that is new checked, and the %d alerts that are firing resolved", firing(job))
			}
		})
	}
}
