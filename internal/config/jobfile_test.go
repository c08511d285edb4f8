package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/slidesum/slidesum/internal/config/yamltree"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/job/measure"
)

const cardsFile = `jobs:
  cards:
    input_topics: [payments]
    where: type == "charge" and shop != "Café"
    key: [merchant.id, card]
    windows: 10m, 1h
    value_scale: 1
    measures:
      spend: {sum: price * quantity, scale: 2, max_error: 0.5}
      charges: {count: true}
      ticket: {avg: price, rounding: half_up}
      cities: {distinct: geo.city, limit: 50}
      mean: {formula: spend / charges}
  plain:
    input_topics: payments
`

// withFile is environ with a job file in place of the input topic.
func withFile(t *testing.T, text, pairs string) map[string]string {
	t.Helper()
	variables := environ("INPUT_TOPICS= " + pairs)
	variables[Prefix+"JOB_FILE"] = filepath.Join(t.TempDir(), "jobs.yaml")
	if err := os.WriteFile(variables[Prefix+"JOB_FILE"], []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return variables
}

func mustLoadJobs(t *testing.T, text, pairs string) []*Settings {
	t.Helper()
	jobs, _, err := LoadJobs(withFile(t, text, pairs))
	if err != nil {
		t.Fatal(err)
	}
	for _, job := range jobs {
		job.JobFile = ""
	}
	return jobs
}

// oneJob is a file whose job has the entries, which are separated by "; " and start on line 4.
func oneJob(entries string) string {
	return "jobs:\n  j:\n    input_topics: in\n    " + strings.ReplaceAll(entries, "; ", "\n    ") + "\n"
}

// oneMeasure is a file whose measure is on line 6.
func oneMeasure(definition string) string {
	return oneJob("measures:;   n: {count: true};   m: " + definition)
}

// oneAlert is a file whose alert is on line 5.
func oneAlert(definition string) string { return oneJob("alerts:;   a: " + definition) }

func TestJobFile(t *testing.T) {
	jobs := mustLoadJobs(t, cardsFile, "WINDOWS=5m GRACE=2m")
	cards, spec := jobs[0], jobs[0].Spec
	if cards.Group != "cards" || cards.OutputTopic != "cards.sums" || !cards.Repartition || len(spec.Windows) != 2 || spec.GraceMs != 120_000 {
		t.Errorf("the job %s writes to %s, with repartition %t and %+v", cards.Group, cards.OutputTopic, cards.Repartition, spec)
	}
	if !slices.Equal(spec.KeyColumns, []string{"merchant_id", "card"}) || !spec.KeyIsArray || len(cards.Job.Key) != 2 || len(spec.Measures) != 5 {
		t.Errorf("the key is %v, with %+v", cards.Job.Key, spec.Set)
	}
	var got []string
	for i, c := range cards.Job.Columns {
		a := spec.Aggregates[i]
		got = append(got, fmt.Sprint(c.Name, " ", c.Kind, c.Scale, c.Rounding, c.Additive, a.MaxError, a.MaxShare, a.Limit))
	}
	want := []string{
		fmt.Sprint("spend ", decode.Number, " 2 auto true 50 0 0"), fmt.Sprint("charges ", decode.One, " 0 auto true 0 0.01 0"),
		fmt.Sprint("ticket ", decode.Number, " 1 half_up false 0 0.01 0"), fmt.Sprint("cities ", decode.Hash, " 0 auto false 0 0 50"),
	}
	if !slices.Equal(got, want) {
		t.Errorf("the columns are\n%q, want\n%q", got, want)
	}
	if alone := mustLoad(t, environ("GROUP=plain INPUT_TOPICS=payments WINDOWS=5m GRACE=2m")); !reflect.DeepEqual(jobs[1], alone) {
		t.Error("a job of settings alone differs from the same settings in the environment")
	}
}

func TestExampleOfTheManualLoads(t *testing.T) {
	page, err := os.ReadFile("../../docs/jobs.md")
	if err != nil {
		t.Fatal(err)
	}
	blocks := strings.Split(string(page), "```")
	spec := mustLoadJobs(t, strings.TrimPrefix(blocks[1], "yaml"), "")[0].Spec
	columns := slices.Clone(spec.KeyColumns)
	for m := range spec.Measures {
		lo, width := spec.Columns(m, spec.Windows[0].Name)
		columns = append(columns, lo, width)
	}
	for _, column := range columns {
		if row := blocks[7]; !strings.Contains(row, `"`+column+`":`) {
			t.Errorf("the row lacks %s: %s", column, row)
		}
	}
}

func TestJobFileAsEditorsSaveIt(t *testing.T) {
	inUTF16 := func(high, low int) string {
		var data []byte
		for _, unit := range utf16.Encode([]rune("\ufeff" + cardsFile)) {
			data = append(data, byte(unit>>high), byte(unit>>low))
		}
		return string(data)
	}
	want := mustLoadJobs(t, cardsFile, "")
	for name, text := range map[string]string{
		"BOM":      "\ufeff" + cardsFile,
		"CRLF":     strings.ReplaceAll(cardsFile, "\n", "\r\n"),
		"UTF-16BE": inUTF16(8, 0),
		"UTF-16LE": inUTF16(0, 8),
		"tabs":     strings.ReplaceAll(cardsFile, "  ", "\t"),
		"markers":  "# jobs\n---\n" + cardsFile + "---\n",
		"merge": "x-base: &base {input_topics: payments}\nx-more: &more {input_topics: other, windows: 1s}\n" + strings.NewReplacer(
			"input_topics: [payments]", "<<: [*base, *more]", "plain:\n    input_topics: payments", "plain: *base").Replace(cardsFile),
		"JSON": "{\n\t" + `"$schema": "job.schema.json", "jobs": {"cards": {"input_topics": ["payments"], "key": ["merchant.id", "card"],
			"where": "type == \"charge\" and shop != \"Caf\u00e9\"", "windows": ["10m", "1h"], "value_scale": 1, "measures": {
			"spend": {"sum": "price * quantity", "scale": 2, "max_error": 0.5}, "charges":{"count":true},
			"ticket": {"avg": "price", "rounding": "half_up"}, "cities": {"distinct": "geo.city", "limit": 50.0},
			"mean": {"formula": "spend \/ charges"}}}, "plain": {"input_topics": "payments"}}}`,
	} {
		t.Run(name, func(t *testing.T) {
			if !reflect.DeepEqual(mustLoadJobs(t, text, ""), want) {
				t.Error("the jobs differ from those of the plain file")
			}
		})
	}
}

// badFile is refused at a line, with a message that holds each of the phrases between the bars.
type badFile struct {
	text    string
	line    int
	phrases string
}

// misshapenFiles are refused by the JSON Schema too.
var misshapenFiles = []badFile{
	{"", 1, "no jobs"},
	{"jobs: {}", 1, "at least one job"},
	{"jobs: [a]", 1, "must be a map"},
	{"job:\n  a: {}", 1, "nearest name is jobs"},
	{"jobs:\n  a:\n", 2, "must be a map"},
	{"jobs:\n  a b: {input_topics: in}", 2, `the name is "a b"`},
	{oneJob("window: 1m"), 4, "nearest is windows"},
	{oneJob("TICK: 1s"), 4, "nearest is tick"},
	{oneJob("tick:"), 4, "tick is empty"},
	{oneJob("tick: [1s]"), 4, "tick is a list"},
	{oneJob("windows: [[1m]]"), 4, "list of single values"},
	{oneJob("redis_url: redis://:hunter2@127.0.0.1"), 4, "stay in the environment|SLIDESUM_REDIS_URL"},
	{oneJob("group: g"), 4, "name is its group"},
	{oneJob("alerts: [a]"), 4, "map of alerts"},
	{oneAlert("{for: 1m}"), 5, `alert "a"|needs when`},
	{oneAlert("{when: sum_1m > 1, utnil: sum_1m < 1}"), 5, "nearest is until"},
	{oneAlert("{when: sum_1m > 1, labels: {a-b: c}}"), 5, "needs a name"},
	{oneAlert("{when: sum_1m > 1, labels: {__a: c}}"), 5, "needs a name"},
	{oneAlert("{when: sum_1m > 1, labels: {job: c}}"), 5, "another name"},
	{oneAlert("{when: sum_1m > 1, labels: {a: [c]}}"), 5, "must be a text"},
	{oneJob("alerts:;   a b: {when: sum_1m > 1}"), 5, "a name has"},
	{oneJob("alerts:" + numbered(maxAlerts+1, ";   a%[1]d: {when: true}")), 4, "limit is 32"},
	{oneJob("unique_by: [a, b]"), 4, "must be an expression"},
	{oneJob("per_event: [id]"), 4, "{carry: [id]}"},
	{oneJob("per_event: id"), 4, "{carry: [id]}"},
	{oneJob("per_event: {cary: [id]}"), 4, "nearest is carry"},
	{oneJob("per_event: {carry: id}"), 4, "a list of fields"},
	{oneJob("alertmanager_url: http://u:hunter2@127.0.0.1"), 4, "stay in the environment"},
	{oneJob("max_keys: many"), 4, "max_keys is"},
	{oneJob("key: []"), 4, "0 parts"},
	{oneJob("key: #id"), 4, "quotes"},
	{oneJob("where: [a]"), 4, "quotes"},
	{oneJob("measures: {}"), 4, "0 measures"},
	{oneMeasure("{summ: a}"), 6, `measure "m"|nearest is sum`},
	{oneMeasure("{sum: a, max: a}"), 6, "max conflicts with sum"},
	{oneMeasure("{where: a}"), 6, "needs one of"},
	{oneMeasure("{count: false}"), 6, "must be true"},
	{oneMeasure("{count: true, scale: 2}"), 6, "scale has no meaning"},
	{oneMeasure("{formula: n, where: a}"), 6, "where has no meaning"},
	{oneMeasure("{sum: a, limit: 2}"), 6, "limit has no meaning"},
	{oneMeasure("{distinct: a, limit: 0}"), 6, "from 1 to"},
	{oneMeasure("{sum: a, scale: 19}"), 6, "0 to 18"},
	{oneMeasure("{sum: a, rounding: up}"), 6, "half_even"},
	{oneMeasure("{sum: round(a, 2)}"), 6, "comma|quotes"},
}

var senselessFiles = []badFile{
	{oneJob("tick: 1s; tick: 2s"), 5, "repeated|line 4"},
	{oneJob("tick: 1s") + "---\njobs: {}", 5, "second YAML document"},
	{oneJob("where: a == '\xe9'"), 4, "UTF-8"},
	{oneJob("where: a == '\x01'"), 4, "character"},
	{"```yaml\n" + cardsFile, 1, "Markdown fence"},
	{oneJob("tick:\u00a01s; grace: 1s"), 4, "no-break space"},
	{oneJob("// fast; tick: 1s"), 4, "starts with #"},
	{oneJob("<<: 1"), 4, "<< takes a map"},
	{"jobs:\n  a: {}", 2, "input_topics must be set"},
	{oneJob("grace: 1m; tick: 7s; windows: [1m]"), 6, `job "j": windows: 1m|multiple of tick`},
	{oneJob("windows: []"), 4, "0 windows"},
	{oneJob("time_zone: Mars"), 4, "time_zone"},
	{oneJob("output_format: avro"), 4, "output_format: avro needs SLIDESUM_SCHEMA_REGISTRY_URL"},
	{oneJob("key: a; repartition: false"), 4, "key conflicts with repartition: false"},
	{oneJob("key: a; key_field: a"), 5, "key_field conflicts"},
	{oneJob("value_field: a; measures: {m: {sum: b}}"), 4, "value_field conflicts"},
	{oneJob("key: [a, lower(b)]"), 4, "map of names"},
	{oneJob("key: [a.b, a_b]"), 4, "both be the column a_b"},
	{oneJob("key: [a, offset]"), 4, "every row has a column offset"},
	{oneJob("key: {m_1m: a}; measures:;   m: {sum: a}"), 6, "m_1m"},
	{oneJob("periods: [day, year]"), 4, `periods: "year" is not`},
	{oneJob("periods: day; measures: {start: {count: true}}"), 4, `two columns "start"`},
	{oneJob("periods: day; measures: {a: {count: true}, a_err: {sum: b}}"), 4, `two columns "a_err"`},
	{oneJob("periods: day; key: [a, sum]"), 4, `two columns "sum"`},
	{oneJob("periods: 1h; measures:;   a: {count: true};   a_this: {sum: b}"), 7, "a_this_1h"},
	{oneJob("key: [city, state]; alerts: {a: {when: sum_1m > 1}}"), 5, `two columns "state"`},
	{oneJob("per_event: {carry: [source.topic]}"), 4, `two columns "source_topic"`},
	{oneJob("per_event: {carry: [a.b, a_b]}"), 4, `two columns "a_b"`},
	{oneJob("key: [a, b]; per_event: {carry: [b]}"), 5, `two columns "b"`},
	{oneJob("per_event: {carry: [lower(a)]}"), 4, "write carry as a map"},
	{oneAlert("{when: sum_2m > 1}"), 5, `alert "a": when: |nearest is sum_1m`},
	{oneAlert("{when: sum_1m > 1, until: sum_1m}"), 5, "until: |not a condition"},
	{oneAlert("{when: sum_1m > 1, hold: 5}"), 5, "hold: |not a duration"},
	{oneAlert("{when: sum_1m > 1, for: 1us}"), 5, "whole milliseconds"},
	{oneAlert("{when: key in ['a', 'b']}"), 5, "quotes"},
	{oneJob("windows: [10]; alerts: {a: {when: sum_10 > 1}}"), 5, "only for time windows"},
	{oneJob("windows: [10]; unique_by: id"), 5, "only for time windows"},
	{oneJob("unique_for: 1h"), 4, "without unique_by"},
	{oneJob("unique_by: id; unique_for: 0"), 5, "at least 1ms"},
	{oneJob("unique_by: id; unique_for: 3650d"), 4, "the limit for both together is"},
	{oneJob(`unique_by: '"id"'`), 4, "same id"},
	{oneJob("per_event: true") + "  k: {input_topics: j.events}", 5, "collides with the job j"},
	{"jobs:\n  j: {input_topics: j.events, per_event: true}", 2, "the topic of per_event collide"},
	{oneJob("where: a = 1"), 4, "=="},
	{oneMeasure("{formula: nn * 2}"), 6, "nearest is n"},
	{oneMeasure("{sum: a, max_error: 101%}"), 6, "max_error is"},
	{oneJob("output_topic: k.dead") + "  k: {input_topics: in}", 5, `job "k": dead_letter_topic collides with the job j`},
	{oneJob("tick: 1s") + "  k:\n    input_topics: j_sums", 6, "input_topics collides with the job j"},

	{oneJob("where: !ok"), 4, "quotes"},
	{oneJob("where: ! ok"), 4, "quotes"},
	{oneJob("where: !ok and b"), 4, "quotes"},
	{oneJob("where: !(a == 1)"), 4, "quotes"},
	{oneJob("where: !!ok"), 4, "quotes"},
	{oneJob(`where: "a" == b`), 4, "quotes"},
	{oneJob(`where: a == "x #1"`), 4, "quotes"},
	{oneJob("key: a ? b : c"), 4, "quotes"},
	{oneJob("key:;   a ? b : c"), 5, "quotes"},
	{oneJob("key: [a ? b : c]"), 4, "quotes"},
	{oneJob("key: {k: round(a, 2)}"), 4, "quotes"},
	{oneMeasure("{sum: a > 0 ? 1 : 0}"), 6, "quotes"},
	{oneMeasure("{sum: a, where: b in [1, 2]}"), 6, "quotes"},
	{oneMeasure(`{sum: a, where: b == "x,y"}`), 6, "quotes"},
	{oneMeasure(`{sum: a, where: b == "x #y"}`), 7, "quotes|line 6"},
	{oneMeasure("{sum: 1e3}"), 6, "quotes"},
	{oneMeasure("{sum: 0x10}"), 6, "quotes"},
	{oneMeasure("{sum: 007}"), 6, "quotes"},

	{strings.Repeat("#", yamltree.MaxBytes+1), 1, "limit"},
	{"jobs: " + strings.Repeat("[", 100_000), 1, "16 levels"},
	{"jobs: &a [*a]", 1, "16 levels"},
	{"jobs: [&a0 [1]" + numbered(12, ", &a%[2]d ["+strings.Repeat("*a%[1]d, ", 20)+"1]") + "]", 1, "aliases"},
	{"jobs:\n" + numbered(maxJobs+1, "  j%[1]d: {}\n"), 1, "limit is 64"},
	{oneJob("measures:" + numbered(measure.MaxMeasures+1, ";   m%[1]d: {count: true}")), 4, "1 to 32"},
}

// numbered repeats a format of each index and its successor.
func numbered(n int, format string) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format, i, i+1)
	}
	return text.String()
}

