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

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/testenv"
)

// jobSample is a partition of a job with every kind of aggregate, and a repartition record that it has yet to read.
type jobSample struct {
	Head     []byte
	Pieces   [][]byte
	Metadata string
	Next     []byte
}

const jobFile = `jobs:
  g:
    input_topics: in
    windows: [%s]
    max_error: 0
    measures: {total: {sum: value}, events: {count: true}, least: {min: value}, most: {max: value}, kinds: {distinct: value}}
`

func newJobTask(t *testing.T, window string) (*task.Task, func(offset, value int64) *kgo.Record) {
	settings, _, err := config.LoadRequiring(map[string]string{"SLIDESUM_JOB_FILE": testenv.WriteFile(t, fmt.Sprintf(jobFile, window))})
	must(0, err)
	format, set := must(decode.New(settings.Source, settings.Job, nil)), &settings.Spec.Set
	wrap := func(offset, value int64) *kgo.Record {
		original := testenv.Record("a", fmt.Sprint(value), time.UnixMilli(startMs+offset*1000))
		plan := repartition.Plan{Spec: &settings.Spec, Job: settings.Job, Format: format}
		return &kgo.Record{Value: packed(plan, original), Offset: offset}
	}
	// With no way to the originals, the record's own values must be read.
	return must(task.New(task.Setup{Spec: settings.Spec, Merge: repartition.NewMerge(set, settings.Job, repartition.Originals{})})), wrap
}

func TestStoredJobsOpen(t *testing.T) {
	const nowMs = startMs + 10_000
	for kind, window := range map[string]string{"job-time": "1h", "job-count": "100"} {
		if *write != "" {
			owner, wrap := newJobTask(t, window)
			must(owner.Resume(task.Found{Commit: kafka.Commit{Offset: -1}, Log: span, StateID: 7}, nowMs))
			must(owner.Process([]*kgo.Record{wrap(0, 5), wrap(1, -2), wrap(2, 5)}, nowMs))
			m := owner.Metadata()
			owner.Committed(deadletter.Place{})
			s := jobSample{Metadata: m.Text(), Next: wrap(3, 9).Value}
			s.Head, s.Pieces, _ = owner.Checkpoint(true, nowMs)
			must(0, os.WriteFile(filepath.Join("testdata", kind+"-"+*write+".json"), append(must(json.MarshalIndent(s, "", " ")), '\n'), 0o644))
		}
		paths := must(filepath.Glob(filepath.Join("testdata", kind+"-*.json")))
		if len(paths) == 0 {
			t.Errorf("no sample of %s", kind)
		}
		for _, path := range paths {
			var s jobSample
			must(0, json.Unmarshal(must(os.ReadFile(path)), &s))
			owner, _ := newJobTask(t, window)
			must(0, owner.LoadHead(s.Head))
			for _, piece := range s.Pieces {
				must(0, owner.LoadPiece(piece))
			}
			must(owner.Resume(task.Found{Commit: kafka.Commit{Offset: 3, Metadata: s.Metadata}, Log: span}, nowMs))
			must(owner.Process([]*kgo.Record{{Key: []byte("a"), Value: s.Next, Offset: 3}}, nowMs))
			var got []event.Sum
			owner.Key([]byte("a"), func(key view.Key) {
				for a := range 5 {
					if key.Events > 0 {
						got = append(got, key.Window(a, key.Events, 100))
					} else {
						got = append(got, key.Window(a, nowMs/1000, 3600))
					}
				}
			})
			slices.SortFunc(got, func(a, b event.Sum) int { return int(a.Sum - b.Sum) })
			if want := []event.Sum{{Sum: -2}, {Sum: 3}, {Sum: 4}, {Sum: 9}, {Sum: 17}}; !slices.Equal(got, want) {
				t.Errorf("%s has the aggregates %v, want %v", path, got, want)
			}
		}
	}
}
