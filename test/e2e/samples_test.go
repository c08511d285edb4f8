package e2e

import (
	"slices"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
	"github.com/slidesum/slidesum/internal/tools/eventfile"
	"github.com/slidesum/slidesum/internal/tools/generate"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

// The samples are sent in their own order. tweets.csv has one key after another, so within the default horizon most
// of it is late, and within a longer one none.
func TestSampleFilesMeetTheGuaranteeAtEveryBoundary(t *testing.T) {
	for _, c := range []struct {
		file, settings string
		someLate       bool
		// quick cases also run on the embedded servers.
		quick bool
	}{
		{file: "nasa.csv", settings: "MAX_ERROR=0", quick: true},
		{file: "nasa.csv", settings: "MAX_ERROR=65535"},
		{file: "nasa.csv", settings: "MAX_ERROR=1%"},
		{file: "wiki_channels.csv", settings: "MAX_ERROR=0"},
		{file: "wiki_channels.csv", settings: "MAX_ERROR=999"},
		{file: "wiki_channels.csv", settings: "MAX_ERROR=1%", quick: true},
		{file: "tweets.csv", settings: "MAX_ERROR=0", someLate: true},
		{file: "tweets.csv", settings: "MAX_ERROR=99 HORIZON=60d"},
		{file: "tweets.csv", settings: "MAX_ERROR=1%", someLate: true},
	} {
		t.Run(c.file+" "+c.settings, func(t *testing.T) {
			events, _, err := eventfile.ReadAll(testenv.DataFile(t, c.file), nil, eventfile.Options{})
			if err != nil {
				t.Fatal(err)
			}
			newEnv := testenv.Real
			if c.quick {
				newEnv = testenv.New
			}
			job := testjob.New(t, newEnv(t), 4, strings.Fields(c.settings)...)
			sender, err := generate.NewSender(job.Settings(), job.Input, 0)
			if err != nil {
				t.Fatal(err)
			}
			defer sender.Close()
			if err := sender.Send(t.Context(), slices.Values(events)); err != nil {
				t.Fatal(err)
			}
			job.Drain()

			report := mustAudit(t, job, verify.Options{Backlog: true})
			t.Log(report)
			if report.Events+report.DeadLetters != int64(len(events)) || (report.DeadLetters > 0) != c.someLate {
				t.Errorf("the file has %d events", len(events))
			}
			if c.settings != "MAX_ERROR=0" && !slices.ContainsFunc(job.Rows(), hasError) {
				t.Error("every row is exact, so the bounds were not put to the test")
			}
		})
	}
}
