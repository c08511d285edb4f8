package operator_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
	"github.com/slidesum/slidesum/state"
)

const missedWarning = "most events arrive too late for the shortest window"

func TestInputBehindTimeMissesTheShortestWindowAndTheLogNamesDelay(t *testing.T) {
	bothWays(t, func(t *testing.T, j *testjob.Job) {
		j.Set("WINDOWS=1m,1h")
		r := j.Launch()
		j.Send("first:1")
		j.AwaitSum("first", 1, true)
		j.SendAged(2*time.Minute, strings.Fields(strings.Repeat("a:1 ", 20))...)
		for _, row := range j.AwaitRow("a", func(row testjob.Row) bool { return row.Sums[1].Sum == 20 }) {
			if string(row.Key) == "a" && row.Sum() != 0 {
				t.Errorf("%+v has events in its last minute", row)
			}
		}
		r.AwaitLog(missedWarning)
		r.AwaitLog("set SLIDESUM_DELAY")
	})
}

func TestDelayKeepsInputBehindTimeInTheShortestWindow(t *testing.T) {
	bothWays(t, func(t *testing.T, j *testjob.Job) {
		j.Set("WINDOWS=1m,1h", "DELAY=2m")
		r := j.Launch()
		j.SendAged(2*time.Minute, "first:1")
		j.AwaitSum("first", 1, true)
		j.SendAged(2*time.Minute, strings.Fields(strings.Repeat("a:1 ", 20))...)
		j.AwaitSum("a", 20, true)
		j.Send("current:1")
		j.AwaitRead()
		r.Stop()
		for _, row := range j.Rows() {
			if age := time.Since(time.UnixMilli(row.TimestampMs)); age < 2*time.Minute || string(row.Key) == "current" {
				t.Errorf("%+v is only %v old", row, age)
			}
		}
		if strings.Contains(r.Logged(), missedWarning) {
			t.Error("the log asks for a delay")
		}
	})
}

func TestAnotherTimeZoneStopsTheStart(t *testing.T) {
	bothWays(t, func(t *testing.T, j *testjob.Job) {
		j.Set("REPARTITION_TRIM=false")
		launch := func(zone string) *testjob.Replica {
			return launchFile(t, j, totalJob(j.Group(), j.Input, "periods: [day]", "time_zone: "+zone))
		}
		j.Send("a:1")
		r := launch("Europe/Paris")
		awaitTotal(j, j.Group(), 1)
		r.Stop()

		for _, loseRedis := range []bool{false, true} {
			if loseRedis {
				must(state.New(j.Redis, j.Group()).Clear(t.Context()))
			}
			r = launch("Asia/Kolkata")
			if err := r.AwaitExit(); err == nil || !strings.Contains(err.Error(), "time_zone") || strings.Contains(r.Logged(), "partitions assigned") {
				t.Errorf("with Redis lost %t, another zone gave %v", loseRedis, err)
			}
		}
		j.Send("a:2")
		launch("Europe/Paris")
		awaitTotal(j, j.Group(), 3)
	})
}

func TestJobSkipsAndCountsTombstonesAndFilteredRecords(t *testing.T) {
	bothWays(t, func(t *testing.T, j *testjob.Job) {
		j.Send(`a:{"kind":"charge","value":5}`, `a:{"kind":"refund","value":100}`, `:{"kind":"refund"}`, `a:{}`)
		j.Produce(j.Input, &kgo.Record{Key: []byte("a")}, &kgo.Record{})
		j.Send(`a:{"kind":"charge","value":2}`)
		r := launchFile(t, j, totalJob(j.Group(), j.Input, `where: kind == "charge"`))
		awaitTotal(j, j.Group(), 7)
		for name, count := range map[string]string{"events": "2", "tombstones": "2", "filtered": "3"} {
			r.AwaitPage("/metrics", "slidesum_"+name+`_total{group="`+j.Group()+`"} `+count+"\n")
		}
		if letters := j.Letters(0); len(letters) > 0 {
			t.Errorf("got the dead letters %+v", letters)
		}
	})
}

func TestJobFollowsItsLastRowWithATombstone(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 1, "OUTPUT_TOMBSTONES=true")
	j.SendAged(3*time.Hour, "a:5")
	j.Send("b:1")
	launchFile(t, j, "  "+j.Group()+":\n    input_topics: ["+j.Input+"]\n    periods: [1h]\n    emit_every: 1m\n"+
		"    measures: {total: {sum: value}, most: {max: value}, calls: {count: true}, each: {formula: total / calls + 1}}\n")
	rows := j.Await(j.Group()+".sums", func(rows []*kgo.Record) bool {
		return slices.ContainsFunc(rows, func(r *kgo.Record) bool { return r.Value == nil })
	})
	i := slices.IndexFunc(rows, func(r *kgo.Record) bool { return r.Value == nil })
	for _, column := range []string{`"key":"a"`, `"total_1h":0,`, `"total_this_1h":0,`, `"most_1h":null,`, `"each_1h":null,`} {
		if string(rows[i].Key) != "a" || !strings.Contains(string(rows[i-1].Value), column) {
			t.Errorf("the tombstone of %q follows %s, which lacks %s", rows[i].Key, rows[i-1].Value, column)
		}
	}
	for _, total := range j.ReadCommitted(j.Group() + ".totals") {
		if total.Value == nil {
			t.Error("a total was followed by a tombstone")
		}
	}
}