func TestJobFileRefusals(t *testing.T) {
	for _, bad := range slices.Concat(misshapenFiles, senselessFiles) {
		_, _, err := LoadJobs(withFile(t, bad.text, ""))
		for phrase := range strings.SplitSeq(fmt.Sprintf("jobs.yaml, line %d: |%s", bad.line, bad.phrases), "|") {
			if err == nil || !strings.Contains(err.Error(), phrase) || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("%.200s\ngives %v\nwant %s", bad.text, err, phrase)
			}
		}
	}
}

func TestExpressionsArriveWhole(t *testing.T) {
	for definition, want := range map[string]string{
		"{sum: a ?? 0}":                 "a ?? 0",
		"{sum: 'round(a, 2)'}":          "round(a, 2)",
		"{sum: '1e3'}":                  "1000",
		"{sum: 9007199254740993}":       "9007199254740993",
		"{sum: '!ok ? 1 : 0'} # or not": "not ok ? 1 : 0",
	} {
		parsed, err := expr.Parse(want)
		if got := mustLoadJobs(t, oneMeasure(definition), "")[0].Job.Columns[1].Arg; err != nil || got.String() != parsed.String() {
			t.Errorf("%s reads %v, want %s (%v)", definition, got, want, err)
		}
	}
}

func TestEnvironmentKeepsItsNamesInMessages(t *testing.T) {
	for pairs, want := range map[string]string{
		"OUTPUT_TOPIC=out":       `line 14: job "plain": SLIDESUM_OUTPUT_TOPIC collides with the job cards`,
		"DEAD_LETTER_TOPIC=dead": "SLIDESUM_DEAD_LETTER_TOPIC collides",
		"REPARTITION=false":      "key conflicts with SLIDESUM_REPARTITION=false",
		"BROKERS=":               "^SLIDESUM_BROKERS must be set",
	} {
		if _, _, err := LoadJobs(withFile(t, cardsFile, pairs)); !strings.Contains(fmt.Sprint("^", err), want) {
			t.Errorf("%s gives %v, want %s", pairs, err, want)
		}
	}
	_, warnings, err := LoadJobs(withFile(t, cardsFile+"    windows: [5]\n    tick: 1s", "SESSION_TIMEOUT=1s GROUP=old"))
	if err != nil || len(warnings) != 3 || !strings.Contains(warnings[2], `jobs.yaml, line 17: job "plain": tick has no effect`) {
		t.Errorf("got %v and the warnings %q, want one each of the group, the timeout and the tick", err, warnings)
	}
}

