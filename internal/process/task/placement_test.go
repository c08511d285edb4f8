package task

import (
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
)

func TestThePlacementOfKeysOutlivesARebuildAndMissesNoKey(t *testing.T) {
	const nowMs, count = 1_800_000_000_000, 64
	settings, _, err := config.LoadRequiring(map[string]string{"SLIDESUM_INPUT_TOPICS": "in", "SLIDESUM_WINDOWS": "1m"})
	if err != nil {
		t.Fatal(err)
	}
	home := kafka.PartitionOf([]byte("a"), count)
	records := []*kgo.Record{
		{Key: []byte("a"), Value: []byte("1"), Timestamp: time.UnixMilli(nowMs - 86_400_000)},
		{Key: []byte("stray"), Value: []byte("1"), Timestamp: time.UnixMilli(nowMs), Offset: 1}, // It makes the first key expire.
	}
	start := func(commit kafka.Commit) *Task {
		reader := must(decode.New(settings.Source, nil, nil)).NewDecoder()
		task := must(New(Setup{Partition: home, Spec: settings.Spec, Reader: reader, PartitionCount: func() int { return count }}))
		must(task.Resume(Found{Commit: commit, Log: kafka.Span{End: 2}, StateID: 1}, nowMs))
		must(task.Process(records[:1], nowMs))
		return task
	}
	first := start(kafka.Commit{Offset: -1})
	m := first.Metadata()
	first.Committed(deadletter.Place{})
	rebuilt := start(kafka.Commit{Offset: 1, Metadata: m.Text()})
	if got, want := rebuilt.Metadata().Placement, (kafka.Placement{Count: count, Partitioners: kafka.Murmur2}); got != want {
		t.Errorf("after a rebuild the placement is %+v, want %+v", got, want)
	}
	must(rebuilt.Process(records[1:], nowMs))
	if got := rebuilt.Metadata().Placement; !got.MayHold([]byte("stray"), home, count) {
		t.Errorf("%+v rules out a key that the partition holds", got)
	}
}
