package e2e

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
	"github.com/slidesum/slidesum/internal/tools/eventfile"
	"github.com/slidesum/slidesum/internal/tools/verify"
	"github.com/slidesum/slidesum/state"
)

const (
	editsJob = `jobs:
  %s:
    %s
    where: delta != 0
    windows: [10m, 6h]
    emit_every: 5m
    measures:
      edits:    {count: true}
      removals: {count: true, where: delta < 0}
      mean:     {avg: delta}
      least:    {min: delta}
      sizes:    {distinct: delta, limit: 200}
%s`
	firstMeasures = `      net:     {sum: delta}
      most:    {max: delta}
      removed: {formula: removals / edits}
`
	// The sum is renamed, the maximum changed, the formula replaced, and a sum added.
	laterMeasures = `      growth: {sum: delta}
      most:   {max: abs(delta)}
      kept:   {formula: 1 - removals / edits}
      kb:     {sum: abs(delta) / 1000, scale: 3}
`
)

// This runs the real binary, and never lets it stop in good order before the end.
func TestAJobOfEveryMeasureOnASampleFileThroughKillsAndAChangeOfItsFile(t *testing.T) {
	events, _, err := eventfile.ReadAll(testenv.DataFile(t, "wiki_channels.csv"), nil, eventfile.Options{})
	if err != nil {
		t.Fatal(err)
	}
	testenv.Real(t)
	binary := servers.Build(t, "./cmd/consumer")
	for name, key := range map[string]string{"keyed": "", "re-keyed": `key: {channel: channel, even: "round(delta / 2) * 2 == delta"}`} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			job := testjob.New(t, testenv.Real(t), 4, "MAX_ERROR=1%", "SESSION_TIMEOUT=6s", "CHECKPOINT_EVERY=1s", "REPARTITION_TRIM=false")
			// run sends a sixth of the file, and returns a process that has just committed it.
			run := func(sixth int, measures string) *servers.Process {
				job.Set("JOB_FILE=" + testenv.WriteFile(t, fmt.Sprintf(editsJob, job.Group(), key, measures)))
				job.Produce(job.Input, editRecords(events[len(events)*sixth/6:len(events)*(sixth+1)/6])...)
				consumer := servers.Start(t, servers.Command{Name: "consumer", Args: []string{binary}, Environ: job.Environ})
				job.AwaitRead()
				return consumer
			}
			run(0, firstMeasures).Kill()
			run(1, firstMeasures).Kill()
			if _, err := state.New(job.Redis, job.Group()).Clear(t.Context()); err != nil {
				t.Fatal(err)
			}
			consumer := run(2, firstMeasures)
			job.AwaitEmitted()
			before := mustAudit(t, job, verify.Options{})
			consumer.Kill()

			run(3, laterMeasures).Kill()
			run(4, laterMeasures).Kill()
			run(5, laterMeasures)
			job.AwaitEmitted()
			after, err := verify.Run(t.Context(), job.Settings(), verify.Options{})
			if err != nil {
				t.Fatal(err)
			}
			t.Log(before, after)
			counted := slices.DeleteFunc(slices.Clone(events), func(e event.Sample) bool { return e.Value == 0 })
			if after.Differences() > 0 || after.Incomplete > 0 || after.Events != int64(len(counted)) || after.Unchecked > before.Rows || after.Rows <= before.Rows {
				t.Errorf("want %d events, and every later row checked", len(counted))
			}
		})
	}
}

func editRecords(events []event.Sample) (records []*kgo.Record) {
	for _, e := range events {
		records = append(records, testenv.Record(string(e.Key), fmt.Sprintf(`{"channel":%q,"delta":%d}`, e.Key, e.Value), time.UnixMilli(e.TimeMs)))
	}
	return records
}
