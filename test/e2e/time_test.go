package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
	"github.com/slidesum/slidesum/internal/tools/progress"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

func TestAnEventFromTheFarFutureMovesNoClock(t *testing.T) {
	for name, position := range map[string]int{"between": 1, "first": 0} {
		t.Run(name, func(t *testing.T) {
			job := newJob(t, 1, "WINDOWS=1h")
			job.Input = job.Name("lenient") // By default Kafka itself refuses a record that is more than an hour ahead.
			job.CreateTopic(job.Input, 1, map[string]*string{"message.timestamp.after.max.ms": new("9223372036854775807")})
			job = job.With("INPUT_TOPICS=" + job.Input)
			now := time.Now()
			records := []*kgo.Record{testenv.Record("a", "5", now), testenv.Record("a", "7", now.Add(time.Second))}
			job.Produce(job.Input, slices.Insert(records, position, testenv.Record("b", "1", time.Date(2099, 1, 1, 0, 0, 0, 0, time.UTC)))...)
			job.Drain()
			wantSums(t, job, "a", "1h=12")

			job.Produce(job.Input, testenv.Record("a", "100", now))
			job.Drain()
			wantSums(t, job, "a", "1h=112")
			wantLetters(t, job, "b:1 future")
			if clock := time.UnixMilli(job.AwaitRead()[0].Metadata.Window.ClockMs); clock.After(time.Now()) {
				t.Errorf("the clock is at %v", clock)
			}
			mustAudit(t, job, verify.Options{})
		})
	}
}

func inRedis(t *testing.T, job *testjob.Job, text string) bool {
	t.Helper()
	for partition := range 2 {
		fields, err := job.Redis.HVals(t.Context(), fmt.Sprintf("%s:%s:%d", job.Settings().Group, job.Input, partition)).Result()
		if err != nil {
			t.Fatal(err)
		}
		if strings.Contains(strings.Join(fields, ""), text) {
			return true
		}
	}
	return false
}

func TestASilentKeyFadesAcrossARestartAndLeavesRedis(t *testing.T) {
	const key = "the-silent-key"
	job := newJob(t, 2, "WINDOWS=1s,2s,4s")
	job.Produce(job.Input, testenv.Record(key, "4", time.Now()))
	job.Drain()
	// A machine that stalls may let the key fade before the restart.
	if faded := sumsOf(latestRow(t, job, key)) == "1s=0 2s=0 4s=0"; !faded && !inRedis(t, job, key) {
		t.Fatal("the key is not in Redis")
	}

	stop := job.Start()
	testenv.Eventually(t, "the key to leave Redis", func() bool { return !inRedis(t, job, key) })
	stop()
	var got []string
	for _, row := range job.Rows() {
		got = append(got, sumsOf(row))
	}
	if want := []string{"1s=4 2s=4 4s=4", "1s=0 2s=4 4s=4", "1s=0 2s=0 4s=4", "1s=0 2s=0 4s=0"}; !slices.Equal(got, want) {
		t.Errorf("the rows are %q, want %q", got, want)
	}
	mustAudit(t, job, verify.Options{})
}

// An open transaction stalls every read_committed fetch behind it, on any broker.
func TestEventsBehindAStalledFetchAreNotLate(t *testing.T) {
	job := newJob(t, 1, "WINDOWS=1m,24h")
	start := time.Now().Add(-time.Hour)
	job.Produce(job.Input, testenv.Record("a", "1", start))
	blocker := job.NewClient(kgo.TransactionalID(job.Name("blocker")), kgo.TransactionTimeout(2*testenv.Patience), kgo.DefaultProduceTopic(job.Input))
	if err := blocker.BeginTransaction(); err != nil {
		t.Fatal(err)
	}
	if err := blocker.ProduceSync(t.Context(), testenv.Record("a", "1000", start)).FirstErr(); err != nil {
		t.Fatal(err)
	}
	var records []*kgo.Record
	for i := 1; i < 100; i++ {
		records = append(records, testenv.Record("a", "1", start.Add(time.Duration(i)*35*time.Second)))
	}
	job.Produce(job.Input, records...)

	job.Start()
	committed := func() progress.Partition {
		commits, err := job.Admin.Commits(t.Context(), job.Settings().Group)
		partitions, extentErr := progress.Of(t.Context(), job.Admin, job.Input, commits)
		if err != nil || extentErr != nil {
			return progress.Partition{}
		}
		return partitions[0]
	}
	testenv.Eventually(t, "the first event", func() bool { return committed().Committed == 1 })
	time.Sleep(2 * time.Second) // time for an operator that takes silence for the end to move its clock
	if p := committed(); p.Metadata == nil || p.Metadata.Window.ClockMs != start.UnixMilli() {
		t.Errorf("while fetches stalled, the commit became %+v", p.Metadata)
	}
	if err := blocker.EndTransaction(t.Context(), kgo.TryAbort); err != nil {
		t.Fatal(err)
	}
	job.AwaitEmitted()
	wantSums(t, job, "a", "1m=0 24h=100")
	wantLetters(t, job)
	mustAudit(t, job, verify.Options{Backlog: true})
}

func TestLatenessIsPerKey(t *testing.T) {
	job := newJob(t, 1, "WINDOWS=5m,1h")
	now := time.Now()
	job.Produce(job.Input, testenv.Record("a", "1", now), testenv.Record("a", "2", now.Add(-5*time.Second)),
		testenv.Record("a", "4", now.Add(-10*time.Minute)), testenv.Record("b", "8", now.Add(-10*time.Minute)),
		testenv.Record("c", "16", now.Add(-61*time.Minute)))
	job.Drain()
	wantSums(t, job, "a", "5m=3 1h=3")
	wantSums(t, job, "b", "5m=0 1h=8")
	wantLetters(t, job, "a:4 late", "c:16 late")
	mustAudit(t, job, verify.Options{})
}

func TestEverySpellingOfAnInstantIsOneTick(t *testing.T) {
	job := newJob(t, 1, "WINDOWS=1s", "TICK=1s", "EMIT_EVERY=1s", "TIME_FIELD=at")
	var records []*kgo.Record
	for _, at := range []string{
		`1576803600`, `1576803600.5`, `1576803600000`, `1576803600000000`, `1576803600000000000`, `"1576803600"`,
		`"2019-12-20T06:30:00+05:30"`, `"2019-12-20 01:00:00"`, `"01/02/2026"`,
	} {
		records = append(records, testenv.Record("a", `{"value":1,"at":`+at+`}`, time.Now()))
	}
	job.Produce(job.Input, records...)
	job.Drain()
	if row := job.Rows()[0]; sumsOf(row) != "1s=8" || row.TimestampMs != 1576803601000 {
		t.Errorf("the first row is %+v", row)
	}
	wantLetters(t, job, `a:{"value":1,"at":"01/02/2026"} bad_time`)
}
