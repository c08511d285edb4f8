package verify_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

var (
	past    = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
	backlog = verify.Options{Backlog: true}
)

// history returns n events of three keys, a little out of order and with some long silences, from start on.
func history(seed uint64, start time.Time, n int) (records []*kgo.Record) {
	random := rand.New(rand.NewPCG(seed, 0))
	for range n {
		start = start.Add(time.Duration(random.IntN(12000)+random.IntN(16)/15*400_000) * time.Millisecond)
		at := start.Add(-time.Duration(random.IntN(20)) * time.Second)
		records = append(records, testenv.Record(string(rune('a'+random.IntN(3))), strconv.Itoa(1+random.IntN(999)), at))
	}
	return records
}

// unfit returns a tombstone, and a record for each reason that the history's settings can give.
func unfit() []*kgo.Record {
	return []*kgo.Record{
		{Key: []byte("a"), Timestamp: past},
		testenv.Record("a", "seven", past),
		testenv.Record("", "1", past),
		testenv.Record("a", "5000", past),
		testenv.Record("a", "1", past.Add(-time.Hour)),
		testenv.Record("a", "1", time.Now().Add(50*time.Minute)),
	}
}

// finished is a group that has worked through a history and stopped.
type finished struct {
	*testjob.Job
	t *testing.T
}

func finish(t *testing.T, partitions int32, settings ...string) finished {
	t.Parallel()
	job := testjob.New(t, testenv.New(t), partitions, "WINDOWS=30s,5m", "MAX_VALUE=1000").With(settings...)
	records := history(1, past, 60)
	job.Produce(job.Input, slices.Insert(records, 30, unfit()...)...)
	job.Drain()
	return finished{job, t}
}

func (f finished) audit(options verify.Options) *verify.Report {
	f.t.Helper()
	report, err := verify.Run(f.t.Context(), f.Settings(), options)
	if err != nil {
		f.t.Fatal(err)
	}
	return report
}

func (f finished) with(settings ...string) finished { return finished{f.With(settings...), f.t} }

type edit func([]*kgo.Record) []*kgo.Record

// forge returns the same group with an edited copy in place of a topic.
func (f finished) forge(setting, topic string, change edit) finished {
	f.t.Helper()
	var records []*kgo.Record
	for _, r := range f.ReadCommitted(topic) {
		records = append(records, &kgo.Record{Key: r.Key, Value: r.Value, Headers: r.Headers, Timestamp: r.Timestamp})
	}
	forged := f.Topic("forged", 1)
	f.Produce(forged, change(records)...)
	return f.with(setting + "=" + forged)
}

func (f finished) forgeRows(change edit) finished {
	return f.forge("OUTPUT_TOPIC", f.Settings().OutputTopic, change)
}

func (f finished) forgeLetters(change edit) finished {
	return f.forge("DEAD_LETTER_TOPIC", f.Settings().DeadLetterTopic, change)
}

func (f finished) mustPass(options verify.Options) *verify.Report {
	f.t.Helper()
	report := f.audit(options)
	if report.Differences() > 0 {
		f.t.Fatalf("a sound run fails: %v", report)
	}
	return report
}

func (f finished) mustFind(options verify.Options, kind verify.Kind, text string) {
	f.t.Helper()
	report := f.audit(options)
	if !slices.ContainsFunc(report.Findings, func(found verify.Finding) bool { return found.Kind == kind && strings.Contains(found.Text, text) }) {
		f.t.Errorf("want a finding of kind %s with %q, got %v", kind, text, report)
	}
}

// add changes a number in the row at index i, which counts from the end if it is negative.
func add(i int, field string, amount int64) edit {
	pattern := regexp.MustCompile(`"` + field + `":(-?\d+)`)
	return func(rows []*kgo.Record) []*kgo.Record {
		row := rows[(i+len(rows))%len(rows)]
		n, _ := strconv.ParseInt(string(pattern.FindSubmatch(row.Value)[1]), 10, 64)
		row.Value = pattern.ReplaceAll(row.Value, fmt.Appendf(nil, `"%s":%d`, field, n+amount))
		return rows
	}
}

