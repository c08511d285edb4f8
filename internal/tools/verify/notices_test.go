package verify_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

const meter = `
    windows: [10s]
    periods: [1m]
    horizon: 10m
    emit_every: 1s
    unique_by: id
    unique_for: 30s
    per_event: {carry: [id, tags]}
    measures:
      used:  {sum: n, max_error: 10%}
      calls: {count: true}
    alerts:
      high:   {when: used_10s > 100, for: 3s, hold: 20s}
      silent: {when: calls_10s < 1, expire: 1m}
      spent:  {when: used_this_1m > 500, until: used_this_1m < 10}
`

// metered is a finished group whose job file and further topics can be forged.
type metered struct {
	finished
	entries string
}

func newMetered(t *testing.T, partitions int32, entries string, settings ...string) metered {
	t.Parallel()
	return metered{finished{testjob.New(t, testenv.New(t), partitions, settings...), t}, ""}.under(entries)
}

// under returns the group with another job file.
func (m metered) under(entries string) metered {
	return metered{m.with("JOB_FILE=" + testenv.WriteFile(m.t, fmt.Sprintf("jobs:\n  %s:%s", m.Group(), entries))), entries}
}

func (m metered) edited(old, replacement string) metered {
	return m.under(strings.Replace(m.entries, old, replacement, 1))
}

func call(key string, second int, id string, n int) *kgo.Record {
	return testenv.Record(key, fmt.Sprintf(`{"id":%s,"n":%d,"tags":{"a<":[1,"\u00e9"]}}`, id, n), past.Add(time.Duration(second)*time.Second))
}

// openMeter has key a fire and resolve each alert, and revise its first minute twice. Key b only moves the clock.
func openMeter(t *testing.T, settings ...string) metered {
	m := newMetered(t, 1, meter, settings...)
	m.Produce(m.Input, call("a", 0, "1", 60), call("a", 2, "2", 60), call("a", 3, "2", 60), call("a", 4, "null", 1), call("a", 40, "2", 600),
		call("b", 70, "1", 1), call("a", 30, "3", 5), call("b", 80, "2", 1), call("a", 31, "4", 5), call("b", 300, "3", 1))
	m.Drain()
	return m
}

// forgeTopic returns a group with the same commits and output, but for a change to one of its further topics.
func (m metered) forgeTopic(suffix string, change edit) metered {
	m.t.Helper()
	settings, group := m.Settings(), m.Name("twin")
	commits, err := m.Admin.FetchOffsets(m.t.Context(), settings.Group)
	var offsets kadm.Offsets
	commits.Each(func(commit kadm.OffsetResponse) { offsets.Add(commit.Offset) })
	if err != nil || m.Admin.CommitAllOffsets(m.t.Context(), group, offsets) != nil {
		m.t.Fatal("cannot copy the offsets")
	}
	for _, each := range []string{".totals", ".alerts", ".events"} {
		var records []*kgo.Record
		for _, r := range m.ReadCommitted(settings.Group + each) {
			records = append(records, &kgo.Record{Key: r.Key, Value: r.Value, Timestamp: r.Timestamp})
		}
		if each == suffix {
			records = change(records)
		}
		m.CreateTopic(group+each, 1, nil)
		m.Produce(group+each, records...)
	}
	return metered{finished: m.with("GROUP="+group, "OUTPUT_TOPIC="+settings.OutputTopic, "DEAD_LETTER_TOPIC="+settings.DeadLetterTopic)}.under(m.entries)
}

// at applies an edit to the first record that holds all of some texts.
func at(change func(i int) edit, texts ...string) edit {
	return func(records []*kgo.Record) []*kgo.Record {
		return change(slices.IndexFunc(records, func(r *kgo.Record) bool {
			return !slices.ContainsFunc(texts, func(text string) bool { return !bytes.Contains(r.Value, []byte(text)) })
		}))(records)
	}
}

func plus(field string, amount int64) func(int) edit {
	return func(i int) edit {
		return func(records []*kgo.Record) []*kgo.Record {
			if field == "timestamp" {
				records[i].Timestamp = records[i].Timestamp.Add(time.Duration(amount) * time.Millisecond)
			}
			return add(i, field, amount)(records)
		}
	}
}

func twice(i int) edit {
	return func(records []*kgo.Record) []*kgo.Record { return slices.Insert(records, i, new(*records[i])) }
}

func swap(old, replacement string) func(int) edit {
	return func(i int) edit { return replace(i, old, replacement) }
}

func both(first, second edit) edit {
	return func(records []*kgo.Record) []*kgo.Record { return second(first(records)) }
}

