// Package outbox holds what a partition has produced and Kafka has not yet committed. Keeping it until the commit
// is what lets an aborted transaction be sent again, with no state to roll back.
package outbox

import (
	"bytes"
	"iter"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
)

const (
	// fullBytes is where a partition stops to have its outbox committed. One emit is never split, so it may go past.
	fullBytes  = 2 << 20
	chunkBytes = 64 << 10
	// recordOverhead is roughly what a held record costs beside its bytes.
	recordOverhead = 256
)

// Letter is a refused record.
type Letter struct {
	Refusal *event.Refusal
	// Original has the key, value, headers and coordinates of the user's record.
	Original kgo.Record
	// Cut says that Original already lacks some of them.
	Cut bool
	// Chain is the value of the slidesum.chain header, or empty.
	Chain string
}

// Outbox is one partition's uncommitted output. The zero value is empty.
type Outbox struct {
	// Rows are packed as varints, at about a tenth of the size of a record with its JSON.
	chunks [][]byte
	rows   int
	// A row's time and offset are packed as differences from these, which are the last row's.
	lastMs, lastOffset int64
	Letters            []Letter
	bytes              int
}

// Row adds a row for the output topic with index stream.
func (o *Outbox) Row(stream int, row *event.Row) {
	if n := len(o.chunks); n == 0 {
		o.chunks = append(o.chunks, nil)
	} else if len(o.chunks[n-1]) > chunkBytes-256 {
		o.chunks = append(o.chunks, newChunk())
	}
	chunk := &o.chunks[len(o.chunks)-1]
	b := wire.AppendBytes(*chunk, row.Key)
	b = wire.AppendInts(b, int64(stream), row.TimestampMs-o.lastMs, row.Offset-o.lastOffset, int64(len(row.Sums))<<1|wire.Bool(row.Complete))
	for _, s := range row.Sums {
		b = wire.AppendInts(b, s.Sum, s.Err)
	}
	o.bytes += len(b) - len(*chunk)
	*chunk = b
	o.rows, o.lastMs, o.lastOffset = o.rows+1, row.TimestampMs, row.Offset
}

// spareChunks holds what the outboxes of one ordinary transaction take.
var spareChunks = make(chan []byte, fullBytes/chunkBytes)

func newChunk() []byte {
	select {
	case chunk := <-spareChunks:
		return chunk
	default:
		return make([]byte, 0, chunkBytes)
	}
}

// Rows yields each row with its stream, in order. The row is reused; its Key stays valid until Reset.
func (o *Outbox) Rows(partition int32) iter.Seq2[int, *event.Row] {
	return func(yield func(int, *event.Row) bool) {
		row := event.Row{Partition: partition}
		for _, chunk := range o.chunks {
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
				if !yield(stream, &row) {
					return
				}
			}
		}
	}
}

// Refuse adds a dead letter, copying what it needs of the original.
func (o *Outbox) Refuse(l Letter) {
	from := &l.Original
	l.Original = kgo.Record{
		Topic: from.Topic, Partition: from.Partition, Offset: from.Offset,
		Key: bytes.Clone(from.Key), Value: bytes.Clone(from.Value), Headers: CloneHeaders(from.Headers),
	}
	o.Letters = append(o.Letters, l)
	o.bytes += Size(&l.Original) + len(l.Refusal.Detail) + recordOverhead
}

// RowCount is the number of rows held.
func (o *Outbox) RowCount() int { return o.rows }

// Bytes is roughly the memory held, and 0 only when there is nothing to send.
func (o *Outbox) Bytes() int { return o.bytes }

// Full reports that the outbox should be committed before more is added.
func (o *Outbox) Full() bool { return o.bytes >= fullBytes }

// Reset empties the outbox once its contents are committed.
func (o *Outbox) Reset() {
	var kept [][]byte
	if len(o.chunks) > 0 {
		kept = [][]byte{o.chunks[0][:0]} // saves growing one from nothing for each transaction
		for _, chunk := range o.chunks[1:] {
			select {
			case spareChunks <- chunk[:0]:
			default:
			}
		}
	}
	*o = Outbox{chunks: kept}
}

// Size is an upper bound on the bytes that a record's key, value and headers take in a batch.
func Size(r *kgo.Record) int {
	const lengths = 10
	n := len(r.Key) + len(r.Value) + lengths
	for _, h := range r.Headers {
		n += len(h.Key) + len(h.Value) + lengths
	}
	return n
}

// CloneHeaders copies headers out of a fetch's buffer.
func CloneHeaders(headers []kgo.RecordHeader) []kgo.RecordHeader {
	var clone []kgo.RecordHeader
	for _, h := range headers {
		clone = append(clone, kgo.RecordHeader{Key: string([]byte(h.Key)), Value: bytes.Clone(h.Value)})
	}
	return clone
}