func replace(i int, old, replacement string) edit {
	return func(records []*kgo.Record) []*kgo.Record {
		records[i].Value = bytes.Replace(records[i].Value, []byte(old), []byte(replacement), 1)
		return records
	}
}

func drop(i int) edit {
	return func(records []*kgo.Record) []*kgo.Record { return slices.Delete(records, i, i+1) }
}

func repeat(i int) edit {
	return func(records []*kgo.Record) []*kgo.Record { return append(records, new(*records[i])) }
}

func letterFor(r *kgo.Record, reason event.Reason) *kgo.Record {
	letter := &kgo.Record{Key: r.Key, Value: r.Value}
	for _, h := range [][2]any{{"topic", r.Topic}, {"partition", r.Partition}, {"offset", r.Offset}, {"reason", reason}, {"detail", "forged"}} {
		letter.Headers = append(letter.Headers, kgo.RecordHeader{Key: fmt.Sprint("slidesum.", h[0]), Value: fmt.Append(nil, h[1])})
	}
	return letter
}

func adding(record *kgo.Record) edit {
	return func(records []*kgo.Record) []*kgo.Record { return append(records, record) }
}

func TestPlantedRowsAreFound(t *testing.T) {
	f := finish(t, 1)
	for _, options := range []verify.Options{{}, backlog} {
		r := f.mustPass(options)
		if r.Events != 60 || r.DeadLetters != 5 || r.Tombstones != 1 || r.Rows != int64(len(f.ReadCommitted(f.Settings().OutputTopic))) || len(r.Notes) > 0 {
			t.Fatalf("the counts are off: %v", r)
		}
	}
	for _, c := range []struct {
		change edit
		kind   verify.Kind
		text   string
	}{
		{add(9, "sum_5m", 1), verify.Wrong, "the true sum is"},
		{add(9, "sum_30s", -1), verify.Wrong, "the true sum is"},
		{add(9, "err_5m", 1), verify.Wrong, "more than SLIDESUM_MAX_ERROR"},
		{add(9, "err_5m", -1), verify.Wrong, "err -1"},
		{add(0, "offset", -1000), verify.Wrong, "out of all range"},
		{add(-1, "offset", 1000), verify.Wrong, "has committed only up to"},
		{add(9, "partition", 1), verify.Wrong, "names partition 1"},
		{add(9, "timestamp", 1), verify.Wrong, "own key or timestamp"},
		{replace(9, "true", "false"), verify.Wrong, "has had no gap"},
		{replace(9, "}", ""), verify.Wrong, "not JSON"},
		{repeat(9), verify.Duplicated, "does not come after"},
		{func(rows []*kgo.Record) []*kgo.Record { slices.Reverse(rows); return rows }, verify.Duplicated, "does not come after"},
		{func(rows []*kgo.Record) []*kgo.Record {
			return slices.DeleteFunc(rows, func(r *kgo.Record) bool { return string(r.Key) == "b" })
		}, verify.Lost, `key "b" has no row`},
		{func([]*kgo.Record) []*kgo.Record { return nil }, verify.Lost, "has no row"},
	} {
		f.forgeRows(c.change).mustFind(verify.Options{}, c.kind, c.text)
	}
	f.with("EMIT_EVERY=7s").mustFind(verify.Options{}, verify.Wrong, "not at a multiple")

	forged := f.forgeRows(add(0, "sum_5m", 1))
	forged.mustPass(verify.Options{SinceMs: past.Add(3 * time.Minute).UnixMilli()})
}

// With exact sums each row differs from the one before it, so none can go unmissed.
func TestTheLossOfAnyOneRowIsFound(t *testing.T) {
	for name, settings := range map[string][]string{"time": nil, "count": {"WINDOWS=3,20", "EMIT_EVERY=0"}} {
		t.Run(name, func(t *testing.T) {
			f := finish(t, 1, settings...)
			f.mustPass(backlog)
			rows := f.ReadCommitted(f.Settings().OutputTopic)
			for i := len(rows) - 1; i >= 0; i -= 1 + len(rows)/25 {
				if r := f.forgeRows(drop(i)).audit(backlog); r.Lost != 1 || r.Differences() != 1 {
					t.Errorf("without the row %s: %v", rows[i].Value, r)
				}
			}
		})
	}
}

