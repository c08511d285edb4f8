package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/tools/backtest"
	"github.com/slidesum/slidesum/internal/tools/draft"
)

// The outcomes that are not a refusal's reason.
const (
	outcomeCounted   = "counted"
	outcomeTombstone = "tombstone"
	outcomeFiltered  = "filtered"
)

const instantLayout = "2006-01-02T15:04:05.000Z"

// checkedRecord is how one record would be read.
type checkedRecord struct {
	Job string `json:"job,omitempty"`
	kafka.Origin
	// Index is set for an element of a batch, and counts from 0.
	Index     *int32 `json:"index,omitempty"`
	Outcome   string `json:"outcome"`
	Key       string `json:"key,omitempty"`
	Timestamp *int64 `json:"timestamp,omitempty"`
	Value     *int64 `json:"value,omitempty"`
	// Values takes the place of Value in a job. It is in the user's units.
	Values map[string]json.Number `json:"values,omitempty"`
	Detail string                 `json:"detail,omitempty"`
}

// element is what follows a record's offset to name one of a batch's events.
func (c *checkedRecord) element() string {
	if c.Index == nil {
		return ""
	}
	return fmt.Sprintf("[%d]", *c.Index)
}

type checkReport struct {
	settings *config.Settings
	decoder  *decode.Decoder
	out      *bufio.Writer
	asJSON   bool
	// isSample is false for a file or a stretch, and hasNewest true if the end of the topics is read.
	fromFile, isSample, hasNewest bool

	totals   *tally
	survey   draft.Survey
	lateness lateness
	// history is nil unless the job has alerts or ids.
	history          *backtest.History
	refusedByWindows map[event.Reason]int64

	// records holds those to show in a table: at most mostShown of each outcome.
	records   []checkedRecord
	outcomes  map[string]int
	mostShown int

	// counted and refused are numbers of events, of which a record may have several.
	sampled, counted, skipped, refused, misplaced int
	firstRefused                                  *kgo.Record
}

func (r *checkReport) add(ctx context.Context, record *kgo.Record, partitions int) error {
	events, err := r.decoder.DecodePatiently(ctx, record)
	r.sampled++
	checked := checkedRecord{Origin: kafka.OriginOf(record), Outcome: outcomeCounted}
	if r.settings.Job != nil {
		checked.Job = r.settings.Group
		if r.sampled <= maxSample {
			r.survey.Add(record, r.settings.Source.EventsField)
		}
	}
	switch refusal, refused := errors.AsType[*event.Refusal](err); {
	case refused:
		return r.refuse(checked, record, refusal)
	case errors.Is(err, decode.ErrTombstone):
		checked.Outcome = outcomeTombstone
		r.skipped++
	case errors.Is(err, decode.ErrFiltered):
		checked.Outcome = outcomeFiltered
		r.skipped++
	case err != nil:
		return fmt.Errorf("%v: %w", checked.Origin, err)
	default:
		if !r.settings.Repartition && kgo.StickyKeyPartitioner(nil).ForTopic(record.Topic).Partition(record, partitions) != int(record.Partition) {
			r.misplaced++
		}
		for i := range events {
			if err := r.count(checked, record, &events[i]); err != nil {
				return err
			}
		}
		return nil
	}
	return r.show(checked)
}

func (r *checkReport) refuse(checked checkedRecord, record *kgo.Record, refusal *event.Refusal) error {
	checked.Outcome, checked.Detail = string(refusal.Reason), refusal.Detail
	if r.refused++; r.refused == 1 {
		r.firstRefused = record
	}
	return r.show(checked)
}

