package e2e

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/tidwall/gjson"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
	"github.com/slidesum/slidesum/internal/tools/eventfile"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

const trafficJob = `
    windows: [10m, 6h]
    periods: [1h, day]
    time_zone: America/New_York
    emit_every: 10m
    max_error: 1%
    measures:
      bytes:    {sum: value}
      requests: {count: true}
      largest:  {max: value}
      sizes:    {distinct: value}
`

func TestAShuffledSampleFileGivesTheTotalsOfTheSortedOne(t *testing.T) {
	events, _, err := eventfile.ReadAll(testenv.DataFile(t, "nasa.csv"), nil, eventfile.Options{})
	if err != nil {
		t.Fatal(err)
	}
	slices.SortStableFunc(events, func(a, b event.Sample) int { return cmp.Compare(a.TimeMs, b.TimeMs) })
	end := time.UnixMilli(events[len(events)-1].TimeMs)
	sorted, _ := finalTotals(t, events, end)

	rand.New(rand.NewPCG(1, 0)).Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
	shuffled, revised := finalTotals(t, events, end)
	if len(sorted) == 0 || revised == 0 || !maps.Equal(shuffled, sorted) {
		t.Errorf("the sorted file has %d totals, and the shuffled one %d after %d revisions; want the same ones, and some revised", len(sorted), len(shuffled), revised)
	}
}

// finalTotals runs the events in their order. It returns the measures of each key's periods, and the number of revisions.
func finalTotals(t *testing.T, events []event.Sample, end time.Time) (totals map[string]string, revised int) {
	const partitions = 2
	job := testjob.New(t, testenv.New(t), partitions)
	setJobFile(t, job, trafficJob)
	var records []*kgo.Record
	for _, e := range events {
		records = append(records, testenv.Record(string(e.Key), strconv.FormatInt(e.Value, 10), time.UnixMilli(e.TimeMs)))
	}
	job.Produce(job.Input, records...)
	for partition := range int32(partitions) { // These take each clock past the last day.
		job.ProduceTo(job.Input, partition, testenv.Record(fmt.Sprint("end-", partition), "0", end.Add(48*time.Hour)))
	}
	job.Drain()
	report := mustAudit(t, job, verify.Options{Backlog: true})
	if t.Log(report); report.DeadLetters > 0 || report.Events != int64(len(events)+partitions) || report.Unchecked > 0 {
		t.Errorf("want all %d events counted, and everything checked", len(events))
	}

	totals = map[string]string{}
	for _, r := range job.ReadCommitted(job.Settings().TotalsTopic()) {
		total := gjson.ParseBytes(r.Value)
		totals[total.Get("[key,period,start]").Raw] = total.Get("[bytes,requests,largest,sizes,complete]").Raw
		if total.Get("revision").Int() > 0 {
			revised++
		}
	}
	return totals, revised
}
