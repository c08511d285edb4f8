package txn

import (
	"bytes"
	"iter"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
)

const (
	// fullBytes is where a partition stops to have its output committed. One emit is never split, so it may go past.
	fullBytes  = 2 << 20
	chunkBytes = 64 << 10
	// recordOverhead is roughly what a held record costs beside its bytes.
	recordOverhead = 256
)

// Pending is what a partition has produced and Kafka has not yet committed. Keeping it until the commit is what lets
// an aborted transaction be sent again, with no state to roll back. The zero value is empty.
type Pending struct {
	// Rows are packed as varints, at about a tenth of the size of a record with its JSON.
	chunks [][]byte
	rows   int
	// A row's time and offset are packed as differences from these, which are the last row's.
	lastMs, lastOffset int64
	Letters            []deadletter.Letter
	bytes              int
}

// Row adds a row for the output topic with index stream.
func (p *Pending) Row(stream int, row *event.Row) {
	if n := len(p.chunks); n == 0 {
		p.chunks = append(p.chunks, nil)
	} else if len(p.chunks[n-1]) > chunkBytes-256 {
		p.chunks = append(p.chunks, newChunk())
	}
	chunk := &p.chunks[len(p.chunks)-1]
	b := wire.AppendBytes(*chunk, row.Key)
	b = wire.AppendInts(b, int64(stream), row.TimestampMs-p.lastMs, row.Offset-p.lastOffset, int64(len(row.Sums))<<1|wire.Bool(row.Complete))
	for _, s := range row.Sums {
		b = wire.AppendInts(b, s.Sum, s.Err)
	}
	p.bytes += len(b) - len(*chunk)
	*chunk = b
	p.rows, p.lastMs, p.lastOffset = p.rows+1, row.TimestampMs, row.Offset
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
func (p *Pending) Rows(partition int32) iter.Seq2[int, *event.Row] {
	return func(yield func(int, *event.Row) bool) {
		row := event.Row{Partition: partition}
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
				if !yield(stream, &row) {
					return
				}
			}
		}
	}
}

// Refuse adds a dead letter, copying what it needs of the original.
func (p *Pending) Refuse(l deadletter.Letter) {
	from := &l.Original
	l.Original = kgo.Record{
		Topic: from.Topic, Partition: from.Partition, Offset: from.Offset,
		Key: bytes.Clone(from.Key), Value: bytes.Clone(from.Value), Headers: kafka.CloneHeaders(from.Headers),
	}
	p.Letters = append(p.Letters, l)
	p.bytes += kafka.RecordBytes(&l.Original) + len(l.Refusal.Detail) + recordOverhead
}

// RowCount is the number of rows held.
func (p *Pending) RowCount() int { return p.rows }

// Bytes is roughly the memory held, and 0 only when there is nothing to send.
func (p *Pending) Bytes() int { return p.bytes }

// Full reports that the output should be committed before more is added.
func (p *Pending) Full() bool { return p.bytes >= fullBytes }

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
