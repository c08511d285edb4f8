package repartition

import (
	"container/heap"
	"errors"
	"fmt"
	"iter"
	"math"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/process/window"
)

// quietMs is how long a partition that holds only old events must have been silent to be taken as finished. Until
// then, whoever is writing the history may have more for it.
const quietMs = 1000

// InputQueue is one input partition in a merge.
type InputQueue struct {
	Position
	Pending txn.Pending
	// Tombstones and Filtered count the records skipped since the caller last cleared them.
	Tombstones, Filtered int64

	decoder   *decode.Decoder
	arrivals  []arrival
	queued    int           // records in arrivals
	fetchedTo int64         // the offset after the last record queued
	head      []event.Event // those of the first record in arrivals, once it is decoded; they share a time

	newestMs, arrivedMs int64
	// clearMs is a wall time at which the queue had nothing left that could precede what other queues had fetched.
	clearMs int64
}

// arrival is the records of one fetch, or with a refusal a run of offsets that cannot be fetched.
type arrival struct {
	records []*kgo.Record
	atMs    int64
	refusal *event.Refusal
	end     int64
}

// Fetched queues records.
func (q *InputQueue) Fetched(records []*kgo.Record, wallMs int64) {
	if len(records) > 0 {
		q.arrivals = append(q.arrivals, arrival{records: records, atMs: wallMs})
		q.queued += len(records)
		q.fetchedTo, q.arrivedMs = records[len(records)-1].Offset+1, wallMs
	}
}

// Unreadable queues dead letters for the offsets from first up to end.
func (q *InputQueue) Unreadable(first, end int64, refusal *event.Refusal) {
	q.arrivals = append(q.arrivals, arrival{records: []*kgo.Record{{Topic: q.Topic, Partition: q.Partition, Offset: max(first, q.fetchedTo)}},
		refusal: refusal, end: end})
	q.queued++
	q.fetchedTo = end
}

// Queued is the number of records waiting.
func (q *InputQueue) Queued() int { return q.queued }

func (q *InputQueue) front() *kgo.Record { return q.arrivals[0].records[0] }

func (q *InputQueue) pop() {
	a := &q.arrivals[0]
	q.NextOffset, q.head = a.records[0].Offset+1, nil
	if q.NextOffset < a.end {
		a.records[0].Offset++
		return
	}
	q.queued--
	if a.records = a.records[1:]; len(a.records) == 0 {
		*a = arrival{}
		q.arrivals = q.arrivals[1:]
	}
}

// Merge repartitions the events of many input partitions, oldest first. Without that, one partition's backlog would run
// hours ahead of another's, and make the other's events late for every key that they share.
type Merge struct {
	Queues []*InputQueue
	// Records holds the records for the repartition topic, in order, until the caller takes them.
	Records []*kgo.Record

	topic   string
	columns Columns
	spec    *window.Spec
	heads   heads
}

// NewMerge starts a queue at each position. topic is where events are repartitioned to.
func NewMerge(topic string, spec *window.Spec, format *decode.Format, positions []Position, wallMs int64) *Merge {
	m := &Merge{topic: topic, columns: ColumnsOf(&spec.Set), spec: spec}
	for _, p := range positions {
		m.Queues = append(m.Queues, &InputQueue{
			Position: p, decoder: format.NewDecoder(), fetchedTo: p.NextOffset, newestMs: window.Never, arrivedMs: wallMs,
		})
	}
	return m
}

// Ended says that at wallMs or later, the queue's partition ended at offset end.
func (m *Merge) Ended(q *InputQueue, end, wallMs int64) {
	if q.fetchedTo >= end && (wallMs-q.newestMs <= m.spec.GraceMs || wallMs-q.arrivedMs >= quietMs) {
		q.clearMs = wallMs
	}
}

