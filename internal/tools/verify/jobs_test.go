package verify_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

const shop = `
    key: [shop, till]
    where: price > 0
    windows: [1m]
    emit_every: 1s
    measures:
      spend:  {sum: price, scale: 2}
      sales:  {count: true}
      huge:   {max: price, where: price > 100}
      ticket: {avg: price, scale: 2}
      least:  {min: price, scale: 2}
      most:   {max: price, scale: 2, max_error: 10%}
      tills:  {distinct: till}
      prices: {distinct: price, limit: 1}
      third:  {formula: spend / sales / 7}
      never:  {formula: 1 / (sales - 3)}
`

// run works through sales with the given fields, all in one second, under a job file.
func (f finished) run(entries string, second int, sales ...string) {
	path := filepath.Join(f.t.TempDir(), "jobs.yaml")
	if err := os.WriteFile(path, fmt.Appendf(nil, "jobs:\n  %s:%s", f.Group(), entries), 0o600); err != nil {
		f.t.Fatal(err)
	}
	f.Set("JOB_FILE=" + path)
	for _, fields := range sales {
		f.Produce(f.Input, testenv.Record("", `{"shop":"s","till":"t",`+fields+"}", past.Add(time.Duration(second)*time.Second)))
	}
	f.Drain()
}

// openShop has one row, for the prices 1.50, 2.00 and 6.50.
func openShop(t *testing.T) finished {
	t.Parallel()
	f := finished{testjob.New(t, testenv.New(t), 1, "REPARTITION_TRIM=false"), t}
	f.run(shop, 0, `"price":1.5`, `"price":2`, `"price":0`, `"price":6.5`)
	return f
}

// plant sets a pair of columns in the first row from a time on.
func plant(second int, column, lo, width string) edit {
	pattern := regexp.MustCompile(`"` + column + `":[^,]+,"` + column + `_err":[^,]+`)
	return func(rows []*kgo.Record) []*kgo.Record {
		row := rows[slices.IndexFunc(rows, func(r *kgo.Record) bool { return r.Timestamp.Sub(past) >= time.Duration(second)*time.Second })]
		row.Value = pattern.ReplaceAll(row.Value, fmt.Appendf(nil, `"%s":%s,"%[1]s_err":%[3]s`, column, lo, width))
		return rows
	}
}

func TestPlantedMeasuresAreFound(t *testing.T) {
	f := openShop(t)
	if r := f.mustPass(verify.Options{}); r.Events != 3 || r.Filtered != 1 || r.Rows == 0 || len(r.Notes) > 0 {
		t.Fatalf("the counts are off: %+v", *r)
	}
	for _, c := range [][4]string{
		{"spend", "10.01", "0.00", "the true sum is 10.00"},
		{"spend", "10.001", "0.00", "the true sum is 10.00"},
		{"spend", "10.00", "0.01", "more than max_error"},
		{"sales", "null", "null", "the true count is 3"},
		{"huge", "0", "0", "should be null"},
		{"ticket", "3.33333", "0.000001", "the true value is 3.33"},
		{"ticket", "3.333", "0.001", "follows from its inputs"},
		{"ticket", "null", "null", "the true value is 3.33"},
		{"least", "2.00", "0.00", "the true min is 1.50"},
		{"most", "5.80", "0.70", "more than max_error"},
		{"tills", "2", "0", "the true distinct is 1"},
		{"tills", "1", "1", "up to the limit"},
		{"prices", "0", "3", "from the limit of 1 to the 3 events"},
		{"prices", "1", "3", "from the limit of 1 to the 3 events"},
		{"third", "0.476191", "0.000001", "the true value is 0.476"},
		{"never", "0.0", "0.0", "should be null"},
	} {
		f.forgeRows(plant(0, c[0]+"_1m", c[1], c[2])).mustFind(verify.Options{}, verify.Wrong, c[3])
	}
	for _, c := range [][3]string{{"most", "5.90", "0.65"}, {"ticket", "3.33333", "0.00001"}, {"prices", "1", "2"}} {
		f.forgeRows(plant(0, c[0]+"_1m", c[1], c[2])).mustPass(verify.Options{})
	}
	f.forgeRows(replace(0, `"till":"t"`, `"till":"u"`)).mustFind(verify.Options{}, verify.Wrong, "key columns")
	f.forgeRows(drop(0)).mustFind(verify.Options{}, verify.Lost, "has no row")
	f.forgeLetters(adding(letterFor(f.ReadCommitted(f.Input)[2], event.BadValue))).mustFind(verify.Options{}, verify.Wrong, "fails the job's where")
}

func TestANewMeasureIsNullUntilItHasSeenTheWindow(t *testing.T) {
	f := openShop(t)
	tips := shop + "      tips: {sum: tip}\n"
	f.run(tips, 30, `"price":1,"tip":4`, `"price":1`)
	f.run(tips, 70, `"price":1,"tip":1`)
	if r := f.mustPass(verify.Options{}); r.Events != 5 || r.DeadLetters != 1 {
		t.Fatalf("the counts are off: %v", r)
	}
	f.forgeRows(plant(31, "tips_1m", "4", "0")).mustFind(verify.Options{}, verify.Wrong, "has not seen the whole window")
	f.forgeRows(plant(61, "tips_1m", "null", "null")).mustFind(verify.Options{}, verify.Wrong, "the true sum is 4")
	if r := f.forgeLetters(drop(0)).audit(verify.Options{}); r.Lost == 0 {
		t.Errorf("a record with no tip passes for one from before the change: %v", r)
	}
}
