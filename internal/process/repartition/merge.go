package repartition

import (
	"container/heap"
	"errors"
	"fmt"
	"math"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/outbox"
	"github.com/slidesum/slidesum/internal/process/window"
)

// quietMs is how long a partition that holds only old events must have been silent to be taken as finished. Until
// then, whoever is writing the history may have more for it.
const quietMs = 1000

// Lane is one input partition in a merge.
type Lane struct {
	Position
	Outbox     outbox.Outbox
	Tombstones int64

	decoder   *decode.Decoder
	queue     []arrival
	queued    int   // records in queue
	fetchedTo int64 // the offset after the last record queued
	head      event.Event
	hasHead   bool // head is the event of the first record in queue

	newestMs, arrivedMs int64
	// clearMs is a wall time at which the lane had nothing left that could precede what other lanes had fetched.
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
func (l *Lane) Fetched(records []*kgo.Record, wallMs int64) {
	if len(records) > 0 {
		l.queue = append(l.queue, arrival{records: records, atMs: wallMs})
		l.queued += len(records)
		l.fetchedTo, l.arrivedMs = records[len(records)-1].Offset+1, wallMs
	}
}

// Unreadable queues dead letters for the offsets from first up to end.
func (l *Lane) Unreadable(first, end int64, refusal *event.Refusal) {
	l.queue = append(l.queue, arrival{records: []*kgo.Record{{Topic: l.Topic, Partition: l.Partition, Offset: max(first, l.fetchedTo)}},
		refusal: refusal, end: end})
	l.queued++
	l.fetchedTo = end
}

// Queued is the number of records waiting.
func (l *Lane) Queued() int { return l.queued }

func (l *Lane) front() *kgo.Record { return l.queue[0].records[0] }

func (l *Lane) pop() {
	a := &l.queue[0]
	l.NextOffset, l.hasHead = a.records[0].Offset+1, false
	if l.NextOffset < a.end {
		a.records[0].Offset++
		return
	}
	l.queued--
	if a.records = a.records[1:]; len(a.records) == 0 {
		*a = arrival{}
		l.queue = l.queue[1:]
	}
}

// Merge routes the events of many input partitions, oldest first. Without that, one partition's backlog would run
// hours ahead of another's, and make the other's events late for every key that they share.
type Merge struct {
	Lanes []*Lane
	// Routed holds the records for the repartition topic, in order, until the caller takes them.
	Routed []*kgo.Record

	topic string
	spec  *window.Spec
	heads heads
}

// NewMerge starts a lane at each position. topic is where events are routed to.
func NewMerge(topic string, spec *window.Spec, format *decode.Format, positions []Position, wallMs int64) *Merge {
	m := &Merge{topic: topic, spec: spec}
	for _, p := range positions {
		m.Lanes = append(m.Lanes, &Lane{
			Position: p, decoder: format.NewDecoder(), fetchedTo: p.NextOffset, newestMs: window.Never, arrivedMs: wallMs,
		})
	}
	return m
}

// Ended says that at wallMs or later, the lane's partition ended at offset end.
func (m *Merge) Ended(l *Lane, end, wallMs int64) {
	if l.fetchedTo >= end && (wallMs-l.newestMs <= m.spec.GraceMs || wallMs-l.arrivedMs >= quietMs) {
		l.clearMs = wallMs
	}
}

// Run moves events to Routed, and dead letters to their lanes' outboxes, until it has taken about budget bytes of records, or must wait for a
// lane. waiting reports the latter while some lane has an event ready. The error is the decoder's, if it is no refusal.
func (m *Merge) Run(budget int, wallMs int64) (used int, waiting bool, err error) {
	clearMs := int64(math.MaxInt64)
	m.heads = m.heads[:0]
	for _, l := range m.Lanes {
		if used, err = m.ready(l, used, budget, wallMs); err != nil || used >= budget {
			return used, false, err
		}
		if l.hasHead {
			m.heads = append(m.heads, l)
		} else {
			clearMs = min(clearMs, l.clearMs)
		}
	}
	heap.Init(&m.heads)
	for len(m.heads) > 0 {
		l := m.heads[0]
		if l.queue[0].atMs >= clearMs {
			return used, true, nil
		}
		routed := Wrap(m.topic, l.head, l.front())
		m.Routed = append(m.Routed, routed)
		l.newestMs = max(l.newestMs, l.head.TimeMs)
		l.pop()
		if used, err = m.ready(l, used+outbox.Size(routed), budget, wallMs); err != nil || used >= budget {
			return used, false, err
		}
		if l.hasHead {
			heap.Fix(&m.heads, 0)
		} else {
			heap.Pop(&m.heads)
			clearMs = min(clearMs, l.clearMs)
		}
	}
	return used, false, nil
}

// ready consumes what is not an event from the front of a lane, until it has a head or is empty.
func (m *Merge) ready(l *Lane, used, budget int, wallMs int64) (int, error) {
	for !l.hasHead && len(l.queue) > 0 && used < budget {
		r, refusal := l.front(), l.queue[0].refusal
		if refusal == nil && !r.Attrs.IsControl() {
			ev, err := l.decoder.Decode(r.Key, r.Value, r.Timestamp.UnixMilli())
			var refused bool
			switch refusal, refused = err.(*event.Refusal); {
			case refused:
			case errors.Is(err, decode.ErrTombstone):
				l.Tombstones++
			case err != nil:
				return used, fmt.Errorf("read %s partition %d offset %d: %w", r.Topic, r.Partition, r.Offset, err)
			case ev.TimeMs > wallMs+m.spec.SkewMs: // it would hold its lane back behind all others
				refusal = m.spec.RefuseFuture(ev.TimeMs, wallMs)
			default:
				l.head, l.hasHead = ev, true
				return used, nil
			}
		}
		if refusal != nil {
			before := l.Outbox.Bytes()
			l.Outbox.Refuse(outbox.Letter{Refusal: refusal, Original: *r, Cut: l.queue[0].refusal != nil})
			used += l.Outbox.Bytes() - before
		}
		l.pop()
	}
	return used, nil
}

// heads is a min-heap of lanes by the time of their next event.
type heads []*Lane

func (h heads) Len() int           { return len(h) }
func (h heads) Less(i, j int) bool { return h[i].head.TimeMs < h[j].head.TimeMs }
func (h heads) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *heads) Push(x any)        { *h = append(*h, x.(*Lane)) }

func (h *heads) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
