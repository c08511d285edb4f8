package upgrade

import (
	"errors"
	"maps"
	"reflect"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
	"github.com/slidesum/slidesum/internal/tools/verify"
	"github.com/slidesum/slidesum/state"
)

const partitions = 4

// leg is one upgrade of one job. The job's last window holds all of the traffic.
type leg struct {
	*testjob.Job
	t               *testing.T
	released, today string // paths of binaries
	traffic         *traffic
	inputDeleted    bool
}

// start returns a replica that is ready.
func (l *leg) start(binary string, settings ...string) *replica {
	addr := servers.FreeAddr(l.t)
	r := &replica{t: l.t, name: "the release", API: l.API("http://" + addr)}
	if binary == l.today {
		r.name = "today's build"
	}
	environ := l.With(settings...).With("HTTP_ADDR=" + addr).Environ
	r.Process = servers.Start(l.t, servers.Command{Name: r.name, Args: []string{binary}, Environ: environ})
	r.await("/readyz", "that it is ready", func(string) bool { return true })
	return r
}

// runRelease returns a released replica that has committed events and dead letters of its own.
func (l *leg) runRelease(settings ...string) *replica {
	r := l.start(l.released, settings...)
	l.awaitProgress()
	return r
}

// awaitProgress returns once the group has committed input that was written after the call.
func (l *leg) awaitProgress() {
	l.traffic.awaitMore(l.t)
	l.AwaitRead()
}

func (l *leg) store() *state.Store { return state.New(l.Redis, l.Settings().Group) }

func (l *leg) checkpointHeads() (heads []string) {
	for p := range int32(partitions) {
		head, err := l.store().Slot(l.Settings().WindowTopic(), p).Head(l.t.Context())
		if err != nil {
			l.t.Fatal(err)
		}
		heads = append(heads, string(head))
	}
	return heads
}

// deleteCommittedInput deletes the records below the group's offsets, repartitioned ones too.
func (l *leg) deleteCommittedInput() {
	commits, err := l.Admin.FetchOffsets(l.t.Context(), l.Settings().Group)
	if err = errors.Join(err, commits.Error()); err != nil || len(commits[l.Settings().WindowTopic()]) != partitions {
		l.t.Fatalf("the group's offsets are %v: %v", commits, err)
	}
	l.DeleteBelow(commits.Offsets())
	l.inputDeleted = true
}

// awaitTotals pauses the traffic until each replica has given the exact total of every key, alone and in a ranking.
func (l *leg) awaitTotals(replicas ...*replica) {
	l.traffic.Lock()
	defer l.traffic.Unlock()
	windows := l.Settings().Spec.Windows
	window := windows[len(windows)-1].Name
	for _, r := range replicas {
		for key, total := range l.traffic.totals {
			r.await("/v1/sum?window="+window+"&key="+key, "the total of "+key, func(answer string) bool {
				return gjson.Get(answer, "sum").Int() == total && gjson.Get(answer, "complete").Bool()
			})
		}
		r.await("/v1/top?k=100&window="+window, "every key's total", func(answer string) bool {
			ranked := map[string]int64{}
			for _, entry := range gjson.Get(answer, "keys").Array() {
				ranked[entry.Get("key").Str] = entry.Get("sum").Int()
			}
			return maps.Equal(ranked, l.traffic.totals)
		})
	}
}

// finish lets today's replica work alone, stops everything, and judges all that both builds have written.
func (l *leg) finish(r *replica) {
	r.await("/v1/status", "that it runs every partition", func(answer string) bool { return runningPartitions(answer)[r.URL] == partitions })
	l.awaitProgress()
	l.traffic.stop()
	l.AwaitEmitted()
	r.stop()

	settings, latest := l.Settings(), map[string]int64{}
	// A transaction that a killed replica left open hides all later records until the broker aborts it.
	testenv.Eventually(l.t, "every transaction to end", func() bool {
		ends, endErr := l.Admin.ListEndOffsets(l.t.Context(), settings.OutputTopic, settings.DeadLetterTopic)
		stable, stableErr := l.Admin.ListCommittedOffsets(l.t.Context(), settings.OutputTopic, settings.DeadLetterTopic)
		return errors.Join(endErr, stableErr, ends.Error(), stable.Error()) == nil && reflect.DeepEqual(ends.Offsets(), stable.Offsets())
	})
	for _, row := range l.Rows() {
		if latest[string(row.Key)] = row.Sums[len(row.Sums)-1].Sum; !row.Complete {
			l.t.Fatalf("a row is incomplete: %+v", row)
		}
	}
	if !maps.Equal(latest, l.traffic.totals) {
		l.t.Errorf("the latest rows have\n%v, and the totals are\n%v", latest, l.traffic.totals)
	}
	if letters := len(l.ReadCommitted(settings.DeadLetterTopic)); int64(letters) != l.traffic.refused {
		l.t.Errorf("%d dead letters for %d bad records", letters, l.traffic.refused)
	}
	report, err := verify.Run(l.t.Context(), settings, verify.Options{})
	if err != nil {
		l.t.Fatal(err)
	}
	if whole := report.Events == l.traffic.accepted && len(report.Notes) == 0; report.Differences() > 0 || whole == l.inputDeleted {
		l.t.Errorf("after %d good records, the audit says: %v", l.traffic.accepted, report)
	}
}