// without drops every record that holds a text.
func without(text string) edit {
	return func(records []*kgo.Record) []*kgo.Record {
		return slices.DeleteFunc(records, func(r *kgo.Record) bool { return bytes.Contains(r.Value, []byte(text)) })
	}
}

type planted struct {
	change edit
	kind   verify.Kind
	text   string
}

func (m metered) mustFindAll(suffix string, cases []planted) {
	m.t.Helper()
	m.forgeTopic("", nil).mustPass(verify.Options{})
	for _, c := range cases {
		m.forgeTopic(suffix, c.change).mustFind(backlog, c.kind, c.text)
	}
}

const ofA = `"key":"a"`

func TestPlantedTotalsAreFound(t *testing.T) {
	m := openMeter(t)
	if r := m.mustPass(backlog); r.Events != 8 || r.DeadLetters != 2 || r.Totals != 4 || r.Answers != 8 || r.Unchecked > 0 || len(r.Notes) > 0 {
		t.Fatalf("the counts are off: %v", r)
	}
	m.mustFindAll(".totals", []planted{
		{at(plus("used", 1), ofA), verify.Wrong, "the true sum is 720"},
		{at(plus("used_err", 1), ofA), verify.Wrong, "that a period allows"},
		{at(plus("offset", -1), `"revision":1`), verify.Wrong, "the true sum is 720"},
		{at(plus("end", 1000), ofA), verify.Wrong, "is not one 1m"},
		{at(plus("timestamp", -1000), ofA), verify.Wrong, "not at a boundary after its end"},
		{at(plus("timestamp", 1000), ofA), verify.Lost, "has no total at 2020-01-01T00:01:00Z"},
		{both(at(plus("start", -60_000), ofA), at(plus("end", -60_000), ofA)), verify.Wrong, "has no event"},
		{at(swap(`"used":720,"used_err":0`, `"spent":720,"spent_err":0`), ofA), verify.Wrong, "does not have the job's columns"},
		{at(drop, `"revision":0`), verify.Lost, "has no revision 0"},
		{at(drop, `"revision":1`), verify.Lost, "has no revision 1"},
		{at(drop, `"revision":2`), verify.Lost, "with its event at offset 8"},
		{without(`"key":"b"`), verify.Lost, `key "b" has no total`},
		{at(twice, `"revision":1`), verify.Duplicated, "where 2 is next"},
		{both(at(repeat, `"revision":2`), add(-1, "revision", 1)), verify.Duplicated, "no event since the last"},
	})
	m.forgeRows(add(0, "used_this_1m_err", 1)).mustFind(verify.Options{}, verify.Wrong, "that a period allows")
	m.forgeRows(add(0, "calls_this_1m", 1)).mustFind(verify.Options{}, verify.Wrong, "calls_this_1m is 2")
	m.forgeRows(at(drop, ofA, `"used_this_1m":0`)).mustFind(verify.Options{}, verify.Lost, "has no row at 2020-01-01T00:01:01Z")
}

func TestPlantedAlertsAreFound(t *testing.T) {
	m := openMeter(t)
	const high, firing, resolved = `"alert":"high"`, `"firing"`, `"resolved"`
	m.mustFindAll(".alerts", []planted{
		{at(twice, high, firing), verify.Duplicated, "was firing already"},
		{at(twice, high, resolved), verify.Duplicated, "was not firing"},
		{at(plus("calls_10s", 1), high), verify.Wrong, "the true count is 2"},
		{at(plus("since", 1), high, firing), verify.Wrong, "says that it fired at"},
		{at(plus("since", 1), high, resolved), verify.Wrong, "which it did at"},
		{at(plus("timestamp", 1), high, firing), verify.Wrong, "its windows should end"},
		{without(high), verify.Lost, "should have fired"},
		{without(`"alert":"silent"`), verify.Lost, "should have fired"},
		{at(plus("timestamp", 1000), high, resolved), verify.Lost, "should have resolved"},
		{at(drop, `"alert":"spent"`, resolved), verify.Lost, "should have resolved"},
		{at(drop, ofA, `"expired":true`), verify.Lost, "should have expired"},
		{at(swap(`"expired":true`, `"expired":false`), `"expired":true`), verify.Wrong, "is not false"},
	})
	// The same records are wrong under another rule.
	for _, c := range []struct {
		old, replacement string
		kind             verify.Kind
		text             string
	}{
		{"> 100", "> 120", verify.Wrong, "is not true"},
		{"> 100", `> 100 and key == "b"`, verify.Wrong, "is not true"},
		{"for: 3s", "for: 4s", verify.Wrong, "less than its for"},
		{"for: 3s", "for: 2s", verify.Lost, "should have fired"},
		{"hold: 20s", "hold: 21s", verify.Wrong, "its hold lasts"},
		{"hold: 20s", "hold: 19s", verify.Lost, "should have resolved"},
		{"< 10}", "< 0}", verify.Wrong, "`used_this_1m < 0` is not true"},
		{"expire: 1m", "expire: 61s", verify.Wrong, "as expired"},
	} {
		m.edited(c.old, c.replacement).mustFind(backlog, c.kind, c.text)
	}
	// 120 is within the error limit of this threshold, so the alert may have waited.
	m.forgeTopic(".alerts", without(high)).edited("> 100", "> 115 and used_10s < 200").mustPass(verify.Options{})

	m.forgeTopic(".alerts", at(drop, ofA, `"expired":true`)).edited("silent: {when: calls_10s < 1", "other: {when: calls_10s < 0").
		mustFind(verify.Options{}, verify.Lost, "no longer in the job")
}

