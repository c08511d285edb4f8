package main

import (
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

const shopJobs = `jobs:
  shop:
    input_topics: [orders]
    where: type == "sale"
    key: shop
    time_field: at
    windows: [1m, 1h]
    max_error: 0
    grace: 1h
    measures:
      spend: {sum: price * n, scale: 2}
      big:   {count: true, where: price > 10}
      top:   {max: price, scale: 2}
      towns: {distinct: 'town ?? "none"'}
      each:  {formula: spend / towns}
  typos:
    input_topics: [orders]
    key: shop
    measures:
      refunds: {count: true, where: tpye == "refund"}
`

// shopSales is not in order of time, and has a title, semicolons, decimal commas and an empty cell.
const shopSales = `Sales, March
type;shop;at;price;n;town
sale;007;2025-03-01T10:30:00Z;12,50;2;Oslo
sale;007;2025-03-01T10:00:00Z;1,25;4;
visit;;;;;
sale;b;2025-03-01T10:30:01Z;3;1;Oslo
`

func hasLines(t *testing.T, p *process, lines ...string) {
	t.Helper()
	for _, line := range lines {
		if got := squeeze(p.stdout.String()); !strings.Contains(got, line+"\n") {
			t.Errorf("%q did not print %q:\n%s", p.args, line, got)
		}
	}
}

func TestCheckRunsJobsOnAFile(t *testing.T) {
	t.Parallel()
	jobs, file := "--job="+saveFile(t, shopJobs), "--file="+saveFile(t, shopSales)
	p := launch(t, nil, "", "check", jobs, file).ends(exitFailure, "Sampled 4: 3 counted, 1 skipped, 0 refused.",
		"the where of the measure refunds never matched", "the field tpye was never seen; the nearest that was is type",
		"Record 3 is refused as bad_key", "job typos: these settings would refuse")
	hasLines(t, p, `where type == "sale" matched 3 of 4`, "2 007 2025-03-01T10:00:00.000Z 5.00 - 1.25 1",
		"spend sum 3 33.00", "big count 1 1 where price > 10 matched 1 of 3", "top max 3 12.50", "towns distinct 3 2", "each formula 16.5")
	launch(t, nil, "", "check", jobs, file, "--group=shop", "--json").ends(0, `"values":{"big":1,"spend":25.00,"top":12.50,"towns":1}`, `"filtered"`)
	launch(t, nil, "", "check", jobs, file, "--group=shop", "--stamp-now").ends(exitMisuse, "has a time_field")
	launch(t, nil, "key,time,value\na,2025-03-01,1.5\n", "check", "--file=-", "--value-scale=1").ends(0, "2025-03-01T00:00:00.000Z  15")
}

func TestDemoRunsAJobOnAFile(t *testing.T) {
	t.Parallel()
	jobs, file := "--job="+saveFile(t, shopJobs), "--file="+saveFile(t, shopSales)
	p := launch(t, demoEnviron(), "", "demo", jobs, file, "--group=shop", "--exit").ends(0)
	hasLines(t, p, "key window spend big top towns each", "007 1m 25.00 1 12.50 1 25.0", "007 1h 30.00 1 12.50 2 15.0", "b 1h 3.00 0 3.00 1 3.0")
	launch(t, demoEnviron(), "", "demo", jobs, file).ends(exitFailure, "--group or SLIDESUM_GROUP must name one job", "shop, typos")
	launch(t, demoEnviron(), "", "demo", jobs, "--group=shop").ends(exitMisuse, "needs its events in --file")
	launch(t, demoEnviron(), `{"type":"visit"}`, "demo", jobs, "--group=shop", "--file=-", "--exit").ends(exitFailure, "no event was counted")
}

// shopJob has sent the sales to servers of its own. Its settings name neither job.
func shopJob(t *testing.T) (file, shop *testjob.Job) {
	file = testjob.New(t, testenv.Embedded(t), 1, "JOB_FILE="+saveFile(t, shopJobs), "GROUP=")
	launch(t, file.Environ, shopSales, "produce", "--group=shop", "--file=-", "--partitions=1").ends(0, "Sent 4 events to orders")
	return file, file.With("GROUP=shop")
}

func TestProduceSendsRowsWholeForCheckToSample(t *testing.T) {
	t.Parallel()
	file, _ := shopJob(t)
	const want = `{"type":"sale","shop":"007","at":"2025-03-01T10:00:00Z","price":1.25,"n":4,"town":null}`
	if r := file.ReadCommitted("orders")[1]; string(r.Value) != want || string(r.Key) != "007" || r.Timestamp.UTC().Hour() != 10 {
		t.Errorf("got %s: %s at %v", r.Key, r.Value, r.Timestamp)
	}
	hasLines(t, launch(t, file.Environ, "", "check", "--group=shop").ends(0, "orders/0@3"), "spend sum 3 33.00")
}

func TestFilesAreRoundedAsTheSettingsSay(t *testing.T) {
	t.Parallel()
	job := testjob.New(t, testenv.Embedded(t), 1, "VALUE_SCALE=1", "VALUE_ROUNDING=half_up")
	launch(t, job.Environ, "key,time,value\na,2025-03-01,1.25\n", "produce", "--file=-").ends(0)
	if got := string(job.ReadCommitted(job.Input)[0].Value); got != `{"value":1.3}` {
		t.Errorf("got %s", got)
	}
}

func TestInspectAndResetTakeAJob(t *testing.T) {
	t.Parallel()
	file, shop := shopJob(t)
	stop := file.Start()
	shop.AwaitEmitted()
	file.With("GROUP=typos").AwaitRead()
	stop()
	p := launch(t, file.Environ, "", "inspect", "--key=007").ends(0, "Group shop", "Group typos")
	hasLines(t, p, "each formula from the first event", "1h spend 30.00 0.00", "1h towns 2 0", "1h each 15.0 0.0")

	changed := func(from, to string) *testjob.Job {
		return shop.With("JOB_FILE=" + saveFile(t, strings.Replace(shopJobs, from, to, 1)))
	}
	launch(t, changed("key: shop", "key: town").Environ, "", "inspect", "--key=007").ends(0, "cannot use the checkpoint", "only with the job that wrote")
	grown := changed("price * n", "price")
	p = launch(t, grown.Environ, "", "inspect", "--key=007").ends(0)
	hasLines(t, p, "each formula not yet; it begins when the job next runs", "top max from the first event", "1h spend null null", "1h top 12.50 0.00")
	launch(t, shop.Environ, `{"type":"sale","shop":"b","at":"2025-03-01T10:40:00Z","price":1}`, "produce", "--file=-").ends(0)
	grown.Drain()
	hasLines(t, launch(t, grown.Environ, "", "inspect").ends(0), "spend sum in windows that start after 2025-03-01T10:30:01Z")

	launch(t, file.Environ, "", "reset").ends(exitFailure, "must name one job")
	launch(t, file.Environ, "", "reset", "--group=shop").ends(0, "Emptied topic shop.repartition")
	launch(t, file.Environ, "", "inspect").ends(0, "Kafka does not know group shop", "Group typos is")
}

func TestPlanSizesAJob(t *testing.T) {
	t.Parallel()
	jobs := "--job=" + saveFile(t, shopJobs)
	launch(t, nil, shopSales, "plan", jobs, "--group=shop", "--file=-").ends(0, "Sample: 3 events over 30m", "Live keys: 2.", "job shop", "skips 1")
	launch(t, nil, "", "plan", jobs, "--group=shop", "--keys=1000", "--rate=0.01").ends(0, "job shop", "Assumed: every event passes every filter")
}
