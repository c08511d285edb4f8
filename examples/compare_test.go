package examples

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

// run is a job that has read a sample.
type run struct {
	*testing.T
	model
	job      *testjob.Job
	settings *config.Settings
	byKey    map[string][]line
	// endMs is the first emit boundary after the sample.
	endMs int64
}

func (m model) newRun(t *testing.T, job *testjob.Job, lines []line) *run {
	r := &run{T: t, model: m, job: job, settings: job.Settings(), byKey: map[string][]line{}}
	for _, l := range lines {
		if key, taken := m.key(l); taken {
			r.byKey[key], r.endMs = append(r.byKey[key], l), after(l.Time.UnixMilli(), r.settings.Spec.EmitEveryMs)
		}
	}
	return r
}

func after(ms, stepMs int64) int64 { return (ms/stepMs + 1) * stepMs }

type record map[string]any

func (r record) key() string { return r["key"].(string) }

func (r record) ms(column string) int64 { return int64(r[column].(float64)) }

// read returns a topic's records up to the end of the sample.
func (r *run) read(topic string) (records []record) {
	for _, committed := range r.job.ReadCommitted(topic) {
		var one record
		if must(r.T, json.Unmarshal(committed.Value, &one)); one.ms("timestamp") <= r.endMs {
			records = append(records, one)
		}
	}
	return records
}

func (r *run) over(lines []line, fromMs, toMs int64) answers {
	in := slices.DeleteFunc(slices.Clone(lines), func(l line) bool { return l.Time.UnixMilli() < fromMs || l.Time.UnixMilli() >= toMs })
	return r.answers(in, float64(len(in)))
}

// row returns the true columns of the windows that end at an instant.
func (r *run) row(lines []line, toMs int64) answers {
	row, spec := answers{}, &r.settings.Spec
	for _, w := range spec.Windows {
		for name, truth := range r.over(lines, toMs-w.Length*spec.TickMs, toMs) {
			row[name+"_"+w.Name] = truth
		}
	}
	if len(row) != len(spec.Windows)*len(spec.Measures) {
		r.Fatalf("the model has the columns %v, and the job %d measures", row, len(spec.Measures))
	}
	return row
}

func (r *run) compare(got record, want answers) {
	r.Helper()
	for column, truth := range want {
		value, present := got[column]
		lo, _ := value.(float64)
		width, _ := got[column+"_err"].(float64)
		const noise = 1e-9 // of the model's floats
		if !present || math.IsNaN(truth) != (value == nil) || truth < lo-noise || truth > lo+width+noise || width > 1e-6*max(1, math.Abs(truth)) {
			r.Errorf("%s is not %v in %v", column, truth, got)
		}
	}
}

// compareRows checks each key's last row.
func (r *run) compareRows() {
	last := map[string]record{}
	for _, row := range r.read(r.settings.OutputTopic) {
		last[row.key()] = row
	}
	if len(last) != len(r.byKey) || len(last) < 2 {
		r.Fatalf("%d keys have rows, want %d", len(last), len(r.byKey))
	}
	for key, lines := range r.byKey {
		r.compare(last[key], r.row(lines, r.endMs))
	}
}

// compareTotals expects one record for each month that has ended, and each key with an event in it.
func (r *run) compareTotals() {
	if len(r.settings.Spec.Periods) == 0 {
		return
	}
	got, want := map[string]record{}, map[string]answers{}
	totals := r.read(r.settings.TotalsTopic())
	for _, total := range totals {
		got[fmt.Sprint(total.key(), total.ms("start"), total.ms("end"))] = total
	}
	zone := r.settings.Spec.Periods[0].Zone
	for key, lines := range r.byKey {
		for _, l := range lines {
			start := time.Date(l.Time.In(zone).Year(), l.Time.In(zone).Month(), 1, 0, 0, 0, 0, zone)
			if fromMs, toMs := start.UnixMilli(), start.AddDate(0, 1, 0).UnixMilli(); toMs <= r.endMs {
				want[fmt.Sprint(key, fromMs, toMs)] = r.over(lines, fromMs, toMs)
			}
		}
	}
	if len(totals) != len(want) || len(want) == 0 {
		r.Fatalf("there are %d totals, want %d", len(totals), len(want))
	}
	for month := range want {
		r.compare(got[month], want[month])
	}
}

