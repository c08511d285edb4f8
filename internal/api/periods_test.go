package api

import (
	"encoding/json"
	"fmt"
	"math/big"
	"math/rand/v2"
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/process/window"
	"github.com/slidesum/slidesum/internal/testenv"
)

const hourMs = 3_600_000

func specOf(t *testing.T, entries string) window.Spec {
	file := "{jobs: {cards: {key: [shop, card], " + entries + "}}}"
	settings, _, err := config.LoadRequiring(map[string]string{"SLIDESUM_JOB_FILE": testenv.WriteFile(t, file)})
	must(t, err)
	return settings.Spec
}

// The days of this test include one of 25 hours.
func TestWholePeriodsAreExact(t *testing.T) {
	spec := specOf(t, "windows: [1h], horizon: 3d, periods: [1h, day], time_zone: Europe/Paris, max_error: 20%, measures: "+everyKind)
	c, partitions := realCluster(t, spec, spec)
	paris, rng, key := spec.Periods[1].Zone, rand.New(rand.NewPCG(1, 8)), "&key="+url.QueryEscape(card(0))
	midnight := func(day int) int64 { return time.Date(2025, 10, day, 0, 0, 0, 0, paris).UnixMilli() }
	var events []modelEvent
	for ms := midnight(23); ms < midnight(27)+15*hourMs/2; ms += 1 + rng.Int64N(200_000) {
		events = append(events, modelEvent{ms, rng.Int64N(300) - 60})
		partitions[1].add(t, card(0), ms, events[len(events)-1].value)
	}
	r, job := c.replicas[0], get[Jobs](c.replicas[0], "/v1/jobs").Jobs[0]
	if !slices.Equal(job.Periods, []PeriodSummary{{"1h", hourMs}, {"day", dayMs}}) || job.TimeZone != "Europe/Paris" {
		t.Errorf("the job is %+v", job)
	}
	row := get[map[string]json.RawMessage](r, "/v1/row?"+key)
	for _, m := range job.Measures {
		check := func(what string, got Bounds, from, to int64) {
			t.Helper()
			if want := truth(m.Name, events, from, to); !got.holds(want, true, true) || got.Sum != "" && got.Err.rat().Cmp(big.NewRat(1, 1e6)) > 0 {
				t.Errorf("%s of %s from %d to %d: got %+v, want %v", what, m.Name, from, to, got, want)
			}
		}
		asked, now := "?measure="+m.Name+key, midnight(28)
		check("row", Bounds{Number(row[m.Name+"_this_day"]), Number(row[m.Name+"_this_day_err"])}, midnight(27), now)
		check("sum", get[Sum](r, fmt.Sprint("/v1/sum", asked, "&from=", midnight(26))).Bounds, midnight(26), now)
		// The 24th starts before the horizon, and ends within it.
		for _, in := range [][2]int64{{midnight(24), midnight(25)}, {midnight(25), midnight(27)}, {midnight(25) + hourMs, midnight(25) + 4*hourMs}} {
			between := fmt.Sprint("&from=", in[0], "&to=", in[1])
			sum := get[Sum](r, "/v1/sum"+asked+between)
			check("sum", sum.Bounds, in[0], in[1])
			if top := get[Top](r, "/v1/top?measure="+m.Name+between); !sum.Complete || len(top.Keys) != 1 || top.Keys[0].Bounds != sum.Bounds {
				t.Errorf("%s%s is %+v, and its top %+v", m.Name, between, sum, top)
			}
		}
		for query, points := range map[string]int{
			"&window=3d&step=day": 4, "&window=3d&step=1h&align=true": 73, "&window=12h&step=2h&align=true&widen=10": 7,
			fmt.Sprint("&step=day&from=", midnight(24), "&to=", midnight(27)): 3,
		} {
			series := get[Series](r, "/v1/series"+asked+query)
			if len(series.Points) != points && series.Step != 2*hourMs {
				t.Fatalf("%s has %d points, want %d", query, len(series.Points), points)
			}
			from := *series.From
			for _, p := range series.Points {
				if from%hourMs == 0 {
					check(query, p.Bounds, from, p.Timestamp)
				} else if m.Series != (p.Sum != "") || m.Series && !p.holds(truth(m.Name, events, from, p.Timestamp), false, true) {
					t.Errorf("%s of %s starts with %+v", query, m.Name, p)
				}
				from = p.Timestamp
			}
		}
	}
	r.refuses(fmt.Sprint("/v1/sum?measure=spend", key, "&from=", midnight(23), "&to=", midnight(24)), 400, "keeps nothing before")
	r.refuses(fmt.Sprint("/v1/sum?measure=least", key, "&from=", midnight(26), "&to=", midnight(27)-1000), 400, "whole periods (1h, day)")
	r.refuses("/v1/series?measure=least&window=3h&step=1h"+key, 400, "with align=true")
	r.refuses("/v1/series?measure=spend&window=3h&step=month"+key, 400, "not one of the job's periods")
}

