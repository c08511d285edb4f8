// Package neighbours runs the operator beside real programs that its users run: PostgreSQL with Debezium and Apicurio,
// and the oldest Kafka that it supports. The tests skip unless real servers were asked for, as with testenv.Real.
package neighbours

import (
	"maps"
	"testing"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

func jars(t *testing.T, name string) string {
	t.Helper()
	return servers.Jars(t, "test/neighbours/testdata/"+name+".pom.xml")
}

// leg is a job whose replica is a process of its own, so that it can be killed.
type leg struct {
	*testjob.Job
	name    string
	replica *servers.Process
}

// startLeg gives the job the shortest session that a broker allows by default, which a killed replica holds to its end.
func startLeg(t *testing.T, consumer, name string, job *testjob.Job) *leg {
	t.Helper()
	job = job.With("WINDOWS=1h", "TICK=100ms", "EMIT_EVERY=200ms", "SESSION_TIMEOUT=6s")
	return &leg{job, name, servers.Start(t, servers.Command{Name: name, Args: []string{consumer}, Environ: job.Environ})}
}

// awaitSums waits until the keys whose latest rows are not 0 have the wanted sums. A dead letter fails the test at once.
func (l *leg) awaitSums(t *testing.T, want map[string]int64) {
	t.Helper()
	got := map[string]int64{}
	defer func() {
		if t.Failed() {
			t.Logf("%s has the sums %v, want %v", l.name, got, want)
		}
	}()
	l.AwaitRead() // which also awaits the topics
	testenv.Eventually(t, "the sums of "+l.name, func() bool {
		if letters := l.Letters(0); len(letters) > 0 {
			t.Fatalf("%s refused %q with the headers %q", l.name, letters[0].Record.Value, letters[0].Record.Headers)
		}
		for _, row := range l.Rows() {
			if got[string(row.Key)] = row.Sum(); !row.Complete {
				t.Fatalf("%s wrote an incomplete row: %+v", l.name, row)
			}
		}
		maps.DeleteFunc(got, func(_ string, sum int64) bool { return sum == 0 })
		return maps.Equal(got, want)
	})
}

// audit holds every row that was written, and not only the last ones, to the input.
func (l *leg) audit(t *testing.T) {
	t.Helper()
	l.AwaitEmitted()
	report, err := verify.Run(t.Context(), l.Settings(), verify.Options{})
	if err != nil || report.Differences() > 0 || report.Rows == 0 || report.Unchecked > 0 {
		t.Fatalf("%s: %v\n%v", l.name, err, report)
	}
	t.Logf("%s counted %d events in %d rows", l.name, report.Events, report.Rows)
}