// Run moves events to Records, and dead letters to their queues' pending output, until it has taken about budget bytes of records, or must wait for a
// queue. waiting reports the latter while some queue has an event ready. The error is the decoder's, if it is no refusal.
func (m *Merge) Run(budget int, wallMs int64) (used int, waiting bool, err error) {
	clearMs := int64(math.MaxInt64)
	m.heads = m.heads[:0]
	for _, q := range m.Queues {
		if used, err = m.ready(q, used, budget, wallMs); err != nil || used >= budget {
			return used, false, err
		}
		if q.head != nil {
			m.heads = append(m.heads, q)
		} else {
			clearMs = min(clearMs, q.clearMs)
		}
	}
	heap.Init(&m.heads)
	for len(m.heads) > 0 {
		q := m.heads[0]
		if q.arrivals[0].atMs >= clearMs {
			return used, true, nil
		}
		for i := range q.head {
			if ev := &q.head[i]; ev.Refusal != nil {
				q.Pending.Refuse(deadletter.Letter{Refusal: ev.Refusal, Original: *q.front(), Index: ev.Index})
				continue
			}
			record := m.columns.Wrap(m.topic, &q.head[i], q.front())
			m.Records, used = append(m.Records, record), used+kafka.RecordBytes(record)
		}
		q.newestMs = max(q.newestMs, q.head[0].TimeMs)
		q.pop()
		if used, err = m.ready(q, used, budget, wallMs); err != nil || used >= budget {
			return used, false, err
		}
		if q.head != nil {
			heap.Fix(&m.heads, 0)
		} else {
			heap.Pop(&m.heads)
			clearMs = min(clearMs, q.clearMs)
		}
	}
	return used, false, nil
}

// Take hands over the records that Run has made, as txn.Batch.Repartitioned wants them, or nil if there are none.
func (m *Merge) Take() func(maxBytes int) iter.Seq[*kgo.Record] {
	records := m.Records
	if m.Records = nil; len(records) == 0 {
		return nil
	}
	return func(maxBytes int) iter.Seq[*kgo.Record] {
		return func(yield func(*kgo.Record) bool) {
			for i := 0; i < len(records) && yield(Fit(records[i], maxBytes)); i++ {
			}
		}
	}
}

// ready consumes what is not an event from the front of a queue, until it has a head or is empty.
func (m *Merge) ready(q *InputQueue, used, budget int, wallMs int64) (int, error) {
	for q.head == nil && len(q.arrivals) > 0 && used < budget {
		r, refusal := q.front(), q.arrivals[0].refusal
		if refusal == nil && !r.Attrs.IsControl() {
			events, err := q.decoder.Decode(r)
			var refused bool
			switch refusal, refused = err.(*event.Refusal); {
			case refused:
			case errors.Is(err, decode.ErrTombstone):
				q.Tombstones++
			case errors.Is(err, decode.ErrFiltered):
				q.Filtered++
			case err != nil:
				return used, fmt.Errorf("read %s partition %d offset %d: %w", r.Topic, r.Partition, r.Offset, err)
			case len(events) == 0:
			case events[0].TimeMs > wallMs+m.spec.SkewMs: // it would hold its queue back behind all others
				refusal = m.spec.RefuseFuture(events[0].TimeMs, wallMs)
			default:
				q.head = events
				return used, nil
			}
		}
		if refusal != nil {
			before := q.Pending.Bytes()
			letter := deadletter.Letter{Refusal: refusal, Original: *r}
			if q.arrivals[0].refusal != nil {
				letter.Cut = deadletter.NotKept
			}
			q.Pending.Refuse(letter)
			used += q.Pending.Bytes() - before
		}
		q.pop()
	}
	return used, nil
}

// heads is a min-heap of queues by the time of their next event.
type heads []*InputQueue

func (h heads) Len() int           { return len(h) }
func (h heads) Less(i, j int) bool { return h[i].head[0].TimeMs < h[j].head[0].TimeMs }
func (h heads) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *heads) Push(x any)        { *h = append(*h, x.(*InputQueue)) }

func (h *heads) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