func TestPlantedAnswersAreFound(t *testing.T) {
	m := openMeter(t)
	m.mustFindAll(".events", []planted{
		{drop(0), verify.Lost, "offset 0 (key \"a\") has no answer"},
		{drop(7), verify.Lost, "has no answer"},
		{repeat(1), verify.Duplicated, "has a second answer"},
		{add(1, "calls_10s", -1), verify.Wrong, "the true count is 2"},
		{add(1, "used_this_1m", 1), verify.Wrong, "the true sum is 120"},
		{add(1, "source_offset", 1), verify.Wrong, "no accepted event"},
		{add(1, "offset", 1), verify.Wrong, "which is at offset 1"},
		{plus("timestamp", 1000)(1), verify.Wrong, "its windows should end"},
		{add(1, "id", 1), verify.Wrong, "does not carry"},
		{replace(1, `"id":2`, `"id":"2"`), verify.Wrong, "does not carry"},
		{replace(1, `[1,`, `[2,`), verify.Wrong, "does not carry"},
		{replace(1, `"id":2,`, ``), verify.Wrong, "does not carry"},
		{adding(m.ReadCommitted(m.Settings().OutputTopic)[0]), verify.Wrong, "is no answer"},
	})
}

func TestPlantedRepeatsAreFound(t *testing.T) {
	m := openMeter(t, "OUTPUT_FORMAT=connect")
	m.mustPass(verify.Options{})
	m.forgeLetters(drop(0)).mustFind(verify.Options{}, verify.Lost, "should be refused as duplicate")
	m.forgeLetters(drop(1)).mustFind(verify.Options{}, verify.Lost, "should be refused as bad_value")
	// One has the id of an event too long before, and the other that of another key's.
	for _, r := range m.ReadCommitted(m.Input)[4:6] {
		m.forgeLetters(adding(letterFor(r, event.Duplicate))).mustFind(verify.Options{}, verify.Wrong, "there is no cause")
	}
	m.edited("unique_for: 30s", "unique_for: 38s").mustFind(verify.Options{}, verify.Lost, "should be refused as duplicate")
}

func TestAClockThatIgnoresTheDelayIsFound(t *testing.T) {
	f := finish(t, 1, "DELAY=30s", "PERIODS=1m")
	f.mustPass(backlog)
	for _, other := range []string{"DELAY=10s", "DELAY=50s"} {
		f.with(other).mustFind(backlog, verify.Wrong, "that is SLIDESUM_DELAY past")
	}

	f.Send("a:1")
	f.With("DELAY=0").Drain()
	f.with("DELAY=5m").mustFind(verify.Options{}, verify.Wrong, "behind the wall clock")
}

func TestAPeriodThatIsAddedHasNoTotalsOfItsPast(t *testing.T) {
	t.Run("settings", func(t *testing.T) {
		f := finish(t, 1, "HORIZON=1h", "MAX_ERROR=10%").with("PERIODS=1h,2m")
		f.resume()
		if r := f.mustPass(verify.Options{}); r.Totals == 0 {
			t.Errorf("want some totals: %v", r)
		}
	})
	t.Run("job", func(t *testing.T) {
		m := openMeter(t).edited("[1m]", "[1m, 10m]")
		m.Produce(m.Input, call("a", 320, "5", 1), call("a", 610, "6", 1), call("b", 1300, "4", 1))
		m.Drain()
		m.mustPass(verify.Options{})
		m.forgeTopic(".totals", without(`"period":"10m"`)).mustFind(verify.Options{}, verify.Lost, "of the 10m from 2020-01-01T00:10:00Z")
	})
}

