package formats

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/internal/testenv"
)

// actionsSample is a partition with totals, ids, a firing alert and a revised total.
type actionsSample struct {
	jobSample
	Changelog [][2][]byte
}

const actionsFile = `jobs:
  g:
    input_topics: in
    windows: [1m]
    periods: [1m, day]
    time_zone: Asia/Kolkata
    unique_by: value
    measures: {total: {sum: value}, least: {min: value}, kinds: {distinct: value}}
    alerts: {rich: {when: total_this_day > 10}}
`

func newActingTask(t *testing.T) *task.Task {
	settings, _, err := config.LoadRequiring(map[string]string{"SLIDESUM_JOB_FILE": testenv.WriteFile(t, actionsFile)})
	must(0, err)
	return must(task.New(task.Setup{Spec: settings.Spec, Reader: must(decode.New(settings.Source, settings.Job, nil)).NewDecoder()}))
}

// feed gives a task pairs of a second and a value.
func feed(owner *task.Task, events ...[2]int64) {
	for _, e := range events {
		r := testenv.Record("a", fmt.Sprint(e[1]), time.UnixMilli(startMs+e[0]*1000))
		r.Offset = owner.NextOffset()
		must(owner.Process([]*kgo.Record{r}, startMs+200_000))
	}
}

func TestStoredTotalsIDsAndAlertsOpen(t *testing.T) {
	if *write != "" {
		owner := newActingTask(t)
		must(owner.Resume(task.Found{Commit: kafka.Commit{Offset: -1}, Log: span, StateID: 7}, startMs))
		feed(owner, [2]int64{0, 5}, [2]int64{70, 20}, [2]int64{1, -2}, [2]int64{80, 1})
		m := owner.Metadata()
		s := actionsSample{jobSample: jobSample{Metadata: m.Text()}}
		for key, value := range owner.Pending().Logged() {
			s.Changelog = append(s.Changelog, [2][]byte{key, value})
		}
		owner.Committed(deadletter.Place{})
		s.Head, s.Pieces, _ = owner.Checkpoint(true, startMs)
		must(0, os.WriteFile(filepath.Join("testdata", "actions-"+*write+".json"), append(must(json.MarshalIndent(s, "", " ")), '\n'), 0o644))
	}
	paths := must(filepath.Glob(filepath.Join("testdata", "actions-*.json")))
	if len(paths) == 0 {
		t.Error("there is no sample")
	}
	for _, path := range paths {
		var s actionsSample
		must(0, json.Unmarshal(must(os.ReadFile(path)), &s))
		owner, found := newActingTask(t), task.Found{Commit: kafka.Commit{Offset: 4, Metadata: s.Metadata}, Log: span}
		must(0, owner.LoadHead(s.Head))
		for _, piece := range s.Pieces {
			must(0, owner.LoadPiece(piece))
		}
		for _, record := range s.Changelog {
			must(0, found.Changelog.Apply(0, record[0], record[1]))
		}
		must(owner.Resume(found, startMs))
		feed(owner, [2]int64{2, 5}, [2]int64{3, 4}, [2]int64{90, -100})
		var got []string
		for _, l := range owner.Pending().Letters {
			got = append(got, string(l.Refusal.Reason))
		}
		for _, row := range owner.Pending().Rows(0) {
			if row.Total != nil {
				got = append(got, fmt.Sprint(row.Total.Revision, row.Sums))
			} else if row.Alert != nil {
				got = append(got, fmt.Sprint(row.Alert.Firing, row.Alert.SinceMs-startMs))
			}
		}
		if want := []string{"duplicate", "2 [{7 0} {-2 0} {3 0} {3 0}]", "false 71000"}; !slices.Equal(got, want) {
			t.Errorf("%s goes on with %q, want %q", path, got, want)
		}
	}
}