func TestTheErrorLimitIsAShareOfEachWindow(t *testing.T) {
	f := finish(t, 2, "MAX_ERROR=10%", "GRACE=20s", "MAX_CLOCK_SKEW=1s")
	f.mustPass(backlog)
	widen := func(share float64) finished {
		return f.forgeRows(func(rows []*kgo.Record) []*kgo.Record {
			first := f.Parse(rows[:1])[0].Sums[1] // A key's first row is exact.
			return add(0, "err_5m", int64(share*float64(first.Sum)))(rows)
		})
	}
	if r := widen(0.09).audit(backlog); r.Wrong > 0 {
		t.Errorf("an error of 9%% fails: %v", r)
	}
	widen(0.12).mustFind(backlog, verify.Wrong, "more than SLIDESUM_MAX_ERROR")
}

func TestALingeringRowIsFoundThoughItIsTrue(t *testing.T) {
	f := finish(t, 1).with("MAX_ERROR=5")
	f.forgeRows(func(rows []*kgo.Record) []*kgo.Record {
		i := slices.IndexFunc(f.Parse(rows), func(r testjob.Row) bool { return r.Sums[1].Sum == 0 })
		return add(i, "err_5m", 5)(rows)
	}).mustFind(backlog, verify.Wrong, "is not zeros")
}

func TestPlantedDeadLettersAreFound(t *testing.T) {
	f := finish(t, 1)
	for i, reason := range []event.Reason{event.BadValue, event.BadKey, event.OutOfRange, event.Late, event.Future} {
		f.forgeLetters(drop(i)).mustFind(verify.Options{}, verify.Lost, "should be refused as "+string(reason))
	}
	input := f.ReadCommitted(f.Input)
	for _, reason := range event.Reasons() {
		f.forgeLetters(adding(letterFor(input[5], reason))).mustFind(verify.Options{}, verify.Wrong, "there is no cause")
	}
	beyond, elsewhere := *input[5], *input[5]
	beyond.Offset, elsewhere.Partition = 1000, 3
	for _, c := range []struct {
		change edit
		kind   verify.Kind
		text   string
	}{
		{repeat(0), verify.Duplicated, "second dead letter"},
		{replace(0, "seven", "eight"), verify.Wrong, "does not hold that record's key and value"},
		{func(letters []*kgo.Record) []*kgo.Record {
			return append(letters[1:], letterFor(input[31], event.Late))
		}, verify.Wrong, "should be bad_value"},
		{adding(letterFor(input[30], event.BadValue)), verify.Wrong, "is a tombstone"},
		{adding(letterFor(&beyond, event.Late)), verify.Wrong, "has committed only up to"},
		{adding(letterFor(&elsewhere, event.Late)), verify.Wrong, "does not exist"},
		{adding(kgo.StringRecord("junk")), verify.Wrong, "not a dead letter"},
	} {
		f.forgeLetters(c.change).mustFind(verify.Options{}, c.kind, c.text)
	}
}

func TestRefusalsForMemoryAreJudged(t *testing.T) {
	f := finish(t, 1)
	refused := func(offset int, detail string) finished {
		letter := letterFor(f.ReadCommitted(f.Input)[offset], event.TooManyKeys)
		letter.Headers[4].Value = []byte(detail)
		return f.forgeLetters(adding(letter))
	}
	// The rows count these events, so they are wrong whether or not the refusal is.
	for _, sound := range []finished{refused(0, event.NoMemoryForKeys), refused(5, event.NoMemoryForEvents)} {
		if report := sound.audit(backlog); strings.Contains(fmt.Sprint(report.Findings), "there is no cause") {
			t.Errorf("a refusal for memory fails: %v", report)
		}
	}
	input := f.ReadCommitted(f.Input)
	known := 1 + slices.IndexFunc(input[1:], func(r *kgo.Record) bool { return bytes.Equal(r.Key, input[0].Key) })
	refused(known, event.NoMemoryForKeys).mustFind(backlog, verify.Wrong, "there is no cause")
}

