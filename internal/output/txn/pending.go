package txn

import (
	"bytes"
	"cmp"
	"iter"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
)

const (
	// FullBytes is where a partition stops to have its output committed. One emit is never split, so it may go past.
	FullBytes  = 2 << 20
	chunkBytes = 64 << 10
	// recordOverhead is roughly what a held record costs beside its bytes.
	recordOverhead = 256
)

// Pending is what a partition has produced and Kafka has not yet committed. Keeping it until the commit is what lets
// an aborted transaction be sent again, with no state to roll back. The zero value is empty.
type Pending struct {
	// Limit, if set, is the number of bytes at which it is full until the next Reset.
	Limit int
	// Rows are packed as varints, at about a tenth of the size of a record with its JSON.
	chunks [][]byte
	counts [event.Kinds]int
	// names has the periods, alerts and topics that the packed rows refer to by index.
	names []string
	// changelog is packed too.
	changelog []byte
	// A row's time and offset are packed as differences from these, which are the last row's.
	lastMs, lastOffset int64
	Letters            []deadletter.Letter
	bytes              int
}

// Row adds a row for the output topic with index stream, or a total, an alert or an answer, which have no stream.
func (p *Pending) Row(stream int, row *event.Row) {
	if n := len(p.chunks); n == 0 {
		p.chunks = append(p.chunks, nil)
	} else if len(p.chunks[n-1]) > chunkBytes-256 {
		p.chunks = append(p.chunks, newChunk())
	}
	chunk := &p.chunks[len(p.chunks)-1]
	kind := row.Kind()
	if kind != event.KindSums {
		stream = -int(kind)
	}
	b := wire.AppendBytes(*chunk, row.Key)
	b = wire.AppendInts(b, int64(stream), row.TimestampMs-p.lastMs, row.Offset-p.lastOffset, int64(len(row.Sums))<<1|wire.Bool(row.Complete))
	for _, s := range row.Sums {
		b = wire.AppendInts(b, s.Sum, s.Err)
	}
	switch kind {
	case event.KindTotal:
		t := row.Total
		b = wire.AppendInts(b, p.intern(t.Period), t.StartMs, t.EndMs, t.Revision)
	case event.KindAlert:
		a := row.Alert
		b = wire.AppendInts(b, p.intern(a.Name), wire.Bool(a.Firing), wire.Bool(a.Expired), a.SinceMs)
	case event.KindAnswer:
		a := row.Answer
		b = wire.AppendBytes(wire.AppendInts(b, p.intern(a.Topic), int64(a.Partition), a.Offset-row.Offset, int64(a.Index)), a.Carry)
	}
	p.bytes += len(b) - len(*chunk)
	*chunk = b
	p.counts[kind]++
	p.lastMs, p.lastOffset = row.TimestampMs, row.Offset
}

func (p *Pending) intern(name string) int64 {
	i := slices.Index(p.names, name)
	if i < 0 {
		i, p.names = len(p.names), append(p.names, name)
	}
	return int64(i)
}

// spareChunks holds what the outboxes of one ordinary transaction take.
var spareChunks = make(chan []byte, FullBytes/chunkBytes)

func newChunk() []byte {
	select {
	case chunk := <-spareChunks:
		return chunk
	default:
		return make([]byte, 0, chunkBytes)
	}
}

// Rows yields each row of any kind with its stream, or 0 if it has none, in order. The row and what it points to are
// reused; its Key and an answer's Carry stay valid until Reset.
func (p *Pending) Rows(partition int32) iter.Seq2[int, *event.Row] {
	return func(yield func(int, *event.Row) bool) {
		row := event.Row{Partition: partition}
		var total event.Total
		var alert event.Alert
		var answer event.Answer
		for _, chunk := range p.chunks {
			for r := wire.NewReader(chunk); r.Len() > 0; {
				row.Key = r.Bytes()
				stream := int(r.Int())
				row.TimestampMs += r.Int()
				row.Offset += r.Int()
				shape := r.Int()
				row.Complete, row.Sums = shape&1 != 0, row.Sums[:0]
				for range shape >> 1 {
					row.Sums = append(row.Sums, event.Sum{Sum: r.Int(), Err: r.Int()})
				}
				row.Total, row.Alert, row.Answer = nil, nil, nil
				switch event.Kind(max(-stream, 0)) {
				case event.KindTotal:
					total = event.Total{Period: p.names[r.Int()], StartMs: r.Int(), EndMs: r.Int(), Revision: r.Int()}
					row.Total = &total
				case event.KindAlert:
					alert = event.Alert{Name: p.names[r.Int()], Firing: r.Int() != 0, Expired: r.Int() != 0, SinceMs: r.Int()}
					row.Alert = &alert
				case event.KindAnswer:
					answer = event.Answer{Topic: p.names[r.Int()], Partition: int32(r.Int()), Offset: row.Offset + r.Int(), Index: int32(r.Int()), Carry: r.Bytes()}
					row.Answer = &answer
				}
				if !yield(max(stream, 0), &row) {
					return
				}
			}
		}
	}
}

// Log adds a copy of a record for the changelog. A nil value is a tombstone.
func (p *Pending) Log(key, value []byte) {
	before := len(p.changelog)
	p.changelog = wire.AppendInts(wire.AppendBytes(wire.AppendBytes(p.changelog, key), value), wire.Bool(value == nil))
	p.bytes += len(p.changelog) - before
}

// Logged yields the key and the value of each record for the changelog, in order. They stay valid after Reset.
func (p *Pending) Logged() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		for r := wire.NewReader(p.changelog); r.Len() > 0; {
			key, value := r.Bytes(), r.Bytes()
			if r.Int() != 0 {
				value = nil
			}
			if !yield(key, value) {
				return
			}
		}
	}
}

// HasLog reports that there is a record for the changelog.
func (p *Pending) HasLog() bool { return len(p.changelog) > 0 }

// Refuse adds a dead letter, copying what it needs of the original.
func (p *Pending) Refuse(l deadletter.Letter) {
	if n := len(p.Letters); n > 0 {
		l.Follow(&p.Letters[n-1])
	}
	from := &l.Original
	l.Original = kgo.Record{
		Topic: from.Topic, Partition: from.Partition, Offset: from.Offset,
		Key: bytes.Clone(from.Key), Value: bytes.Clone(from.Value), Headers: kafka.CloneHeaders(from.Headers),
	}
	p.Letters = append(p.Letters, l)
	p.bytes += l.Bytes() + len(l.Refusal.Detail) + recordOverhead
}

// Count is the number of rows of a kind that are held.
func (p *Pending) Count(kind event.Kind) int { return p.counts[kind] }

// Bytes is roughly the memory held, and 0 only when there is nothing to send.
func (p *Pending) Bytes() int { return p.bytes }

// Full reports that the output should be committed before more is added.
func (p *Pending) Full() bool { return p.bytes >= cmp.Or(p.Limit, FullBytes) }

// Reset forgets the output once it is committed.
func (p *Pending) Reset() {
	var kept [][]byte
	if len(p.chunks) > 0 {
		kept = [][]byte{p.chunks[0][:0]} // saves growing one from nothing for each transaction
		for _, chunk := range p.chunks[1:] {
			select {
			case spareChunks <- chunk[:0]:
			default:
			}
		}
	}
	*p = Pending{chunks: kept}
}
