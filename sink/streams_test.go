package sink

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/output/txn"
)

// The job has neither periods, alerts nor answers, so each of these topics is set up on its first use.
func TestEachKindGoesToItsTopicWithNoTombstone(t *testing.T) {
	f := newFixture(t)
	f.settings.Output.Tombstones = true
	nowMs := time.Now().UnixMilli()
	b := &txn.Batch{Topic: f.settings.InputTopics[0], NextOffset: 2, Pending: new(txn.Pending), NowMs: nowMs}
	for _, row := range []event.Row{
		{Total: &event.Total{Period: "1h", StartMs: 3600000, EndMs: 7200000, Revision: 1}},
		{Alert: &event.Alert{Name: "gone", SinceMs: 7, Expired: true}},
		{},
		{Answer: &event.Answer{Topic: "in", Partition: 2, Offset: 9, Index: 3}},
	} {
		row.Key, row.TimestampMs, row.Sums = []byte("k"), nowMs-1, make([]event.Sum, len(f.settings.Spec.Windows))
		b.Pending.Row(0, &row)
	}
	b.Pending.Log([]byte("a"), []byte("1"))
	b.Pending.Log([]byte("b"), []byte{})
	b.Pending.Log([]byte("a"), nil)
	if err := f.Commit(t.Context(), f.member, []*txn.Batch{b}); err != nil {
		t.Fatal(err)
	}
	for topic, want := range map[string]string{
		f.settings.TotalsTopic(): `"period":"1h","start":3600000,"end":7200000,"revision":1,"sum":0,"err":0,"partition"`,
		f.settings.AlertsTopic(): `"alert":"gone","state":"resolved","since":7,"expired":true}`,
		f.settings.EventsTopic(): `"source_topic":"in","source_partition":2,"source_offset":9,"source_index":2}`,
	} {
		got := f.env.ReadCommitted(topic)
		if len(got) != 1 || string(got[0].Key) != "k" || got[0].Timestamp.UnixMilli() != nowMs-1 || !strings.Contains(string(got[0].Value), want) {
			t.Errorf("%s has %+v, want one record with %s", topic, got, want)
		}
	}
	if rows := f.env.ReadCommitted(f.settings.OutputTopic); len(rows) != 2 || rows[1].Value != nil {
		t.Errorf("the output is %+v, want a row and a tombstone", rows)
	}
	var log []string
	for _, r := range f.env.ReadCommitted(f.settings.ChangelogTopic()) {
		log = append(log, fmt.Sprintf("%s=%s %t", r.Key, r.Value, r.Value == nil))
	}
	if want := []string{"a=1 false", "b= false", "a= true"}; !slices.Equal(log, want) || !f.limits.inUse[f.settings.ChangelogTopic()].Compacted {
		t.Errorf("the changelog has %q, want %q and compaction", log, want)
	}
}

func TestChangelogFollowsTheInputPartition(t *testing.T) {
	place := partitioner{"dead", "log"}.ForTopic("log")
	for partition := range int32(7) {
		if got := place.Partition(&kgo.Record{Key: []byte("k"), Partition: partition}, 3); got != int(partition)%3 {
			t.Errorf("partition %d went to %d of 3", partition, got)
		}
	}
}
