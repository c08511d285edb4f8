package e2e

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

// This runs the real binary. Its only checkpoint of the first events is the one that SIGTERM makes it write.
func TestSumsGoOnFromRedisAlone(t *testing.T) {
	t.Parallel()
	binary := servers.Build(t, "./cmd/consumer")
	for name, settings := range map[string][]string{
		"time":             {"WINDOWS=24h", "EMIT_EVERY=1s"},
		"time with error":  {"WINDOWS=24h", "EMIT_EVERY=1s", "MAX_ERROR=1%"},
		"count with error": {"WINDOWS=1500", "TICK=", "MAX_ERROR=999"},
	} {
		t.Run(name, func(t *testing.T) {
			job := newJob(t, 2, append(settings, "CHECKPOINT_EVERY=1h")...)
			random := rand.New(rand.NewPCG(1, 0))
			var values []int64
			for round := range 2 {
				var records []*kgo.Record
				for i := range 1000 {
					values = append(values, random.Int64N(100))
					at := time.Now().Add(time.Duration(round*1000+i-2100) * 10 * time.Second)
					records = append(records, testenv.Record("a", strconv.FormatInt(values[len(values)-1], 10), at))
				}
				job.Produce(job.Input, records...)
				consumer := servers.Start(t, servers.Command{Name: "consumer", Args: []string{binary}, Environ: job.Environ})
				job.Await(job.Settings().OutputTopic, func(rows []*kgo.Record) bool {
					return len(rows) > 0 && job.Parse(rows[len(rows)-1:])[0].Offset == int64(len(values)-1)
				})
				if code := consumer.Stop(); code != 0 {
					t.Fatalf("after SIGTERM the exit code is %d", code)
				}
				job.Empty(job.Input)
			}

			spec := job.Settings().Spec
			if spec.Count {
				values = values[len(values)-1500:]
			}
			var want int64
			for _, value := range values {
				want += value
			}
			row := latestRow(t, job, "a")
			if got := row.Sums[0]; !row.Complete || want < got.Sum || want > got.Sum+got.Err ||
				got.Err > spec.Aggregates[0].MaxError+int64(spec.Aggregates[0].MaxShare*float64(want)) {
				t.Errorf("the latest row is %+v, and the true sum %d", row, want)
			}
		})
	}
}

func TestANewWindowComesWithItsPast(t *testing.T) {
	job := newJob(t, 2, "WINDOWS=5m,1h", "HORIZON=6h")
	now := time.Now()
	job.Produce(job.Input, testenv.Record("a", "1", now.Add(-5*time.Hour)), testenv.Record("quiet", "2", now.Add(-3*time.Hour)),
		testenv.Record("a", "4", now.Add(-2*time.Hour)), testenv.Record("a", "8", now.Add(-20*time.Minute)))
	job.Drain()
	wantSums(t, job, "a", "5m=0 1h=8")
	wantSums(t, job, "quiet", "5m=0 1h=0")

	job = job.With("WINDOWS=30m,4h")
	stop := job.Start()
	testenv.Eventually(t, "rows of the new windows", func() bool {
		return latestRow(t, job, "a").Windows[0] == "30m" && latestRow(t, job, "quiet").Windows[0] == "30m"
	})
	stop()
	wantSums(t, job, "a", "30m=8 4h=12")
	wantSums(t, job, "quiet", "30m=0 4h=2")
	mustAudit(t, job, verify.Options{})
}

func TestSettingsThatTheStateCannotServeStopTheStart(t *testing.T) {
	job := newJob(t, 1, "WINDOWS=1h", "MAX_ERROR=100")
	job.Produce(job.Input, testenv.Record("a", "5", time.Now()))
	job.Drain()
	for _, setting := range []string{"WINDOWS=2h", "WINDOWS=1000", "HORIZON=2h", "TICK=200ms", "MAX_ERROR=99", "MAX_ERROR=1%", "VALUE_SCALE=2", "REPARTITION=true"} {
		err := job.With(setting).Launch().AwaitExit()
		name, _, _ := strings.Cut(setting, "=")
		if err == nil || !strings.Contains(err.Error(), "SLIDESUM_"+name) || !strings.Contains(err.Error(), "slidesum reset") {
			t.Errorf("with %s the operator ends with %v", setting, err)
		}
	}

	job = job.With("MAX_ERROR=200") // A looser error can be served, and the refused starts have spoilt nothing.
	job.Produce(job.Input, testenv.Record("a", "1000", time.Now()))
	job.Drain()
	if report := mustAudit(t, job, verify.Options{}); report.Events != 2 {
		t.Error(report)
	}
}
