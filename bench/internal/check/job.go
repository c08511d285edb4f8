package check

import (
	"fmt"
	"math"
	"time"
)

// The job with five measures has three sums and two ratios of them, each in three windows.
const (
	spend, charges, large = 0, 1, 2
	maxColumns, maxRatios = 3 * len(jobWindows), 2 * len(jobWindows)
)

var jobWindows = [...]window{windows[0], windows[2], windows[3]}

// ratio is a mean or a formula: one column over another.
type ratio struct {
	over, under        int
	lowLabel, errLabel string
}

// NewJobRows is NewRows for the job file of bench/job.go.
func NewJobRows(model *Model, emitEvery time.Duration) *Rows {
	ifOver := func(least int64, weigh func(int64) int64) *Model {
		return model.weighing(func(value int64) int64 {
			if value > least {
				return weigh(value)
			}
			return 0
		})
	}
	one := func(int64) int64 { return 1 }
	models := [...]*Model{spend: ifOver(100, func(value int64) int64 { return value }), charges: ifOver(100, one), large: ifOver(900, one)}
	var columns []column
	for i, name := range [...]string{spend: "spend_", charges: "charges_", large: "large_"} {
		for _, w := range jobWindows {
			columns = append(columns, column{models[i], w.length, label(name + w.name), label(name + w.name + "_err")})
		}
	}
	c := newRows(model, emitEvery, columns)
	divide := func(name string, over int) {
		for i, w := range jobWindows {
			c.ratios = append(c.ratios, ratio{over*len(jobWindows) + i, charges*len(jobWindows) + i, label(name + w.name), label(name + w.name + "_err")})
		}
	}
	divide("ticket_", spend)
	divide("large_share_", large)
	return c
}

// ratiosHold reports that each of a row's ratios bounds the exact one as closely as the errors of its two parts allow,
// or is null where nothing is there to divide by.
func (c *Rows) ratiosHold(key int32, r *row) bool {
	const rounding, widest = 1e-6, 2.1 / errorDivisor
	exact := func(column column) float64 {
		total, _ := column.sum(key, r.timestampMs-column.length.Milliseconds(), c.covered(key, r.timestampMs))
		return float64(total)
	}
	for i, ratio := range c.ratios {
		want, got := exact(c.columns[ratio.over])/exact(c.columns[ratio.under]), r.ratios[i]
		slack := rounding * want
		bounded := got.low-slack <= want && want <= got.low+got.err+slack && got.err <= widest*want
		if isNull := math.IsNaN(got.low); isNull != math.IsNaN(want) || !isNull && !bounded {
			return false
		}
	}
	return true
}

// change is an alert that fires or resolves.
type change struct {
	atMs  int64
	fires bool
}

// Alerts checks that the job's alert changes exactly when the exact counts say so: after an event, for the minute that
// ends with its second, and at each boundary. A key comes near the alert's thresholds only while its counts are too
// small to have an error.
type Alerts struct {
	rows *Rows
	due  map[int32][]change
}

// NewAlerts is for the alert `large_1m >= 5 and large_share_1m > 0.5`, in the job that rows is for.
func NewAlerts(rows *Rows) *Alerts {
	c := &Alerts{rows: rows, due: map[int32][]change{}}
	for key := range int32(rows.model.Keys()) {
		if changes := c.changesOf(key); len(changes) > 0 {
			c.due[key] = changes
		}
	}
	return c
}

func (c *Alerts) changesOf(key int32) (changes []change) {
	all, big := c.rows.columns[charges*len(jobWindows)], c.rows.columns[large*len(jobWindows)]
	judge := func(atMs int64, end int) {
		count, _ := all.sum(key, atMs-all.length.Milliseconds(), end)
		largeCount, _ := big.sum(key, atMs-all.length.Milliseconds(), end)
		if fires := largeCount >= 5 && 2*largeCount > count; fires != (len(changes)%2 == 1) {
			changes = append(changes, change{atMs, fires})
		}
	}
	i, end, everyMs := int(all.starts[key]), int(all.starts[key+1]), c.rows.emitEvery.Milliseconds()
	if i == end {
		return nil
	}
	for atMs := (all.timesMs[i]/everyMs + 1) * everyMs; atMs <= all.LastBoundaryMs(all.Partition(key), c.rows.emitEvery); atMs += everyMs {
		for ; i < end && all.timesMs[i] < atMs; i++ {
			if passesFilter := all.totals[i+1] > all.totals[i]; passesFilter {
				judge((all.timesMs[i]/tickMs+1)*tickMs, i+1)
			}
		}
		judge(atMs, i)
	}
	return changes
}

// Add checks the next record. Those of one key must come in their order in the topic.
func (c *Alerts) Add(keyText, value []byte) error {
	var r row
	key, known := c.rows.model.KeyOf(keyText)
	at := c.rows.openRow(keyText, value, &r)
	state := string(at.scalar(`,"alert":"testing","state":`))
	at.number(`,"since":`)
	if !known || !at.close(`,"expired":false}`) || state != `"firing"` && state != `"resolved"` {
		return fmt.Errorf("not an alert of a known key: %q, %q", keyText, value)
	}
	due := c.due[key]
	if len(due) == 0 || due[0] != (change{r.timestampMs, state == `"firing"`}) {
		return fmt.Errorf("an alert came where %+v was due: %s", due, value)
	}
	if c.due[key] = due[1:]; len(due) == 1 {
		delete(c.due, key)
	}
	return nil
}

// Finish checks that no change is missing.
func (c *Alerts) Finish() error {
	for key, due := range c.due {
		return fmt.Errorf("%d keys lack alerts, such as %s with %+v", len(c.due), c.rows.model.AppendKey(nil, key), due)
	}
	return nil
}
