package task

import (
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
)

func TestResumeNoticesThatThePastIsNotWhatWasCommitted(t *testing.T) {
	const nowMs = 1_800_000_000_000
	record := func(offset int64, value []byte) *kgo.Record {
		return &kgo.Record{Key: []byte("a"), Value: value, Offset: offset, Timestamp: time.UnixMilli(nowMs + offset)}
	}
	one, id := []byte("1"), kafka.ID{1}
	for name, c := range map[string]struct {
		windows string
		log     kafka.Span
		replay  []*kgo.Record
		// stale loads a checkpoint that another start of the group wrote.
		stale  bool
		notice string
	}{
		"an event where there was none": {"1h", kafka.Span{TopicID: id, End: 2}, []*kgo.Record{record(0, one), record(1, one)}, false, "read differently"},
		"a count window's lost events":  {"10", kafka.Span{TopicID: id, Start: 2, End: 2}, nil, false, "gap in the input: offsets 0 to 1"},
		"a new topic that is as long":   {"1h", kafka.Span{TopicID: kafka.ID{2}, End: 2}, nil, false, "created again"},
		"a checkpoint of another state": {"1h", kafka.Span{TopicID: id, End: 2}, []*kgo.Record{record(0, one), record(1, nil)}, true, "is ignored"},
	} {
		t.Run(name, func(t *testing.T) {
			check := func(_ any, err error) {
				if t.Helper(); err != nil {
					t.Fatal(err)
				}
			}
			settings, _, err := config.LoadRequiring(map[string]string{"SLIDESUM_INPUT_TOPICS": "in", "SLIDESUM_WINDOWS": c.windows})
			check(nil, err)
			fresh := func() *Task {
				return must(New(Setup{Spec: settings.Spec, Reader: must(decode.New(settings.Source, nil, nil)).NewDecoder()}))
			}
			// run commits an event and a tombstone.
			run := func(stateID uint64) (*Task, kafka.Commit) {
				task := fresh()
				check(task.Resume(Found{Commit: kafka.Commit{Offset: -1}, Log: kafka.Span{TopicID: id, End: 2}, StateID: stateID}, nowMs))
				check(task.Process([]*kgo.Record{record(0, one), record(1, nil)}, nowMs))
				m := task.Metadata()
				task.Committed(deadletter.Place{})
				return task, kafka.Commit{Offset: 2, Metadata: m.Text()}
			}
			task := fresh()
			if c.stale {
				other, _ := run(2)
				head, pieces, _ := other.Checkpoint(true, nowMs)
				check(nil, task.LoadHead(head))
				for _, piece := range pieces {
					check(nil, task.LoadPiece(piece))
				}
			}
			_, commit := run(1)
			check(task.Resume(Found{Commit: commit, Log: c.log}, nowMs))
			check(task.Process(c.replay, nowMs))
			if notices := strings.Join(task.Notices(), "\n"); !task.Running() || !strings.Contains(notices, c.notice) {
				t.Errorf("running is %t, and the notices lack %q:\n%s", task.Running(), c.notice, notices)
			}
		})
	}
}