// compareAnswers expects each key's row after each of its events.
func (r *run) compareAnswers() {
	if !r.settings.Spec.PerEvent {
		return
	}
	all := r.read(r.settings.EventsTopic())
	for key, lines := range r.byKey {
		own := slices.DeleteFunc(slices.Clone(all), func(answer record) bool { return answer.key() != key })
		if len(own) != len(lines) {
			r.Fatalf("key %s has %d answers for %d events", key, len(own), len(lines))
		}
		for i, l := range lines {
			if r.compare(own[i], r.row(lines[:i+1], after(l.Time.UnixMilli(), r.settings.Spec.TickMs))); own[i]["id"] != l.ID {
				r.Errorf("the answer to %s is %v", l.ID, own[i])
			}
		}
	}
}

type condition struct {
	// holds is false for NaN, as comparisons with an empty window's null are.
	holds func(row answers) bool
	hold  time.Duration
}

// conditions has the alerts of each job.
var conditions = map[string]map[string]condition{
	"scanning":  {"scanning": {holds: func(r answers) bool { return r["paths_2m"] > 10 }}},
	"sensors":   {"silent": {holds: func(r answers) bool { return r["readings_10m"] == 0 }}},
	"floods":    {"flood": {holds: func(r answers) bool { return r["bytes_1m"] > 1e6 && r["sources_1m"] >= 5 }}},
	"passwords": {"guessing": {func(r answers) bool { return r["failures_1m"] >= 5 || r["failures_1h"] >= 20 }, 24 * time.Hour}},
	"error_budget": {
		"fast_burn": {holds: func(r answers) bool { return burns(r, "1h", "5m", 14.4) || burns(r, "6h", "30m", 6) }},
		"slow_burn": {holds: func(r answers) bool { return burns(r, "1d", "2h", 3) || burns(r, "3d", "6h", 1) }},
	},
}

func burns(r answers, long, short string, rate float64) bool {
	return r["burn_rate_"+long] > rate && r["burn_rate_"+short] > rate
}

// compareAlerts expects the changes that come of judging each key after each of its events and at each boundary.
func (r *run) compareAlerts(conditions map[string]condition) {
	if len(conditions) != len(r.settings.Spec.Alerts) {
		r.Fatalf("the model has %d alerts, and the job %d", len(conditions), len(r.settings.Spec.Alerts))
	} else if len(conditions) == 0 {
		return
	}
	got, want := map[string][]string{}, map[string][]string{}
	for _, change := range r.read(r.settings.AlertsTopic()) {
		id := fmt.Sprint(change["alert"], " ", change.key())
		got[id] = append(got[id], fmt.Sprint(change["state"], " ", change.ms("timestamp")))
	}
	for name, c := range conditions {
		before := len(want)
		for key, lines := range r.byKey {
			if changes := r.changes(c, lines); changes != nil {
				want[name+" "+key] = changes
			}
		}
		if len(want) == before {
			r.Errorf("the sample never fires %s", name)
		}
	}
	if !maps.EqualFunc(got, want, slices.Equal) {
		r.Errorf("the alerts are\n%v, want\n%v", got, want)
	}
}

func (r *run) changes(c condition, lines []line) (changes []string) {
	var sinceMs int64
	judge := func(seen []line, atMs int64) {
		switch holds, firing := c.holds(r.row(seen, atMs)), len(changes)%2 == 1; {
		case holds && !firing:
			changes, sinceMs = append(changes, fmt.Sprint("firing ", atMs)), atMs
		case !holds && firing && atMs >= sinceMs+c.hold.Milliseconds():
			changes = append(changes, fmt.Sprint("resolved ", atMs))
		}
	}
	spec := &r.settings.Spec
	for n, boundaryMs := 0, after(lines[0].Time.UnixMilli(), spec.EmitEveryMs); boundaryMs <= r.endMs; boundaryMs += spec.EmitEveryMs {
		for ; n < len(lines) && lines[n].Time.UnixMilli() < boundaryMs; n++ {
			judge(lines[:n+1], after(lines[n].Time.UnixMilli(), spec.TickMs))
		}
		judge(lines[:n], boundaryMs)
	}
	return changes
}