func TestLoadPicksTheJobOfGroup(t *testing.T) {
	if s := mustLoad(t, withFile(t, cardsFile, "GROUP=plain")); s.Group != "plain" {
		t.Errorf("got the job %s", s.Group)
	}
	if s := mustLoad(t, withFile(t, oneJob("tick: 1s"), "")); s.Group != "j" {
		t.Errorf("got the job %s", s.Group)
	}
	for _, pairs := range []string{"", "GROUP=other"} {
		if _, _, err := Load(withFile(t, cardsFile, pairs)); err == nil || !strings.Contains(err.Error(), "cards, plain") {
			t.Errorf("%q gives %v, want the names of the jobs", pairs, err)
		}
	}
}

func TestStateOfSettingsCarriesOver(t *testing.T) {
	for _, c := range []struct {
		pairs, entries string
		plain          int
		plainKeying    bool
	}{
		{"", "measures: {a: {max: value}, b: {sum: value}}", 1, true},
		{"VALUE_FIELD=a.b VALUE_SCALE=2", "measures: {a: {sum: a.b, scale: 1}, b: {sum: a.b}}", 1, true},
		{"", "measures: {a: {sum: value, rounding: down}, b: {sum: value}}", 1, true},
		{"", "measures: {a: {sum: value, where: ok}, b: {count: true}}", -1, true},
		{"VALUE_FORMAT=count", "measures: {a: {count: true, where: ok}, b: {count: true}}", 1, true},
		{"KEY_FIELD=user.id", "key: user.id", 0, true},
		{"KEY_FIELD=user.id", "key: {user: user.id}", 0, true},
		{"KEY_FIELD=user.id", "key: card", 0, false},
		{"KEY_FIELD=user.id", "where: ok", 0, false},
		{"", "key: card", 0, false},
	} {
		spec := mustLoadJobs(t, oneJob(c.entries), c.pairs)[0].Spec
		for i, a := range spec.Aggregates {
			if a.Plain != (i == c.plain) || spec.PlainKeying != c.plainKeying {
				t.Errorf("%s with %s: aggregate %d is plain: %t, and the keying: %t", c.entries, c.pairs, i, a.Plain, spec.PlainKeying)
			}
		}
	}
}

