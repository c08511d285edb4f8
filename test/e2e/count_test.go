package e2e

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

// With values up to 100, an error of 999 makes blocks of ten events.
func TestCountWindowsMeetTheGuaranteeAfterEveryEvent(t *testing.T) {
	const eventsPerKey = 2500
	for _, maxError := range []string{"0", "999", "5%"} {
		t.Run("MAX_ERROR="+maxError, func(t *testing.T) {
			job := newJob(t, 2, "WINDOWS=1,7,100,1000", "TICK=", "EMIT_EVERY=0", "MAX_VALUE=100", "MAX_ERROR="+maxError)
			random := rand.New(rand.NewPCG(1, 0))
			var records []*kgo.Record
			for i := range eventsPerKey {
				at := time.Now().Add(-time.Duration(random.IntN(1000)) * time.Hour) // Nothing is late in a count window.
				for key, value := range map[string]int{"zero": 0, "maximum": 100, "mixed": random.IntN(101), "spells": i / 137 % 2 * 100} {
					records = append(records, testenv.Record(key, strconv.Itoa(value), at))
				}
			}
			job.Produce(job.Input, records...)
			job.Drain()

			if report := mustAudit(t, job, verify.Options{}); report.Events != int64(len(records)) || report.Rows != report.Events {
				t.Errorf("want a row for each of %d events: %v", len(records), report)
			}
			if approximate := slices.ContainsFunc(job.Rows(), hasError); approximate != (maxError != "0") {
				t.Errorf("some row has an error: %t", approximate)
			}
		})
	}
}
