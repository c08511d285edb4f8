package repartition

import (
	"bytes"
	"container/heap"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/process/window"
)

const (
	// transactionBytes of packed events and dead letters fill a transaction.
	transactionBytes = 2 << 20
	// aheadBytes of one replica's events may be past the watermark. The partitions hold them in memory meanwhile.
	aheadBytes = 8 << 20
)

// Mode is how a group's replicas repartition.
type Mode uint8

const (
	// Shared has every replica send its share of the input, in packs.
	Shared Mode = iota
	// Single has one replica send all events in order, each in its own record. A row after every event needs an offset for each.
	Single
	// Compatible is Single in the records of version 1, for as long as a replica of that release is in the group.
	Compatible
)

// ModeOf is the mode that a job needs.
func ModeOf(spec *window.Spec) Mode {
	if spec.Count && spec.EmitEveryMs == 0 {
		return Single
	}
	return Shared
}

// Plan is what a Sender is made from.
type Plan struct {
	Mode   Mode
	Spec   *window.Spec
	Job    *decode.Job
	Format *decode.Format
	// Partitions is the number that the repartition topic has.
	Partitions int
	// Own and Others are the input partitions of this replica and of the rest.
	Own, Others []Position
}

// Sender packs the events of a replica's sources, oldest first, and says in each partition how far all sources have come.
type Sender struct {
	watermarks
	Queues []*Queue

	plan         Plan
	columns      columns
	heads        heads
	partitioner  kgo.TopicPartitioner
	keyed        kgo.Record // scratch
	destinations []destination
	// sealed and singles hold the transaction's events that are in no destination any more.
	sealed  []sealed
	singles []single
	// next is what the open transaction sends, and ahead the committed ones with events past the watermark.
	next  sent
	ahead []sent
	// pastMs and presentMs are the highest sort times that have been sent, of old events and of current ones.
	pastMs, presentMs int64
}

type sent struct {
	bytes    int
	latestMs int64
}

// destination is a partition of the repartition topic, with its open pack.
type destination struct {
	sealed
	// sourceOf holds, by queue, 1 more than its index in the pack's sources, or 0.
	sourceOf []int32
	// It holds events up to heldMs, unless that is Never, and has been sent the watermark toldMs.
	heldMs, toldMs int64
}

type sealed struct {
	packHead
	partition int32
	events    []byte
}

// NewSender starts each source at its position.
func NewSender(plan Plan, wallMs int64) *Sender {
	s := &Sender{
		watermarks: watermarks{graceMs: plan.Spec.GraceMs, activeMs: wallMs},
		plan:       plan, columns: columnsOf(&plan.Spec.Set, plan.Job), partitioner: kgo.StickyKeyPartitioner(nil).ForTopic(""),
		next: sent{latestMs: window.Never}, pastMs: window.Never, presentMs: window.Never,
	}
	for i, p := range slices.Concat(plan.Own, plan.Others) {
		if s.Sources = append(s.Sources, newSource(p, wallMs)); i < len(plan.Own) {
			s.Queues = append(s.Queues, &Queue{Source: s.Sources[i], number: i, decoder: plan.Format.NewDecoder()})
			s.note(p.WatermarkMs, wallMs) // its last reader may have left events that no watermark has released
		}
	}
	for p := range int32(plan.Partitions) {
		d := destination{sealed{packHead: packHead{columns: s.columns}, partition: p}, make([]int32, len(s.Queues)), window.Never, window.Never}
		if plan.Mode != Compatible {
			d.heldMs = s.next.latestMs
		}
		s.destinations = append(s.destinations, d)
	}
	return s
}

// Fetched queues records, which are recycled once they are sent.
func (s *Sender) Fetched(q *Queue, records []*kgo.Record, wallMs int64) {
	if len(records) == 0 {
		return
	}
	a := arrival{records: records}
	for _, r := range records {
		a.bytes += kafka.RecordBytes(r) + recordOverhead
	}
	q.arrivals, q.bytes = append(q.arrivals, a), q.bytes+a.bytes
	s.grow(q.Source, records[len(records)-1].Offset+1, wallMs)
}

