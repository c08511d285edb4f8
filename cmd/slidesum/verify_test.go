package main

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

// smallJob has a:5, a:7 and a record that cannot be read waiting in its input.
func smallJob(t *testing.T, settings ...string) *testjob.Job {
	t.Parallel()
	job := testjob.New(t, testenv.New(t), 1, "WINDOWS=1m,1h", "EMIT_EVERY=1s").With(settings...)
	at := time.Now().Add(-10 * time.Minute)
	job.Produce(job.Input, testenv.Record("a", "5", at), testenv.Record("a", "7", at), testenv.Record("a", "x", at))
	return job
}

func TestVerifyExitsOneOnAPlantedRow(t *testing.T) {
	job := smallJob(t)
	launch(t, job.Environ, "", "verify").ends(exitFailure, "there is no output topic")
	job.Drain()
	launch(t, job.Environ, "", "verify", "--backlog", "--strict").ends(0, "2 events counted, 1 dead letters", "No differences.")
	launch(t, job.With("REPARTITION=true").Environ, "", "verify").ends(exitFailure, "SLIDESUM_REPARTITION=false")

	job.Produce(job.Input, testenv.Record("a", "1", time.Now()))
	launch(t, job.Environ, "", "verify").ends(0, "1 offsets not yet committed")
	launch(t, job.Environ, "", "verify", "--strict").ends(exitFailure, "not everything could be checked")

	topic := job.Settings().OutputTopic
	first := job.ReadCommitted(topic)[0]
	job.Produce(topic, testenv.Record("a", string(first.Value), first.Timestamp))
	launch(t, job.Environ, "", "verify").ends(exitFailure, `duplicated: the row of key "a"`)
	launch(t, job.Environ, "", "verify", "--since=5m").ends(0)
	var report verify.Report
	p := launch(t, job.Environ, "", "verify", "--json").ends(exitFailure)
	if err := json.Unmarshal([]byte(p.stdout.String()), &report); err != nil || report.Duplicated != 1 {
		t.Errorf("got %s, %v", p.stdout.String(), err)
	}
}
