package repartition

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/process/window"
)

const (
	// queueBytes of records may wait in one queue before its fetches pause.
	queueBytes = 2 << 20
	// recordOverhead is roughly what a fetched record costs beside its bytes.
	recordOverhead = 200
)

// Queue is a source that this replica reads.
type Queue struct {
	*Source
	Pending txn.Pending
	// Tombstones and Filtered count the records skipped since the caller last cleared them.
	Tombstones, Filtered int64

	number   int
	decoder  *decode.Decoder
	arrivals []arrival
	bytes    int
	// head has the events of the first record, once it is decoded, and headMs the sort time of the first.
	head   []event.Event
	headMs int64
}

// arrival is the records of one fetch, or with a refusal a run of offsets that cannot be fetched.
type arrival struct {
	records []*kgo.Record
	bytes   int
	refusal *event.Refusal
	end     int64
}

// Full reports that the queue should be given no more for now.
func (q *Queue) Full() bool { return q.bytes >= queueBytes }

// Unreadable queues dead letters for the offsets from first up to end.
func (q *Queue) Unreadable(first, end int64, refusal *event.Refusal) {
	record := &kgo.Record{Topic: q.Topic, Partition: q.Partition, Offset: max(first, q.NextOffset), LeaderEpoch: -1}
	q.arrivals = append(q.arrivals, arrival{records: []*kgo.Record{record}, refusal: refusal, end: end})
}

func (q *Queue) front() *kgo.Record { return q.arrivals[0].records[0] }

func (q *Queue) pop() {
	a := &q.arrivals[0]
	r := a.records[0]
	if q.NextOffset, q.LeaderEpoch, q.head = r.Offset+1, r.LeaderEpoch, nil; q.NextOffset < a.end {
		r.Offset++
		return
	}
	r.Recycle()
	if a.records = a.records[1:]; len(a.records) == 0 {
		q.bytes -= a.bytes
		*a, q.arrivals = arrival{}, q.arrivals[1:]
		q.decoder.Release()
	}
}

// sortMs is the newest time of a source so far, so that its events keep their order. No event takes it past the wall clock.
func (q *Queue) sortMs(timeMs, wallMs int64) int64 {
	q.WatermarkMs = max(q.WatermarkMs, min(timeMs, wallMs))
	return q.WatermarkMs
}

// ready consumes what is not an event from the front of the queue, until it has a head, is empty, or has full output.
func (q *Queue) ready(spec *window.Spec, wallMs int64) error {
	for q.head == nil && len(q.arrivals) > 0 && !q.Pending.Full() {
		r := q.front()
		if refusal := q.arrivals[0].refusal; refusal != nil {
			q.Pending.Refuse(deadletter.Letter{Refusal: refusal, Original: *r, Cut: deadletter.NotKept})
		} else if !r.Attrs.IsControl() {
			events, err := q.decoder.Decode(r)
			if err == nil && len(events) > 0 {
				q.setHead(events, spec, wallMs)
				return nil
			} else if err = q.notAnEvent(r, err); err != nil {
				return err
			}
		}
		q.pop()
	}
	return nil
}

func (q *Queue) notAnEvent(r *kgo.Record, err error) error {
	switch refusal, refused := err.(*event.Refusal); {
	case refused:
		q.Pending.Refuse(deadletter.Letter{Refusal: refusal, Original: *r})
	case errors.Is(err, decode.ErrTombstone):
		q.Tombstones++
	case errors.Is(err, decode.ErrFiltered):
		q.Filtered++
	case err != nil:
		return fmt.Errorf("read %v: %w", kafka.OriginOf(r), err)
	}
	return nil
}

// setHead puts a record's events in the order in which a task would take them.
func (q *Queue) setHead(events []event.Event, spec *window.Spec, wallMs int64) {
	if len(events) > 1 {
		events = slices.Clone(events)
		if !spec.Count {
			slices.SortStableFunc(events, func(a, b event.Event) int { return cmp.Compare(a.TimeMs, b.TimeMs) })
		}
	}
	q.head, q.headMs = events, window.Never // a record of refusals alone waits for nothing
	for i := range events {
		if ev := &events[i]; ev.Refusal == nil && ev.TimeMs <= wallMs+spec.SkewMs {
			q.headMs = q.sortMs(ev.TimeMs, wallMs)
			return
		}
	}
}

// heads is a min-heap of queues by the sort time of their next event.
type heads []*Queue

func (h heads) Len() int           { return len(h) }
func (h heads) Less(i, j int) bool { return h[i].headMs < h[j].headMs }
func (h heads) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *heads) Push(x any)        { *h = append(*h, x.(*Queue)) }

func (h *heads) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