// Run takes events from the queues until the transaction is full, the queues are empty, or the replica is too far ahead
// of some source. The error is the decoder's, if it is no refusal.
func (s *Sender) Run(wallMs int64) (full bool, err error) {
	s.heads = s.heads[:0]
	for _, q := range s.Queues {
		if err = q.ready(s.plan.Spec, wallMs); err != nil {
			return false, err
		}
		if q.head != nil {
			s.heads = append(s.heads, q)
		}
	}
	heap.Init(&s.heads)
	room, most := s.room(), transactionBytes-s.letterBytes()
	// Events up to freeMs may go even with no room, as they will not be held.
	for freeMs := int64(window.Never); len(s.heads) > 0 && s.next.bytes < most; {
		q := s.heads[0]
		if s.next.bytes >= room && q.headMs > freeMs {
			if freeMs = s.freeUpTo(q.headMs, wallMs); q.headMs > freeMs {
				break
			}
		}
		letters := q.Pending.Bytes()
		s.sendHead(q, wallMs)
		if err = q.ready(s.plan.Spec, wallMs); err != nil {
			return false, err
		}
		if most -= q.Pending.Bytes() - letters; q.head == nil {
			heap.Pop(&s.heads)
			freeMs = window.Never
		} else if len(s.heads) > 1 {
			heap.Fix(&s.heads, 0)
		}
	}
	return s.next.bytes >= most, nil
}

func (s *Sender) room() (room int) {
	if s.plan.Mode != Shared {
		return 0
	}
	for _, each := range s.ahead {
		room -= each.bytes
	}
	return room + aheadBytes
}

func (s *Sender) letterBytes() (n int) {
	for _, q := range s.Queues {
		n += q.Pending.Bytes()
	}
	return n
}

// freeUpTo is how far the sources with no event in hand let the others go, whose next sort time is nextMs.
func (s *Sender) freeUpTo(nextMs, wallMs int64) int64 {
	current, freeMs := s.isCurrent(nextMs, wallMs), int64(everything)
	for i, source := range s.Sources {
		if i >= len(s.Queues) || s.Queues[i].head == nil {
			source.catchUp()
			freeMs = min(freeMs, s.limit(source, current, wallMs))
		}
	}
	return freeMs
}

func (s *Sender) sendHead(q *Queue, wallMs int64) {
	r := q.front()
	for i := range q.head {
		switch ev := &q.head[i]; {
		case ev.Refusal != nil:
			q.Pending.Refuse(deadletter.Letter{Refusal: ev.Refusal, Original: *r, Index: ev.Index})
		case ev.TimeMs > wallMs+s.plan.Spec.SkewMs:
			q.Pending.Refuse(deadletter.Letter{Refusal: s.plan.Spec.RefuseFuture(ev.TimeMs, wallMs), Original: *r, Index: ev.Index})
		default:
			sortMs := q.sortMs(ev.TimeMs, wallMs)
			s.note(sortMs, wallMs)
			s.send(q, r, ev, sortMs)
		}
	}
	q.pop()
}

func (s *Sender) note(sortMs, wallMs int64) {
	if s.next.latestMs = max(s.next.latestMs, sortMs); s.isCurrent(sortMs, wallMs) {
		s.presentMs = max(s.presentMs, sortMs)
	} else {
		s.pastMs = max(s.pastMs, sortMs)
	}
}

func (s *Sender) send(q *Queue, r *kgo.Record, ev *event.Event, sortMs int64) {
	if s.plan.Mode == Compatible {
		original := kgo.Record{Topic: r.Topic, Partition: r.Partition, Offset: r.Offset, Key: r.Key, Value: r.Value, Headers: kafka.CloneHeaders(r.Headers)}
		s.singles = append(s.singles, single{key: bytes.Clone(ev.Key), timeMs: ev.TimeMs, value: ev.Values[0], original: original})
		s.next.bytes += kafka.RecordBytes(r) + recordOverhead
		return
	}
	s.keyed.Key = ev.Key
	d := &s.destinations[s.partitioner.Partition(&s.keyed, len(s.destinations))]
	if d.sourceOf[q.number] == 0 {
		if len(d.sources) == 0 {
			d.baseMs = sortMs
		}
		d.sources = append(d.sources, packSource{Origin: kafka.Origin{Topic: q.Topic, Partition: q.Partition, Offset: r.Offset}})
		d.sourceOf[q.number] = int32(len(d.sources))
	}
	index, before := int(d.sourceOf[q.number]-1), len(d.events)
	source := &d.sources[index]
	source.Identity, source.largest = kafka.Identity{TopicID: q.TopicID, LeaderEpoch: r.LeaderEpoch}, max(source.largest, kafka.RecordBytes(r))
	if d.events = d.appendEvent(d.events, ev, sortMs, index, r.Offset); s.plan.Mode == Shared {
		d.heldMs = max(d.heldMs, sortMs)
	}
	if s.next.bytes += len(d.events) - before; len(d.events) >= packBytes || s.plan.Mode == Single {
		s.sealed, s.next.bytes = append(s.sealed, d.seal()), s.next.bytes+recordOverhead
	}
}

