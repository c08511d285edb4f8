package e2e

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

func TestEachWindowsTopicGetsOnlyItsOwnChanges(t *testing.T) {
	job := newJob(t, 2, "WINDOWS=1m,1h")
	job = job.With("OUTPUT_TOPIC=" + job.Name("sums-{window}"))
	now := time.Now()
	job.Produce(job.Input, testenv.Record("a", "5", now.Add(-20*time.Minute)), testenv.Record("a", "7", now.Add(-10*time.Minute)))
	job.Start()
	topics := job.Settings().OutputTopics()
	job.Await(topics[0], func(rows []*kgo.Record) bool { return len(rows) >= 4 })
	job.AwaitEmitted()
	for i, want := range [][]string{{"1m=5", "1m=0", "1m=7", "1m=0"}, {"1h=5", "1h=12"}} {
		var got []string
		for _, row := range job.Parse(job.Await(topics[i], func(rows []*kgo.Record) bool { return len(rows) >= len(want) })) {
			got = append(got, sumsOf(row))
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s has %q, want %q", topics[i], got, want)
		}
	}
	mustAudit(t, job, verify.Options{Backlog: true})
}

func TestDeadLettersKeepTheRecordAndNameTheSetting(t *testing.T) {
	job := newJob(t, 1, "WINDOWS=1h", "MAX_VALUE=100", "MAX_KEYS=2", "MAX_KEY_BYTES=4")
	now := time.Now()
	refused := []struct {
		record          *kgo.Record
		letter, setting string
	}{
		{testenv.Record("", "1", now), ":1 bad_key", "KEY_FIELD"},
		{testenv.Record("a", "1.5", now), "a:1.5 bad_value", "VALUE_SCALE"},
		{testenv.Record("a", "101", now), "a:101 out_of_range", "MAX_VALUE"},
		{testenv.Record("a", "1", now.Add(-2*time.Minute)), "a:1 late", "GRACE"},
		{testenv.Record("a", "1", now.Add(30*time.Minute)), "a:1 future", "MAX_CLOCK_SKEW"},
		{testenv.Record("large", "1", now), "large:1 too_large", "MAX_KEY_BYTES"},
		{testenv.Record("c", "1", now), "c:1 too_many_keys", "MAX_KEYS"},
	}
	records := []*kgo.Record{testenv.Record("a", "5", now), testenv.Record("b", "1", now), {Key: []byte("a"), Timestamp: now}}
	var want []string
	for _, r := range refused {
		r.record.Headers = []kgo.RecordHeader{{Key: "trace", Value: []byte(r.letter)}}
		records, want = append(records, r.record), append(want, r.letter)
	}
	job.Produce(job.Input, append(records, testenv.Record("a", `{"value":2}`, now))...)
	job.Drain()

	wantSums(t, job, "a", "1h=7")
	for i, letter := range wantLetters(t, job, want...) {
		record := letter.Record
		if letter.Origin != kafka.OriginOf(refused[i].record) || !strings.Contains(letter.Detail, refused[i].setting) ||
			record.Headers[0].Key != "trace" || string(record.Headers[0].Value) != want[i] {
			t.Errorf("the letter of %s is %+v, with the headers %q", want[i], letter, record.Headers)
		}
	}
	if report := mustAudit(t, job, verify.Options{}); report.Events != 3 || report.Tombstones != 1 {
		t.Error(report)
	}
}