func TestPlantedCountRowsAreFound(t *testing.T) {
	f := finish(t, 2, "WINDOWS=3,20", "EMIT_EVERY=100ms")
	if r := f.mustPass(verify.Options{}); r.Events != 61 {
		t.Errorf("nothing is late in a count window: %v", r)
	}
	f.forgeRows(add(0, "sum_20", 1)).mustFind(verify.Options{}, verify.Wrong, "the true sum is")
	f.forgeRows(drop(0)).mustFind(verify.Options{}, verify.Lost, "has no row at offset")
	f.forgeRows(func(rows []*kgo.Record) []*kgo.Record {
		rows[0].Timestamp = rows[0].Timestamp.Add(-time.Second)
		return add(0, "timestamp", -1000)(rows)
	}).mustFind(verify.Options{}, verify.Wrong, "newest event")
}

func TestKeysThatExpireStartAgain(t *testing.T) {
	f := finish(t, 1, "WINDOWS=3,20", "EMIT_EVERY=0", "KEY_TTL=2m")
	f.mustPass(verify.Options{})
	f.with("KEY_TTL=").mustFind(verify.Options{}, verify.Wrong, "the true sum is")
}

func TestPlantedRoutingIsFound(t *testing.T) {
	f := finish(t, 3, "REPARTITION=true")
	if r := f.mustPass(verify.Options{}); r.Events != 60 || r.DeadLetters != 5 || r.Tombstones != 1 || len(r.Notes) > 0 {
		t.Fatalf("the counts are off: %v", r)
	}
	settings := f.Settings()
	topic := settings.RepartitionTopic()
	routed := slices.MaxFunc(f.ReadCommitted(topic), func(a, b *kgo.Record) int { return len(a.Value) - len(b.Value) })
	f.ProduceTo(topic, (routed.Partition+1)%3, &kgo.Record{Key: routed.Key, Value: routed.Value})
	f.mustFind(verify.Options{}, verify.Duplicated, "was routed again")
	f.mustFind(verify.Options{}, verify.Wrong, "belongs in partition")

	// The router's offset passes two new events: one is not routed, and the other with another value.
	skipped, altered := testenv.Record("a", "1", past), testenv.Record("a", "2", past)
	f.Produce(f.Input, skipped, altered)
	commits, err := f.Admin.FetchOffsets(t.Context(), settings.Group)
	commit, _ := commits.Lookup(f.Input, altered.Partition)
	var moved kadm.Offsets
	commit.At = altered.Offset + 1
	moved.Add(commit.Offset)
	if err != nil || f.Admin.CommitAllOffsets(t.Context(), settings.Group, moved) != nil {
		t.Fatal("cannot move the offset")
	}
	f.Produce(topic, &kgo.Record{Key: altered.Key, Value: wire.AppendBytes(wire.AppendBytes(
		wire.AppendInts(nil, 1, 0, past.UnixMilli(), 3, int64(altered.Partition), altered.Offset, 0), []byte(f.Input)), nil)}) // as version 1 wrote it
	f.mustFind(verify.Options{}, verify.Lost, "neither routed nor dead-lettered")
	f.mustFind(verify.Options{}, verify.Wrong, "does not have the key, time and value")
}

func mustNote(t *testing.T, report *verify.Report, text string) {
	t.Helper()
	if !strings.Contains(strings.Join(report.Notes, "\n"), text) {
		t.Errorf("want a note with %q, got %v", text, report)
	}
}

// resume sends a later history and works through it.
func (f finished) resume() {
	f.Produce(f.Input, history(2, past.Add(50*time.Minute), 60)...)
	f.Drain()
}

