package check

import (
	"fmt"
	"time"

	"github.com/slidesum/slidesum/bench/internal/workload"
)

// errorDivisor makes the error limit 1% of a window's sum of absolute values.
const errorDivisor = 100

type bounds struct{ sum, err int64 }

// claim is what a key's latest row says. The zero value is what readers assume before the first.
type claim struct {
	timestampMs int64
	bounds      [len(windows)]bounds
}

type row struct {
	claim
	partition, offset int64
}

func parseRow(key, value []byte) (r row, ok bool) {
	c := open(key, value)
	r.timestampMs = c.number(`,"timestamp":`)
	for i, w := range windows {
		r.bounds[i] = bounds{c.number(`,"sum_`, w.name, `":`), c.number(`,"err_`, w.name, `":`)}
	}
	r.partition, r.offset = c.number(`,"partition":`), c.number(`,"offset":`)
	return r, c.close(`,"complete":true}`)
}

// Rows checks output in slidesum's format against its guarantee and its emit rule: at every boundary each key's
// latest row is true and within the error limit, and no row repeats the one before.
type Rows struct {
	model     *Model
	emitEvery time.Duration
	latest    []claim
	// cuts is nil for a backlog, where a boundary covers every earlier event. For live input it holds, by partition
	// and boundary, the last offset that had been read.
	cuts map[[2]int64]int64
	// rekeyed says that the rows' offsets are not the input's.
	rekeyed bool
}

// NewRows is for input that was all in the topic before it was read.
func NewRows(model *Model, emitEvery time.Duration) *Rows {
	return &Rows{model: model, emitEvery: emitEvery, latest: make([]claim, model.Keys())}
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
	if r, ok := parseRow(key, value); ok {
		c.cuts[[2]int64{r.partition, r.timestampMs}] = r.offset
	}
}

// Add checks the next record. Those of one key must come in their order in the topic.
func (c *Rows) Add(keyText, value []byte) error {
	key, known := c.model.KeyOf(keyText)
	r, ok := parseRow(keyText, value)
	if !known || !ok {
		return fmt.Errorf("not a complete row of a known key: %q, %q", keyText, value)
	}
	var fault string
	switch latest := &c.latest[key]; {
	case r.timestampMs%c.emitEvery.Milliseconds() != 0:
		fault = "is not at a boundary"
	case r.timestampMs <= latest.timestampMs:
		fault = "is not later than the key's previous one"
	case r.bounds == latest.bounds:
		fault = "changes nothing"
	case r.partition != int64(c.model.Partition(key)):
		fault = "names the wrong partition"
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
	c.latest[key] = r.claim
	return c.holdsAt(key, r.timestampMs)
}

// Finish checks that no key's last rows are missing.
func (c *Rows) Finish() error {
	var endsMs [workload.Partitions]int64
	for p := range endsMs {
		endsMs[p] = c.model.LastBoundaryMs(int32(p), c.emitEvery) + 1
	}
	for key := range int32(len(c.latest)) {
		if err := c.holdsUntil(key, endsMs[c.model.Partition(key)]); err != nil {
			return err
		}
	}
	return nil
}

// holdsUntil checks the key's latest row at every later boundary before endMs.
func (c *Rows) holdsUntil(key int32, endMs int64) error {
	everyMs, sinceMs := c.emitEvery.Milliseconds(), c.latest[key].timestampMs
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
	end, latest := c.covered(key, atMs), &c.latest[key]
	for i, w := range windows {
		total, mass := c.model.sum(key, atMs-w.length.Milliseconds(), end)
		lateTotal, lateMass := c.model.lateSum(key, atMs-w.length.Milliseconds(), atMs)
		total, mass = total+lateTotal, mass+lateMass
		if b := latest.bounds[i]; total < b.sum || total > b.sum+b.err || b.err > mass/errorDivisor {
			return fmt.Errorf("at %d the %s sum of %s is %d, with an error limit of %d, and its latest row (of %d) says %d with error %d",
				atMs, w.name, c.model.AppendKey(nil, key), total, mass/errorDivisor, latest.timestampMs, b.sum, b.err)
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