func (d *destination) seal() sealed {
	pack := d.sealed
	pack.events, d.events, d.sources = bytes.Clone(d.events), d.events[:0], nil
	clear(d.sourceOf)
	return pack
}

// watermark is the sort time up to which events may be released once the open transaction is written. Old events go in
// strict order, and only when they are gone do current ones go without.
func (s *Sender) watermark(wallMs int64) (ms int64, holder *Source) {
	lowest := func(current bool) (ms int64, holder *Source) {
		ms = everything
		for _, source := range s.Sources {
			source.catchUp()
			if limit := s.limit(source, current, wallMs); limit < ms {
				ms, holder = limit, source
			}
		}
		return ms, holder
	}
	if ms, holder = lowest(false); ms >= s.pastMs && ms < s.presentMs {
		if loose, by := lowest(true); loose > ms {
			return loose, by
		}
	}
	return ms, holder
}

// Holder returns the source that events wait for, if any do.
func (s *Sender) Holder(wallMs int64) *Source {
	waitingMs := max(s.pastMs, s.presentMs)
	for _, q := range s.Queues {
		if q.head != nil {
			waitingMs = max(waitingMs, q.headMs)
		}
	}
	if ms, holder := s.watermark(wallMs); ms < waitingMs {
		return holder
	}
	return nil
}

// Current reports that the open transaction has an event that someone may be waiting for.
func (s *Sender) Current(wallMs int64) bool { return s.isCurrent(s.next.latestMs, wallMs) }

// Owes reports that events have been sent which no watermark has released.
func (s *Sender) Owes() bool { return max(s.pastMs, s.presentMs) != window.Never }

// Resting reports that every source is idle and that no event is held.
func (s *Sender) Resting() bool { return s.resting }

// Take ends the transaction, and returns its records, each of at most limit bytes unless it is one event. It returns nil
// if there are none. If they are not committed with the queues' positions, the sender is of no further use.
func (s *Sender) Take(wallMs int64) func(limit int) []*kgo.Record {
	watermarkMs, _ := s.watermark(wallMs)
	earlyMs := int64(window.Never)
	if s.plan.Mode != Shared {
		watermarkMs, earlyMs = everything, everything // they were sent in order
	}
	early, singles := s.sealed, s.singles
	var last []sealed
	for i := range s.destinations {
		d := &s.destinations[i]
		if len(d.events) > 0 || d.heldMs != window.Never && watermarkMs > d.toldMs {
			last, d.toldMs = append(last, d.seal()), watermarkMs
		}
		if d.heldMs <= watermarkMs {
			d.heldMs, d.toldMs = window.Never, window.Never
		}
	}
	s.sealed, s.singles = nil, nil
	s.settle(watermarkMs)
	if len(early)+len(last)+len(singles) == 0 {
		return nil
	}
	return func(limit int) (records []*kgo.Record) {
		for i := range singles {
			records = append(records, singles[i].record(limit))
		}
		for i, pack := range slices.Concat(early, last) {
			ms := watermarkMs
			if i < len(early) {
				ms = earlyMs
			}
			records = packRecords(records, pack.partition, &pack.packHead, pack.events, ms, limit)
		}
		return records
	}
}

// settle forgets what a watermark releases.
func (s *Sender) settle(watermarkMs int64) {
	if s.next.bytes > 0 {
		s.ahead = append(s.ahead, s.next)
	}
	s.ahead, s.next = slices.DeleteFunc(s.ahead, func(each sent) bool { return each.latestMs <= watermarkMs }), sent{latestMs: window.Never}
	if s.pastMs <= watermarkMs {
		s.pastMs = window.Never
	}
	if s.presentMs <= watermarkMs {
		s.presentMs = window.Never
	}
	if s.resting || watermarkMs != everything || slices.ContainsFunc(s.Sources, func(each *Source) bool { return !s.Idle(each) }) {
		return
	}
	// What comes after a rest may be of any time, as a second history is.
	s.resting = true
	for _, source := range s.Sources {
		source.WatermarkMs = window.Never
	}
}

// Decoded adds up what the queues' decoders have seen.
func (s *Sender) Decoded() (all decode.Stats) {
	for _, q := range s.Queues {
		all.Add(q.decoder.Stats())
	}
	return all
}
