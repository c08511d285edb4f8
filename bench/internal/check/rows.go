package check

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/slidesum/slidesum/bench/internal/workload"
)

// errorDivisor makes the error limit 1% of a window's sum of absolute values.
const errorDivisor = 100

type bounds struct{ sum, err int64 }

// column is a sum over one window, as a pair of fields.
type column struct {
	*Model
	length             time.Duration
	sumLabel, errLabel string
}

func label(field string) string { return `,"` + field + `":` }

// claim is what a row says, column by column. The zero value is what readers assume before a key's first.
type claim struct {
	timestampMs int64
	bounds      [maxColumns]bounds
}

type row struct {
	claim
	ratios            [maxRatios]struct{ low, err float64 }
	partition, offset int64
}

// openRow reads all of a row's fields, and leaves what follows them.
func (c *Rows) openRow(key, value []byte, r *row) cursor {
	at := open(key, value)
	r.timestampMs = at.number(`,"timestamp":`)
	for i, column := range c.columns {
		r.bounds[i] = bounds{at.number(column.sumLabel), at.number(column.errLabel)}
	}
	for i, ratio := range c.ratios {
		r.ratios[i].low, r.ratios[i].err = at.fraction(ratio.lowLabel), at.fraction(ratio.errLabel)
	}
	r.partition, r.offset = at.number(`,"partition":`), at.number(`,"offset":`)
	at.skip(`,"complete":true`)
	return at
}

func (c *Rows) parse(key, value []byte) (r row, ok bool) {
	at := c.openRow(key, value, &r)
	return r, at.close("}")
}

// Rows checks output in slidesum's format against its guarantee and its emit rule: at every boundary each key's
// latest row is true and within the error limit, and no row repeats the one before.
type Rows struct {
	model     *Model
	emitEvery time.Duration
	columns   []column
	ratios    []ratio
	// latestMs and latest hold each key's latest claim, with as many bounds as there are columns.
	latestMs []int64
	latest   []bounds
	// cuts is nil for a backlog, where a boundary covers every earlier event. For live input it holds, by partition
	// and boundary, the last offset that had been read.
	cuts map[[2]int64]int64
	// rekeyed says that the rows' offsets are not the input's.
	rekeyed bool
}

// NewRows is for input that was all in the topic before it was read.
func NewRows(model *Model, emitEvery time.Duration) *Rows {
	var columns []column
	for _, w := range windows {
		columns = append(columns, column{model, w.length, label("sum_" + w.name), label("err_" + w.name)})
	}
	return newRows(model, emitEvery, columns)
}

func newRows(model *Model, emitEvery time.Duration, columns []column) *Rows {
	return &Rows{
		model: model, emitEvery: emitEvery, columns: columns,
		latestMs: make([]int64, model.Keys()), latest: make([]bounds, model.Keys()*len(columns)),
	}
}

func (c *Rows) latestOf(key int32) []bounds {
	return c.latest[int(key)*len(c.columns):][:len(c.columns)]
}

// NewRekeyedRows is NewRows for input that went through a repartition topic.
func NewRekeyedRows(model *Model, emitEvery time.Duration) *Rows {
	c := NewRows(model, emitEvery)
	c.rekeyed = true
	return c
}

// NewLiveRows is for input that was read as it came, so that an event may have missed its boundary. Every row must go
// through Preview before any is added.
func NewLiveRows(model *Model, emitEvery time.Duration) *Rows {
	c := NewRows(model, emitEvery)
	c.cuts = map[[2]int64]int64{}
	return c
}

// Preview learns from a row how far its partition had been read at its boundary.
func (c *Rows) Preview(key, value []byte) {
	if r, ok := c.parse(key, value); ok {
		c.cuts[[2]int64{r.partition, r.timestampMs}] = r.offset
	}
}

