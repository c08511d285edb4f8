package browser

import (
	"fmt"
	"testing"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

const twoJobs = `jobs:
  %[1]s-cards:
    key: card
    measures:
      spend: {sum: price, scale: 2}
      ticket: {avg: price, scale: 2}
      largest: {max: price, scale: 2}
      largest_refund: {max: -price, scale: 2, where: price < 0}
  %[1]s-shops:
    key: shop
    measures:
      sales: {count: true}
`

func TestChoosingJobsAndMeasures(t *testing.T) {
	needChromium(t)
	job := testjob.New(t, testenv.Embedded(t), 1, "WINDOWS=1m,1h")
	job.Produce(job.Input, ago("x", `{"card":"<b>a</b>","shop":"s","price":1200.5}`, 50),
		ago("x", `{"card":"<b>a</b>","shop":"s","price":0.25}`, 30), ago("x", `{"card":"b","shop":"s","price":700}`, 5))
	r := job.With("JOB_FILE="+testenv.WriteFile(t, fmt.Sprintf(twoJobs, job.Group())), "GROUP=").Ready()
	p := open(t, r.URL, "")
	p.shows("#ranking", `^1 <b>a</b> 1,200\.75 2 b 700\.00$`)
	p.click("#ranking li:first-child button")
	p.shows("#measures", `^spend 1,200\.75 ticket 600\.375 largest 1,200\.50 largest_refund no value$`)
	p.awaitValue("the address", `^#job=\S+-cards&measure=spend&key=%3Cb`, "() => location.hash")

	p.click("#measures button:nth-child(2)")
	p.shows("#ranking, #key-sum, #legend-step", `^1 b 700\.0 2 <b>a</b> 600\.375 600\.375 ticket per 30s$`)
	p.looksWhole("measures")
	p.find("#measure").MustSelect("largest")
	p.shows("#key-sum, #no-series, #since", `^1,200\.50 This measure has no chart.* now\.$`)

	p.find("#job").MustSelect("shops")
	p.shows("#ranking, #key-sum", "^1 s 3 3$")
	p.shows("#measure, #measures", "^$")
}