// count takes one of a record's events, unless one of the operator's rules that need no state refuses it.
func (r *checkReport) count(checked checkedRecord, record *kgo.Record, e *event.Event) error {
	if e.Index > 0 {
		checked.Index = new(e.Index - 1)
	}
	spec, refusal := &r.settings.Spec, e.Refusal
	if nowMs := time.Now().UnixMilli(); refusal == nil && e.TimeMs > nowMs+spec.SkewMs {
		refusal = spec.RefuseFuture(e.TimeMs, nowMs)
	} else if refusal == nil {
		refusal = cmp.Or(spec.RefuseValues(e), spec.RefuseMissingID(e))
	}
	if refusal != nil {
		return r.refuse(checked, record, refusal)
	}
	r.counted++
	r.lateness.add(record, e.TimeMs)
	if r.settings.Job != nil {
		r.totals.add(e)
	}
	if r.history != nil {
		if err := r.history.Add(e); err != nil {
			return err
		}
	}
	if !r.shows(outcomeCounted) {
		return nil
	}
	checked.Key, checked.Timestamp = string(e.Key), new(e.TimeMs)
	if r.settings.Job == nil {
		checked.Value = new(e.Values[0])
	} else {
		checked.Values = valuesOf(&r.settings.Spec.Set, e)
	}
	return r.show(checked)
}

func (r *checkReport) shows(outcome string) bool {
	return r.asJSON || r.outcomes[outcome] < r.mostShown
}

// show prints a record as JSON, or keeps it for the table if that has room.
func (r *checkReport) show(checked checkedRecord) error {
	if r.asJSON {
		return r.printJSON(checked)
	}
	if r.shows(checked.Outcome) {
		r.records = append(r.records, checked)
		r.outcomes[checked.Outcome]++
	}
	return nil
}

func (r *checkReport) printJSON(value any) error {
	line, err := json.Marshal(value)
	if err == nil {
		_, err = r.out.Write(append(appendPrintableJSON(nil, line), '\n'))
	}
	return err
}

func (r *checkReport) printTable(w io.Writer) error {
	if len(r.records) == 0 {
		return nil
	}
	if r.settings.Job != nil {
		return r.printJob(w)
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "TOPIC\tPARTITION\tOFFSET\tKEY\tTIME\tVALUE") // Flush reports a failed write.
	for _, record := range r.records {
		var reading string
		switch record.Outcome {
		case outcomeCounted:
			at := time.UnixMilli(*record.Timestamp).UTC().Format(instantLayout)
			reading = fmt.Sprintf("%s\t%s\t%d", excerpt(record.Key, 60), at, *record.Value)
		case outcomeTombstone:
			reading = "-\t-\ttombstone, skipped"
		default:
			reading = "-\t-\t" + record.Outcome + ": " + record.Detail
		}
		_, _ = fmt.Fprintf(table, "%s\t%d\t%d%s\t%s\n", record.Topic, record.Partition, record.Offset, record.element(), reading)
	}
	return table.Flush()
}

// excerpt returns the first characters of a user's text, safe for a terminal.
func excerpt(text string, characters int) string {
	for i := range text {
		if characters--; characters < 0 {
			return printable(text[:i]) + "..."
		}
	}
	return printable(text)
}

// conclude sums the sample up, and returns an error if any of it would be refused.
func (r *checkReport) conclude(in invocation) error {
	switch {
	case r.sampled == 0 && r.isSample:
		return fmt.Errorf("found no committed record at that end of %s", strings.Join(r.settings.InputTopics, ", "))
	case r.sampled == 0:
		return errors.New("found no record in that stretch")
	}
	in.notef("\nSampled %s: %s counted, %s skipped, %s refused.", withCommas(r.sampled),
		withCommas(r.counted), withCommas(r.skipped), withCommas(r.refused))
	for _, reason := range slices.Sorted(maps.Keys(r.refusedByWindows)) {
		in.notef("The windows would refuse %s of those counted, as %s.", withCommas(r.refusedByWindows[reason]), reason)
	}
	if in.warn(r.doubts()); !r.fromFile {
		in.warn(r.lateness.doubts(&r.settings.Spec, r.hasNewest))
	}
	if r.misplaced > 0 {
		in.notef("warning: %s of them are not on the partition that Kafka's default partitioner gives their key. "+
			"If one key can be on two partitions, set SLIDESUM_REPARTITION=true.", withCommas(r.misplaced))
	}
	if first := r.firstRefused; first != nil {
		in.notef("The first one refused is %v:\n  key    %s\n  value  %s", kafka.OriginOf(first), excerpt(string(first.Key), 200), excerpt(string(first.Value), 1000))
		return errors.New("these settings would refuse records")
	}
	return nil
}