// Add checks the next record. Those of one key must come in their order in the topic.
func (c *Rows) Add(keyText, value []byte) error {
	key, known := c.model.KeyOf(keyText)
	r, ok := c.parse(keyText, value)
	if !known || !ok {
		return fmt.Errorf("not a complete row of a known key: %q, %q", keyText, value)
	}
	var fault string
	switch {
	case r.timestampMs%c.emitEvery.Milliseconds() != 0:
		fault = "is not at a boundary"
	case r.timestampMs <= c.latestMs[key]:
		fault = "is not later than the key's previous one"
	case slices.Equal(r.bounds[:len(c.columns)], c.latestOf(key)):
		fault = "changes nothing"
	case r.partition != int64(c.model.Partition(key)):
		fault = "names the wrong partition"
	case !c.ratiosHold(key, &r):
		fault = "has a wrong mean or formula"
	case c.rekeyed:
	case r.offset >= c.model.Ends[r.partition] || c.model.firstAfter(key, r.offset) < c.covered(key, r.timestampMs):
		fault = "names an offset that does not cover its events"
	}
	if fault != "" {
		return fmt.Errorf("a row %s: %s", fault, value)
	}
	if err := c.holdsUntil(key, r.timestampMs); err != nil {
		return err
	}
	c.latestMs[key] = r.timestampMs
	copy(c.latestOf(key), r.bounds[:])
	return c.holdsAt(key, r.timestampMs)
}

// Finish checks that no key's last rows are missing.
func (c *Rows) Finish() error {
	var endsMs [workload.Partitions]int64
	for p := range endsMs {
		endsMs[p] = c.model.LastBoundaryMs(int32(p), c.emitEvery) + 1
	}
	for key := range int32(len(c.latestMs)) {
		if err := c.holdsUntil(key, endsMs[c.model.Partition(key)]); err != nil {
			return err
		}
	}
	return nil
}

// holdsUntil checks the key's latest row at every later boundary before endMs.
func (c *Rows) holdsUntil(key int32, endMs int64) error {
	everyMs, sinceMs := c.emitEvery.Milliseconds(), c.latestMs[key]
	if sinceMs == 0 {
		first := c.model.starts[key]
		if first == c.model.starts[key+1] {
			return nil
		}
		sinceMs = c.model.timesMs[first] / everyMs * everyMs
	}
	for atMs := sinceMs + everyMs; atMs < endMs; atMs += everyMs {
		if err := c.holdsAt(key, atMs); err != nil {
			return err
		}
	}
	return nil
}

func (c *Rows) holdsAt(key int32, atMs int64) error {
	end, latest := c.covered(key, atMs), c.latestOf(key)
	for i, column := range c.columns {
		fromMs := atMs - column.length.Milliseconds()
		total, mass := column.sum(key, fromMs, end)
		lateTotal, lateMass := column.lateSum(key, fromMs, atMs)
		total, mass = total+lateTotal, mass+lateMass
		if b := latest[i]; total < b.sum || total > b.sum+b.err || b.err > mass/errorDivisor {
			return fmt.Errorf("at %d %s of %s is %d, with an error limit of %d, and its latest row (of %d) says %d with error %d",
				atMs, strings.Trim(column.sumLabel, `,":`), c.model.AppendKey(nil, key), total, mass/errorDivisor, c.latestMs[key], b.sum, b.err)
		}
	}
	return nil
}

// covered is the index of the key's first event that the boundary at atMs leaves out.
func (c *Rows) covered(key int32, atMs int64) int {
	end := c.model.firstAt(key, atMs)
	if c.cuts == nil {
		return end
	}
	// A boundary with no rows covered nothing that the one before had not.
	for ; atMs > c.model.Records[0].TimeMs; atMs -= c.emitEvery.Milliseconds() {
		if offset, ok := c.cuts[[2]int64{int64(c.model.Partition(key)), atMs}]; ok {
			return min(end, c.model.firstAfter(key, offset))
		}
	}
	return end
}
