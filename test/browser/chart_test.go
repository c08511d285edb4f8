package browser

import (
	"fmt"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

// steady is a day and an hour of one event a second, and nine minutes that are still to come.
func steady(value string) (records []*kgo.Record) {
	now := time.Now().Truncate(time.Second)
	for second := -25 * 3600; second <= 540; second++ {
		records = append(records, testenv.Record("steady", value, now.Add(time.Duration(second)*time.Second)))
	}
	return records
}

// lineHeights is a script for how many different heights the chart's line has, as it is painted.
const lineHeights = `() => {
	const canvas = document.querySelector("#chart canvas"), over = document.querySelector(".u-over"), heights = new Set();
	const {data, width, height} = canvas.getContext("2d").getImageData(over.offsetLeft + 3, 0, over.clientWidth - 6, canvas.height);
	for (let x = 0; x < width; x++) {
		let y = 0;
		while (y < height && !(data[4 * (y * width + x) + 3] > 150 && data[4 * (y * width + x) + 2] - data[4 * (y * width + x)] > 80)) y++;
		heights.add(y < height ? y : NaN);
	}
	return heights.has(NaN) ? "a broken line" : String(heights.size);
}`

func TestSteadyKeyIsALevelLine(t *testing.T) {
	r, produce := operate(t, "WINDOWS=1h,24h", "MAX_ERROR=1%", "MAX_CLOCK_SKEW=10m")
	produce(steady("7")...)
	r.AwaitSum("key=steady&window=1s", 7)
	p := open(t, r.URL, "#key=steady")
	p.shows("#health, #legend-step, #legend-note", "^Live Sum per 10m .* their mean$")
	p.awaitValue("the heights of the day's line", "^1$", lineHeights)
	p.looksWhole("steady")
	p.submit("#window-text", "3h")
	p.shows("#legend-step", "^Sum per 2m$")
	p.awaitValue("the heights of three hours' line", "^1$", lineHeights)
}

const alertingJob = `jobs:
  %s:
    periods: [1h]
    max_error: 1%%
    measures:
      spend: {sum: value}
      charges: {count: true}
      largest: {max: value}
    alerts:
      over_budget: {when: spend_1h > 30000}
      huge: {when: largest_1h >= 9000}
      flood: {when: charges_1h > 1000000}
`

func TestPeriodsAlertsAndThresholds(t *testing.T) {
	needChromium(t)
	job := testjob.New(t, testenv.Embedded(t), 1, "WINDOWS=1h,24h", "MAX_CLOCK_SKEW=10m", "CHECKPOINT_EVERY=5s")
	job.Produce(job.Input, append(steady("7"), ago("<b>big</b>", "40000", 5))...)
	r := job.With("JOB_FILE="+testenv.WriteFile(t, fmt.Sprintf(alertingJob, job.Group())), "GROUP=").Ready()
	r.AwaitSum("measure=spend&key=%3Cb%3Ebig%3C/b%3E&window=1h", 40000)
	p := open(t, r.URL, "#key=steady")
	p.shows("#alerts-note, #rules", `^2 firing over_budget spend_1h > 30000 <b>big</b> since .* huge .* <b>big</b> since .* flood .* not firing$`)
	p.shows(".threshold, #legend-step, #legend-note", "^over_budget: > 30,000 in 1h spend per 1h$")
	p.awaitValue("the heights of the line", "^1$", lineHeights)
	p.find(".u-over").MustHover()
	p.shows("#tooltip b", "^25,200$")
	p.looksWhole("periods")
	p.submit("#window-text", "2h")
	p.shows(".threshold, #legend-step", "^over_budget: the pace of > 30,000 in 1h spend per 1m$")
	p.awaitValue("the address", "window=2h", "() => location.hash")

	p.click("#rules li:nth-child(2) button")
	p.shows("#key-name, .threshold, #legend-step", "^<b>big</b> huge: >= 9,000 in 1h largest per 1h$")
	p.looksWhole("largest")
	p.resize(380)
	p.looksWhole("alerts-narrow")
	p.resize(pageWidth)
	p.submit("#window-text", "1h")
	p.shows("#no-series, #legend-step", `^A min, max or distinct is charted by whole periods \(1h\).* two\.$`)
	p.awaitValue("the address", "window=1h", "() => location.hash")
	p.click("#measures button:nth-child(2)")
	p.shows(".threshold", "^↑ flood: the pace of > 1,000,000 in 1h$")
}
