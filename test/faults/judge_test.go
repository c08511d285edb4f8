package faults

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

// audit holds all that the group has committed to the input, and ends the test on any difference.
func (r *run) audit() *verify.Report {
	r.t.Helper()
	var report *verify.Report
	r.eventually("an audit that no trim overtakes", func() bool {
		var err error
		report, err = verify.Run(r.t.Context(), r.settings, verify.Options{})
		if err != nil && !errors.Is(err, kerr.OffsetOutOfRange) {
			r.t.Fatalf("audit: %v", err)
		}
		return err == nil
	})
	r.result.report = *report
	if report.Differences() > 0 || report.Incomplete > 0 && !r.result.expectGap {
		r.t.Fatalf("audit: %v", report)
	}
	return report
}

// judge audits a stopped group that has read all of the sent records.
func (r *run) judge(sent int64) {
	report := r.audit()
	r.result.sent = sent
	r.t.Logf("audit: %v", report)
	if found := report.Events + report.DeadLetters + report.Tombstones; found != sent {
		r.t.Errorf("%d records were sent, and the audit accounts for %d", sent, found)
	}
	if !r.trimmed && (report.Unchecked > 0 || len(report.Notes) > 0) {
		r.t.Error("no history was lost, yet the audit could not check everything")
	}
	if r.result.expectGap && report.Incomplete == 0 {
		r.t.Error("history was lost, and no row says so")
	}
}

// awaitCoverage keeps a run from passing for want of anything to get wrong: it waits until the output shows each thing
// that the traffic is meant to bring about.
func (r *run) awaitCoverage() {
	spec := &r.settings.Spec
	sum, width := spec.Columns(0, spec.Windows[len(spec.Windows)-1].Name)
	rows := map[string]func(row gjson.Result) bool{}
	if !spec.Count || spec.KeyTTLMs > 0 {
		rows["a key that has expired"] = func(row gjson.Result) bool {
			return strings.HasPrefix(row.Get("key").Str, "once-") && row.Get(sum).Int() == 0
		}
	}
	if spec.Aggregates[0].MaxShare > 0 {
		rows["a compacted sum"] = func(row gjson.Result) bool { return row.Get(width).Int() > 0 }
	}
	if r.result.expectGap {
		var gapMs int64
		rows["a complete row after the gap"] = func(row gjson.Result) bool {
			if !row.Get("complete").Bool() {
				gapMs = max(gapMs, row.Get("timestamp").Int())
			}
			return gapMs > 0 && row.Get("timestamp").Int() > gapMs
		}
	}
	r.awaitRecords(r.settings.OutputTopic, func(record *kgo.Record) []string {
		row := gjson.ParseBytes(record.Value)
		maps.DeleteFunc(rows, func(_ string, shows func(gjson.Result) bool) bool { return shows(row) })
		return slices.Collect(maps.Keys(rows))
	})

	reasons := []string{string(event.BadKey), string(event.BadValue), string(event.Future)}
	if !spec.Count {
		reasons = append(reasons, string(event.Late))
	}
	if r.settings.Job != nil {
		r.awaitJobCoverage()
		reasons = append(reasons, string(event.Duplicate))
	}
	r.awaitRecords(r.settings.DeadLetterTopic, func(record *kgo.Record) []string {
		letter, _ := deadletter.Parse(record) // the audit judges its form
		reasons = slices.DeleteFunc(reasons, func(reason string) bool { return reason == string(letter.Reason) })
		return reasons
	})
}

// awaitRecords shows see each committed record of a topic until it names nothing that is still missing.
func (r *run) awaitRecords(topic string, see func(*kgo.Record) (missing []string)) {
	seen, missing := 0, []string{"any record"}
	defer func() {
		if len(missing) > 0 {
			r.t.Logf("topic %s never showed %q", topic, missing)
		}
	}()
	r.env.Await(topic, func(records []*kgo.Record) bool {
		for ; seen < len(records) && len(missing) > 0; seen++ {
			missing = see(records[seen])
		}
		return len(missing) == 0
	})
}
