package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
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
	Outcome   string `json:"outcome"`
	Key       string `json:"key,omitempty"`
	Timestamp *int64 `json:"timestamp,omitempty"`
	Value     *int64 `json:"value,omitempty"`
	// Values takes the place of Value in a job. It is in the user's units.
	Values map[string]json.Number `json:"values,omitempty"`
	Detail string                 `json:"detail,omitempty"`
}

type checkReport struct {
	settings *config.Settings
	decoder  *decode.Decoder
	fromFile bool
	totals   *tally
	survey   draft.Survey

	records                              []checkedRecord
	sampled, skipped, refused, misplaced int
	firstRefused                         *kgo.Record
}

func (r *checkReport) add(ctx context.Context, record *kgo.Record, partitions int) error {
	events, err := r.read(ctx, record)
	r.sampled++
	checked := checkedRecord{Origin: kafka.OriginOf(record), Outcome: outcomeCounted}
	if r.settings.Job != nil {
		checked.Job = r.settings.Group
		r.survey.Add(record)
	}
	switch refusal, refused := errors.AsType[*event.Refusal](err); {
	case refused:
		checked.Outcome, checked.Detail = string(refusal.Reason), refusal.Detail
		if r.refused++; r.refused == 1 {
			r.firstRefused = record
		}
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
			r.count(checked, &events[i])
		}
		return nil
	}
	r.records = append(r.records, checked)
	return nil
}

func (r *checkReport) count(checked checkedRecord, e *event.Event) {
	checked.Key, checked.Timestamp = string(e.Key), new(e.TimeMs)
	if r.settings.Job == nil {
		checked.Value = new(e.Values[0])
	} else {
		checked.Values = valuesOf(&r.settings.Spec.Set, e)
		r.totals.add(e)
	}
	r.records = append(r.records, checked)
}

// read decodes a record, waiting for its schemas, and applies the operator's rules that need no state.
func (r *checkReport) read(ctx context.Context, record *kgo.Record) ([]event.Event, error) {
	events, err := r.decoder.DecodePatiently(ctx, record)
	spec, nowMs := &r.settings.Spec, time.Now().UnixMilli()
	for i := range events {
		if events[i].TimeMs > nowMs+spec.SkewMs {
			return nil, spec.RefuseFuture(events[i].TimeMs, nowMs)
		}
		if refusal := spec.RefuseValues(&events[i]); refusal != nil {
			return nil, refusal
		}
	}
	return events, err
}

func (r *checkReport) print(w io.Writer, asJSON bool) error {
	if asJSON {
		var lines []byte
		for _, record := range r.records {
			line, err := json.Marshal(record)
			if err != nil {
				return err
			}
			lines = append(appendPrintableJSON(lines, line), '\n')
		}
		_, err := w.Write(lines)
		return err
	}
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
		_, _ = fmt.Fprintf(table, "%s\t%d\t%d\t%s\n", record.Topic, record.Partition, record.Offset, reading)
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
	if len(r.records) == 0 {
		return fmt.Errorf("found no committed record at that end of %s", strings.Join(r.settings.InputTopics, ", "))
	}
	in.notef("\nSampled %s: %s counted, %s skipped, %s refused.", withCommas(r.sampled),
		withCommas(r.sampled-r.skipped-r.refused), withCommas(r.skipped), withCommas(r.refused))
	in.warn(r.doubts())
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