func TestReplicaWithAnotherTimeZone(t *testing.T) {
	const job = "windows: [1h], periods: [day], measures: {spend: {sum: price}}, time_zone: "
	c, partitions := realCluster(t, specOf(t, job+"Europe/Paris"), specOf(t, job+"Europe/Berlin"))
	partitions[1].add(t, card(0), t0, 5)
	key := "key=" + url.QueryEscape(card(0))
	if row := get[map[string]any](c.replicas[0], "/v1/row?"+key); row["spend_1h"] != 5.0 || row["spend_this_day"] != nil {
		t.Errorf("the row is %v", row)
	}
	c.replicas[0].refuses("/v1/series?window=1d&step=day&"+key, 503, "TIME_ZONE differ")
}

func TestWidenedStepsAreTightAndKeepABurst(t *testing.T) {
	spec := specOf(t, "windows: [1d], max_error: 1%, measures: {spend: {sum: price, scale: 2}, ticket: {avg: price, scale: 2}}")
	c, partitions := realCluster(t, spec, spec)
	const burstMs = t0 + 12*hourMs + 60_000
	var events []modelEvent
	for ms := int64(t0); ms < t0+dayMs+100_000; ms += 5000 {
		e := modelEvent{ms, 100}
		if ms == burstMs {
			e.value = 500_000
		}
		events = append(events, e)
		partitions[1].add(t, card(0), e.ms, e.value)
	}
	for _, name := range []string{"spend", "ticket"} {
		asked := "/v1/series?window=1d&step=10m&align=true&measure=" + name + "&key=" + url.QueryEscape(card(0))
		loose := func(p Point) bool {
			return p.Sum == "" || new(big.Rat).Mul(p.Err.rat(), big.NewRat(9, 1)).Cmp(p.Sum.rat()) > 0
		}
		count := func(points []Point) int {
			return len(slices.DeleteFunc(slices.Clone(points), func(p Point) bool { return !loose(p) }))
		}
		plain, wide := get[Series](c.replicas[0], asked), get[Series](c.replicas[0], asked+"&widen=10")
		// One step on either side of the burst may stay loose.
		if count(plain.Points) < 50 || count(wide.Points) > 2 || len(wide.Points) < 10 || wide.Bounds != plain.Bounds {
			t.Errorf("%s: %d steps were loose, and these are left: %+v", name, count(plain.Points), wide.Points)
		}
		from := *wide.From
		for _, p := range wide.Points {
			length := p.Timestamp - from
			if !p.holds(truth(name, events, from, p.Timestamp), false, false) || length < wide.Step/2 || name == "spend" && from <= burstMs && burstMs < p.Timestamp && length != wide.Step {
				t.Errorf("%s from %d: %+v", name, from, p)
			}
			from = p.Timestamp
		}
		if from != wide.Timestamp {
			t.Errorf("%s ends at %d, want %d", name, from, wide.Timestamp)
		}
	}
	c.replicas[0].refuses("/v1/series?measure=spend&window=1h&widen=NaN&key="+url.QueryEscape(card(0)), 400, "a percentage")
}

// The first steps of a burst are loose, as are the quiet ones before them, wherever it lies among the round times.
func TestWideningDoesNotSmearTheRiseOfABurst(t *testing.T) {
	spec := specOf(t, "windows: [1d], max_error: 1%, measures: {spend: {sum: price}}")
	c, partitions := realCluster(t, spec)
	const keys, quiet = 8, 30
	startOf := func(n int) int64 { return t0 + int64(40+n)*60_000 }
	for ms := int64(t0); ms < t0+2*hourMs; ms += 3000 {
		for n := range keys {
			fromPeak := max(ms-startOf(n)-480_000, startOf(n)+480_000-ms)
			partitions[0].add(t, card(n), ms, quiet+max(480_000-fromPeak, 0)/100)
		}
	}
	for n := range keys {
		series := get[Series](c.replicas[0], "/v1/series?window=2h&step=30s&align=true&widen=10&key="+url.QueryEscape(card(n)))
		from := *series.From
		for _, p := range series.Points {
			if from < startOf(n)-600_000 && p.Sum.rat().Cmp(big.NewRat(2*quiet*(p.Timestamp-from), 3000)) > 0 {
				t.Errorf("the burst of key %d starts at %d, and has doubled the step from %d: %+v", n, startOf(n), from, p)
			}
			from = p.Timestamp
		}
	}
}
