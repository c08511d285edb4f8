package sink

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/output/rowformat"
	"github.com/slidesum/slidesum/internal/output/txn"
)

const (
	bufferedRecords = 12_000 // more than one full batch of rows
	blockRecords    = 256
)

var errWrite = errors.New("write to Kafka")

// sending is the records of one transaction on their way to the brokers.
type sending struct {
	*Sink
	ctx context.Context
	// fail keeps the first error, and stops the rest from being sent. EndTransaction would commit in spite of it.
	fail context.CancelCauseFunc
}

// produce writes every batch's pending output and waits for the brokers. It reports whether there was anything to write.
func (s *Sink) produce(ctx context.Context, batches []*txn.Batch) (produced bool, err error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	out := &sending{s, ctx, fail}
	lastDeadLetters := make([]*kgo.Record, len(batches))
	for i, b := range batches {
		if b.Pending.Bytes() > 0 || b.Repartitioned != nil {
			produced, lastDeadLetters[i] = true, out.batch(b) // goroutines would only contend for the client's locks
		}
	}
	if s.client.Flush(ctx) != nil || ctx.Err() != nil {
		return produced, fmt.Errorf("%w: %w", errWrite, context.Cause(ctx))
	}
	for i, r := range lastDeadLetters {
		if r != nil {
			batches[i].LastLetter = deadletter.Place{Partition: r.Partition, Offset: r.Offset}
		}
	}
	return produced, nil
}

func (s *sending) check(r *kgo.Record, err error) {
	switch {
	case err == nil:
		s.acknowledged.Add(1)
	case txn.Refuses(err):
		s.fail(&txn.Refused{Topic: r.Topic, Bytes: kafka.RecordBytes(r) + batchOverhead, Err: err})
	default:
		s.fail(fmt.Errorf("topic %s: %w", r.Topic, err))
	}
}

// batch sends one partition's pending output, and returns the record of its last dead letter.
func (s *sending) batch(b *txn.Batch) (last *kgo.Record) {
	now := time.UnixMilli(b.NowMs)
	for i := range s.streams {
		stream := &s.streams[i]
		stream.now = now
		stream.fromMs, stream.toMs = s.limits.inUse[stream.topic].Timestamps(b.NowMs, s.timeout)
	}
	block := s.newBlock()
	for index, row := range b.Pending.Rows(b.Partition) {
		if block.used+2 > len(block.records) {
			block.release()
			if s.ctx.Err() != nil {
				return nil
			}
			block = s.newBlock()
		}
		kind := row.Kind()
		stream := s.streamOf(kind, index)
		start := len(block.values)
		block.values = stream.encoder.Append(block.values, row)
		block.send(stream, row, block.values[start:])
		if s.settings.Output.Tombstones && kind == event.KindSums && isEmpty(row) {
			block.send(stream, row, nil)
		}
	}
	block.release()

	changelog := s.settings.ChangelogTopic()
	for key, value := range b.Pending.Logged() {
		s.client.Produce(s.ctx, &kgo.Record{Topic: changelog, Partition: b.Partition, Key: key, Value: value, Timestamp: now}, s.check)
	}
	for i := range b.Pending.Letters {
		topic := s.settings.DeadLetterTopic
		limits := s.limits.inUse[topic]
		last = b.Pending.Letters[i].Record(limits.MaxBytes-batchOverhead, limits.Compacted)
		last.Topic, last.Partition, last.Timestamp = topic, b.Partition, now
		s.client.Produce(s.ctx, last, s.check)
	}
	if b.Repartitioned != nil {
		topic := s.settings.RepartitionTopic()
		for _, r := range b.Repartitioned(s.limits.inUse[topic].MaxBytes - batchOverhead) {
			r.Topic, r.Timestamp = topic, now
			s.client.Produce(s.ctx, r, s.check)
		}
	}
	return last
}

// isEmpty reports that every aggregate is zero, or is the min or max of nothing.
func isEmpty(row *event.Row) bool {
	for _, sum := range row.Sums {
		if sum != (event.Sum{}) && sum != event.Empty {
			return false
		}
	}
	return true
}

// block is the memory of a few hundred rows' records. It is used again once the brokers have answered for all of
// them, so that a row costs no allocation.
type block struct {
	out     *sending
	records [blockRecords]kgo.Record
	values  []byte
	used    int
	holders atomic.Int32 // records in flight, and 1 for whoever is filling it
	promise func(*kgo.Record, error)
}

// spareBlocks has room for a full producer buffer. A sync.Pool would be emptied between transactions.
var spareBlocks = make(chan *block, bufferedRecords/blockRecords+8)

func (s *sending) newBlock() *block {
	var b *block
	select {
	case b = <-spareBlocks:
	default:
		b = &block{values: make([]byte, 0, blockRecords*256)}
		b.promise = func(r *kgo.Record, err error) {
			b.out.check(r, err)
			b.release()
		}
	}
	b.out, b.used, b.values = s, 0, b.values[:0]
	b.holders.Store(1)
	return b
}

var restamped = []kgo.RecordHeader{{Key: rowformat.RestampedHeader, Value: []byte("the topic would refuse the row's own timestamp")}}

func (b *block) send(to *stream, row *event.Row, value []byte) {
	r := &b.records[b.used]
	b.used++
	// Kafka has no timestamps before 1970.
	ms := max(row.TimestampMs, 0)
	*r = kgo.Record{Topic: to.topic, Key: row.Key, Value: value, Timestamp: time.UnixMilli(ms)}
	if ms < to.fromMs || ms > to.toMs {
		r.Timestamp, r.Headers = to.now, restamped
	}
	b.holders.Add(1)
	b.out.client.Produce(b.out.ctx, r, b.promise)
}

func (b *block) release() {
	if b.holders.Add(-1) == 0 && b.out.ctx.Err() == nil {
		clear(b.records[:b.used])
		b.out = nil
		select {
		case spareBlocks <- b:
		default:
		}
	}
}