func TestKeying(t *testing.T) {
	seen := map[uint64]string{}
	for _, alike := range [][]string{
		{"tick: 1s", "key_field: a"},
		{"key: a", "key: [a]", "key: {k: (a)}"},
		{"key: [a, b]", "key: {x: a, z: b}"},
		{"key: [b, a]"},
		{"where: a"},
		{"where: a && b; key: a", "key_field: a; where: a  and b"},
	} {
		keying := mustLoadJobs(t, oneJob(alike[0]), "")[0].Spec.Keying
		if other, taken := seen[keying]; taken {
			t.Errorf("%s and %s have the same keying", other, alike[0])
		}
		seen[keying] = alike[0]
		for _, entries := range alike[1:] {
			if mustLoadJobs(t, oneJob(entries), "")[0].Spec.Keying != keying {
				t.Errorf("%s and %s differ in their keying", entries, alike[0])
			}
		}
	}
	// Checkpoints hold these numbers.
	if seen[0] != "tick: 1s" || seen[0x5f6901df9344cb95] != "where: a && b; key: a" {
		t.Errorf("the hashes have changed: %#v", seen)
	}
}

func FuzzJobFile(f *testing.F) {
	f.Add([]byte(cardsFile))
	f.Add([]byte(watchedFile))
	for _, bad := range slices.Concat(misshapenFiles, senselessFiles) {
		if len(bad.text) < 500 {
			f.Add([]byte(bad.text))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		l := loader{given: given{"JOB_FILE": "jobs.yaml"}}
		jobs, err := l.loadJobs(data, []string{"INPUT_TOPICS"})
		if err != nil {
			if fault, ok := errors.AsType[*yamltree.Error](err); !ok || fault.Line < 1 || strings.Contains(err.Error(), "\n") {
				t.Fatalf("the error is not one line with a place: %q", err)
			}
		}
		for _, job := range jobs {
			if job.Job != nil && len(job.Job.Columns) != len(job.Spec.Aggregates) {
				t.Fatalf("the job has %d columns for %d aggregates", len(job.Job.Columns), len(job.Spec.Aggregates))
			}
		}
	})
}