func TestAfterATrimTheInputStillChecksTheRows(t *testing.T) {
	f := finish(t, 1, "REPARTITION=true", "REPARTITION_TRIM=false", "WINDOWS=30s,1d")
	f.Empty(f.Settings().RepartitionTopic())
	f.resume()
	r := f.mustPass(verify.Options{})
	if mustNote(t, r, "has been trimmed"); r.Unchecked == 0 || r.Unchecked == r.Rows {
		t.Errorf("want only the rows before the trim unchecked: %v", r)
	}
	f.forgeRows(add(-1, "sum_1d", 1)).mustFind(verify.Options{}, verify.Wrong, "the true sum is")
}

func TestWhatRetentionTookIsNotedAndTheRestChecked(t *testing.T) {
	for name, c := range map[string]struct {
		suffix, note string
		settings     []string
		field        string
	}{
		"input":        {"", "no longer holds", nil, "sum_5m"},
		"count input":  {"", "no longer holds", []string{"WINDOWS=3,20", "EMIT_EVERY=0"}, "sum_3"},
		"dead letters": {".dead", "have been deleted", nil, "sum_5m"},
		"output":       {".sums", "lost its oldest records", nil, "sum_5m"},
	} {
		t.Run(name, func(t *testing.T) {
			f := finish(t, 1, c.settings...)
			if c.suffix == "" {
				f.Empty(f.Input)
			} else {
				f.Empty(f.Settings().Group + c.suffix)
			}
			f.resume()
			mustNote(t, f.mustPass(verify.Options{}), c.note)
			f.forgeRows(add(-1, c.field, 1)).mustFind(verify.Options{}, verify.Wrong, "the true sum is")
		})
	}
}

func TestRowsWithinAGapPromiseNothing(t *testing.T) {
	t.Parallel()
	f := finished{testjob.New(t, testenv.New(t), 1, "WINDOWS=30s,5m"), t}
	f.Produce(f.Input, history(1, past, 60)...)
	f.Drain()
	f.Produce(f.Input, testenv.Record("a", "1", past.Add(49*time.Minute)))
	f.Empty(f.Input)
	f.resume()
	r := f.mustPass(verify.Options{})
	if mustNote(t, r, "has had a gap"); r.Incomplete == 0 {
		t.Errorf("no row is incomplete: %v", r)
	}
}

func TestAGroupWithNoOffsetsIsCheckedByItsRows(t *testing.T) {
	f := finish(t, 1)
	if _, err := f.Admin.DeleteGroup(t.Context(), f.Settings().Group); err != nil {
		t.Fatal(err)
	}
	mustNote(t, f.mustPass(verify.Options{}), "no commit")
	f.forgeRows(add(9, "sum_5m", 1)).mustFind(verify.Options{}, verify.Wrong, "the true sum is")
}

func TestARunningGroupPasses(t *testing.T) {
	for name, settings := range map[string][]string{
		"time":          {"WINDOWS=200ms,1s", "TICK=10ms", "EMIT_EVERY=50ms", "GRACE=100ms", "MAX_CLOCK_SKEW=100ms"},
		"count":         {"WINDOWS=3,20", "EMIT_EVERY=50ms"},
		"repartitioned": {"WINDOWS=200ms,10s", "TICK=10ms", "EMIT_EVERY=50ms", "REPARTITION=true"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := finished{testjob.New(t, testenv.New(t), 2, settings...), t}
			f.Start()
			f.AwaitRead()
			testenv.Eventually(t, "the topics", func() bool {
				_, err := verify.Run(t.Context(), f.Settings(), verify.Options{})
				return err == nil
			})
			random := rand.New(rand.NewPCG(1, 1))
			testenv.Eventually(t, "enough rows", func() bool {
				for range 5 {
					at := time.Now().Add(time.Duration(random.IntN(400)-250) * time.Millisecond)
					f.Produce(f.Input, testenv.Record(strconv.Itoa(random.IntN(8)), strconv.Itoa(random.IntN(100)-20), at))
				}
				return f.mustPass(verify.Options{}).Rows > 100
			})
		})
	}
}
