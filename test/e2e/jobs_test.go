package e2e

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

const everyKind = `
    where: type == "charge"
    measures:
      spend:    {sum: price * quantity, scale: 2}
      charges:  {count: true}
      declines: {count: true, where: status == "declined"}
      ticket:   {avg: price, scale: 2}
      least:    {min: price, scale: 2, where: status == "declined"}
      largest:  {max: price, scale: 2}
      cities:   {distinct: city, limit: 5}
      rate:     {formula: declines / charges}
      spread:   {formula: (largest - least) / -ticket + cities * 0.1 + rate}
`

const (
	byCard      = "\n    key: [merchant, card]"
	timeWindows = "\n    windows: [30s, 5m]\n    tick: 1s\n    emit_every: 5s"
	lastEvents  = "\n    windows: [3, 40]\n    emit_every: 0"
)

var longAgo = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

func newJobFile(t *testing.T, partitions int32, entries string, settings ...string) *testjob.Job {
	t.Parallel()
	job := testjob.New(t, testenv.New(t), partitions, "REPARTITION_TRIM=false").With(settings...)
	setJobFile(t, job, entries)
	return job
}

func setJobFile(t *testing.T, job *testjob.Job, entries string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "jobs.yaml")
	if err := os.WriteFile(path, fmt.Appendf(nil, "jobs:\n  %s:%s", job.Group(), entries), 0o600); err != nil {
		t.Fatal(err)
	}
	job.Set("JOB_FILE=" + path)
}

// payments returns n records of a few cards, a little out of order, and the time after them. Of every ten, one is no
// charge and one has no price. more adds fields.
func payments(seed uint64, at time.Time, n int, more string) (records []*kgo.Record, end time.Time) {
	random := rand.New(rand.NewPCG(seed, 0))
	for i := range n {
		at = at.Add(time.Duration(random.IntN(3000)+random.IntN(200)/199*400_000) * time.Millisecond)
		kind, price := "charge", fmt.Sprintf("%.2f", float64(random.IntN(20000)-2000)/100)
		switch i % 10 {
		case 3:
			kind = "refund"
		case 7:
			price = "null"
		}
		card := fmt.Sprint("c", random.IntN(3))
		value := fmt.Sprintf(`{"type":%q,"merchant":"m\"%d","card":%q,"price":%s,"quantity":%d,"status":%q,"city":"t%d"%s}`,
			kind, random.IntN(2), card, price, 1+random.IntN(3), []string{"declined", "paid", "paid"}[random.IntN(3)], random.IntN(9), more)
		records = append(records, testenv.Record(card, value, at.Add(-time.Duration(random.IntN(10))*time.Second)))
	}
	return records, at
}

func TestEveryKindOfMeasurePassesTheAudit(t *testing.T) {
	for name, c := range map[string]struct{ entries, setting string }{
		"own key":              {timeWindows, "MAX_ERROR=0"},
		"composite key":        {byCard + timeWindows, "MAX_ERROR=0"},
		"a share":              {byCard + timeWindows, "MAX_ERROR=20%"},
		"an amount":            {timeWindows, "MAX_ERROR=30"},
		"connect":              {byCard + timeWindows, "OUTPUT_FORMAT=connect"},
		"count windows":        {lastEvents, "MAX_ERROR=20%"},
		"count windows by key": {byCard + lastEvents, "MAX_ERROR=0"},
	} {
		t.Run(name, func(t *testing.T) {
			job := newJobFile(t, 2, c.entries+everyKind, c.setting)
			records, _ := payments(1, longAgo, 600, "")
			job.Produce(job.Input, records...)
			job.Drain()
			if r := mustAudit(t, job, verify.Options{}); r.Events != 480 || r.Filtered != 60 || r.DeadLetters != 60 || r.Unchecked > 0 {
				t.Errorf("want 480 events, 60 filtered and 60 refused: %+v", *r)
			}
		})
	}
}

func TestAChangedJobFilePassesTheAudit(t *testing.T) {
	changes := map[string]*strings.Replacer{
		"renamed": strings.NewReplacer("spend:", "total:"),
		"changed": strings.NewReplacer("max: price", "max: price + tip"),
		"all": strings.NewReplacer("spend:", "total:", "max: price", "max: price + tip",
			"      rate:", "      tips: {sum: tip}\n      rate:"),
	}
	for shape, entries := range map[string]string{"own key": timeWindows, "composite key": byCard + timeWindows, "count windows": lastEvents} {
		for name, change := range changes {
			t.Run(shape+" "+name, func(t *testing.T) {
				job := newJobFile(t, 2, entries+everyKind)
				before, at := payments(1, longAgo, 200, "")
				job.Produce(job.Input, before...)
				job.Drain()
				earlier := mustAudit(t, job, verify.Options{})

				setJobFile(t, job, change.Replace(entries+everyKind))
				after, _ := payments(2, at.Add(20*time.Second), 400, `,"tip":2`)
				job.Produce(job.Input, after...)
				job.Drain()
				r, err := verify.Run(t.Context(), job.Settings(), verify.Options{})
				if err != nil {
					t.Fatal(err)
				}
				if r.Differences() > 0 || r.Events != 480 || len(r.Notes) != 1 || !strings.Contains(r.Notes[0], "--since") {
					t.Errorf("want 480 events, no difference and a note: %v", r)
				}
				if r.Unchecked < earlier.Rows || r.Unchecked > earlier.Rows+(r.Rows-earlier.Rows)/4 {
					t.Errorf("want about the %d rows of the earlier file unchecked: %v", earlier.Rows, r)
				}
			})
		}
	}
}

func TestAnUpdateThatMovesARowIsAuditedUnderBothKeys(t *testing.T) {
	job := newJobFile(t, 1, timeWindows+"\n    grace: 10s\n    key: owner\n    measures:\n      held: {sum: amount}\n      rows: {count: true}\n")
	change := func(second int, op, before, after string) *kgo.Record {
		row := func(owner string) string {
			if owner == "" {
				return "null"
			}
			return fmt.Sprintf(`{"owner":%q,"amount":5}`, owner)
		}
		value := fmt.Sprintf(`{"before":%s,"after":%s,"source":{"connector":"postgresql"},"op":%q}`, row(before), row(after), op)
		return testenv.Record("1", value, longAgo.Add(time.Duration(second)*time.Second))
	}
	job.Produce(job.Input, change(0, "c", "", "a"), change(6, "u", "a", "b"), change(60, "u", "b", "c"),
		change(30, "u", "a", "c"), // late for one key
		change(31, "u", "b", "c")) // late for both
	job.Drain()
	if r := mustAudit(t, job, verify.Options{}); r.Events != 6 || r.DeadLetters != 3 {
		t.Errorf("want 6 events and 3 dead letters: %v", r)
	}
}
