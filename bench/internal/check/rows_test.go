package check

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slidesum/slidesum/bench/internal/workload"
)

const every = 30 * time.Second

type testRow struct {
	key int32
	row
}

func (r testRow) encode(w *workload.Workload) (key, value []byte) {
	key = w.AppendKey(nil, r.key)
	value = fmt.Appendf(nil, `{"key":"%s","timestamp":%d`, key, r.timestampMs)
	for i, window := range windows {
		value = fmt.Appendf(value, `,"sum_%s":%d,"err_%[1]s":%[3]d`, window.name, r.bounds[i].sum, r.bounds[i].err)
	}
	return key, fmt.Appendf(value, `,"partition":%d,"offset":%d,"complete":true}`, r.partition, r.offset)
}

// exactRows goes through all events for every key and boundary. A boundary sees events that are at least behindMs old.
func exactRows(w *workload.Workload, behindMs int64) (rows []testRow) {
	for key := range int32(w.Keys()) {
		p, previous := w.Partition(key), claim{}
		for atMs := w.Records[0].TimeMs + every.Milliseconds(); atMs <= w.LastBoundaryMs(p, every); atMs += every.Milliseconds() {
			r := testRow{key, row{claim: claim{timestampMs: atMs}, partition: int64(p)}}
			for _, e := range w.Records {
				if w.Partition(e.Key) != p {
					continue
				}
				if e.TimeMs >= atMs-behindMs {
					break
				}
				r.offset = int64(e.Offset)
				for i, window := range windows {
					if e.Key == key && e.TimeMs >= atMs-window.length.Milliseconds() {
						r.bounds[i].sum += int64(e.Value)
					}
				}
			}
			if r.bounds != previous.bounds {
				rows, previous = append(rows, r), r.claim
			}
		}
	}
	return rows
}

func checkAll(c *Rows, rows []testRow) error {
	for _, r := range rows {
		if err := c.Add(r.encode(c.model.Workload)); err != nil {
			return err
		}
	}
	return c.Finish()
}

func TestRowsFindsEachKindOfFault(t *testing.T) {
	w := workload.Hot(30, 600)
	model, exact := NewModel(w), exactRows(w, 0)
	const day = len(windows) - 1
	for name, test := range map[string]struct {
		spoil func(r *testRow)
		want  string
	}{
		"exact":              {func(*testRow) {}, ""},
		"error at the limit": {func(r *testRow) { r.bounds[day].err = r.bounds[day].sum / 100 }, ""},
		"error past it":      {func(r *testRow) { r.bounds[day].err = r.bounds[day].sum/100 + 1 }, "sum_24h"},
		"too high":           {func(r *testRow) { r.bounds[0].sum++ }, "sum_1m"},
		"too low":            {func(r *testRow) { r.bounds[1].sum-- }, "sum_5m"},
		"off the boundary":   {func(r *testRow) { r.timestampMs++ }, "not at a boundary"},
		"wrong partition":    {func(r *testRow) { r.partition++ }, "wrong partition"},
		"early offset":       {func(r *testRow) { r.offset = 0 }, "offset"},
		"offset past all":    {func(r *testRow) { r.offset = 1 << 20 }, "offset"},
		"unknown key":        {func(r *testRow) { r.key = 30 }, "known key"},
	} {
		rows := slices.Clone(exact)
		test.spoil(&rows[3])
		err := checkAll(NewRows(model, every), rows)
		if (err == nil) != (test.want == "") || err != nil && !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s: got %v, want %q", name, err, test.want)
		}
	}
}

func TestRowsMissesNoLostOrRepeatedRow(t *testing.T) {
	w := workload.Hot(12, 60)
	model, exact := NewModel(w), exactRows(w, 0)
	for i, r := range exact {
		if checkAll(NewRows(model, every), slices.Delete(slices.Clone(exact), i, i+1)) == nil {
			t.Errorf("row %d was lost unnoticed", i)
		}
		for _, laterMs := range []int64{0, every.Milliseconds()} {
			r.timestampMs += laterMs
			if checkAll(NewRows(model, every), slices.Insert(slices.Clone(exact), i+1, r)) == nil {
				t.Errorf("row %d was repeated %d ms later unnoticed", i, laterMs)
			}
		}
	}
}

func TestALateEventCountsFromTheBoundaryAfterItCame(t *testing.T) {
	late, inOrder := workload.Hot(2, 3000), workload.Hot(2, 3000)
	for i := 1000; i < 2900; i += 50 {
		late.Records[i].TimeMs -= 45_000
	}
	if err := checkAll(NewRows(NewModel(late), every), exactRows(late, 0)); err != nil {
		t.Error(err)
	}
	if checkAll(NewRows(NewModel(late), every), exactRows(inOrder, 0)) == nil {
		t.Error("rows that count late events at their arrival passed")
	}
}

func TestOnlyLiveRowsMayMissTheNewestEvents(t *testing.T) {
	w := workload.Hot(30, 6000)
	model, rows := NewModel(w), exactRows(w, 3000)
	if checkAll(NewRows(model, every), rows) == nil {
		t.Error("a backlog's rows left events out unnoticed")
	}
	live := func() error {
		c := NewLiveRows(model, every)
		for _, r := range rows {
			c.Preview(r.encode(w))
		}
		return checkAll(c, rows)
	}
	if err := live(); err != nil {
		t.Error(err)
	}
	if rows[3].bounds[0].sum++; live() == nil {
		t.Error("a wrong live row went unnoticed")
	}
}

func TestParseRowRefusesEveryCutOrLongerRow(t *testing.T) {
	w := workload.Hot(2, 10)
	key, value := exactRows(w, 0)[0].encode(w)
	value = append(value, ' ')
	for end := range len(value) + 1 {
		if _, ok := NewRows(NewModel(workload.Hot(2, 2)), every).parse(key, value[:end]); ok != (end == len(value)-1) {
			t.Errorf("%q: ok is %t", value[:end], ok)
		}
	}
}