const everyRule = `
    windows: [8s, 1m]
    periods: [30s, 2m]
    horizon: 3m
    emit_every: 2s
    unique_by: id
    unique_for: 40s
    per_event: {carry: [id]}
    measures:
      net:   {sum: n}
      calls: {count: true}
      big:   {count: true, where: n > 50}
      mean:  {avg: n}
      least: {min: n}
      most:  {max: n, where: n > 50}
      kinds: {distinct: n, limit: 6}
      share: {formula: big / calls}
    alerts:
      burst:   {when: calls_8s >= 4}
      long:    {when: net_1m > 300, for: 7s, hold: 11s}
      latched: {when: most_8s > 90, until: calls_1m < 3, expire: 20s}
      flaps:   {when: calls_8s > 2, until: calls_1m > 5, for: 2s}
      silent:  {when: calls_8s < 1, for: 15s, expire: 30s}
      gone:    {when: most_1m == nil, hold: 50s, expire: 10s}
      ratio:   {when: share_1m > 0.5 or not (mean_8s >= -5)}
      mixed:   {when: key != "k1" and abs(least_1m - mean_this_30s) > net_8s / big_8s}
      varied:  {when: kinds_1m > 7 or kinds_this_2m == 3}
      budget:  {when: net_this_2m > 500, hold: 1s}
`

// calls returns n events of a few keys, with silences, repeated ids, and lateness up to and past the horizon.
func calls(seed uint64, n int) (records []*kgo.Record) {
	random, second := rand.New(rand.NewPCG(seed, 0)), 0
	for i := range n {
		second += random.IntN(3) + random.IntN(80)/79*random.IntN(400)
		key, lateness := fmt.Sprint("k", random.IntN(1+random.IntN(5))), random.IntN(8)/7*random.IntN(220)
		records = append(records, call(key, second-lateness, fmt.Sprint(i-random.IntN(4)), random.IntN(120)-20))
	}
	return records
}

// The operator and the audit are written apart, so each run holds both to the other.
func TestEveryKindOfRulePassesOnRandomInput(t *testing.T) {
	for seed, settings := range []string{"MAX_ERROR=0", "MAX_ERROR=20%", "MAX_ERROR=3", "DELAY=9s", "TICK=250ms", "OUTPUT_TOPIC=", "REPARTITION=true"} {
		t.Run(settings, func(t *testing.T) {
			m := newMetered(t, 2, everyRule, settings, "REPARTITION_TRIM=false")
			if settings == "OUTPUT_TOPIC=" {
				m.Set(settings + m.Group() + ".{window}")
			}
			m.Produce(m.Input, calls(uint64(seed), 800)...)
			m.Drain()
			m.mustPass(verify.Options{Backlog: !m.Settings().Repartition})
			if r := m.mustPass(verify.Options{}); r.Alerts < 500 || r.Totals < 100 || r.Answers != r.Events || r.DeadLetters < 20 || r.Unchecked > 0 {
				t.Errorf("too little was put to the test: %v", r)
			}
		})
	}
}

func TestWhatALossLeavesOfTotalsAlertsAndAnswersIsChecked(t *testing.T) {
	for name, c := range map[string]struct {
		lose func(m metered)
		note string
	}{
		"input":        {func(m metered) { m.Empty(m.Input) }, "no longer holds"},
		"dead letters": {func(m metered) { m.Empty(m.Group() + ".dead") }, "have been deleted"},
		"output": {func(m metered) {
			for _, suffix := range []string{".totals", ".alerts", ".events"} {
				m.Empty(m.Group() + suffix)
			}
		}, "lost its oldest records"},
		"unread input": {func(m metered) {
			m.Produce(m.Input, call("k0", 0, "0", 1))
			m.Empty(m.Input)
		}, "has had a gap"},
		"offsets after a clean stop": {func(m metered) {
			if _, err := m.Admin.DeleteGroup(m.t.Context(), m.Group()); err != nil {
				m.t.Fatal(err)
			}
		}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			m, records := newMetered(t, 1, everyRule), calls(9, 600)
			m.Produce(m.Input, records[:200]...)
			m.Drain()
			c.lose(m)
			m.Produce(m.Input, records[200:]...)
			m.Drain()
			report := m.mustPass(verify.Options{})
			if mustNote(t, report, c.note); c.note == "" && len(report.Notes) > 0 {
				t.Errorf("want everything checked: %v", report)
			}
			if name != "unread input" { // which leaves all of this history incomplete
				m.forgeTopic(".events", add(-1, "calls_8s", 1)).mustFind(verify.Options{}, verify.Wrong, "the true count is")
			}
		})
	}
}
