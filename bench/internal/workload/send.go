package workload

import (
	"context"
	"fmt"
	"iter"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// Send writes records, which are a part of w.Records, holding each back until the wall clock has reached its time. It
// returns about the longest that a record took from its time until the broker had it.
//
// Batches are large and not compressed. That makes reading as cheap as it gets, so that nothing common to all
// contestants pads the floor.
func (w *Workload) Send(ctx context.Context, brokers, topic string, records iter.Seq[Event]) (worstDelay time.Duration, err error) {
	client, err := kgo.NewClient(
		kgo.SeedBrokers(brokers),
		kgo.DefaultProduceTopic(topic),
		kgo.RecordPartitioner(kgo.ManualPartitioner()),
		kgo.ProducerBatchCompression(kgo.NoCompression()),
		kgo.ProducerBatchMaxBytes(128<<10),
		kgo.MaxBufferedRecords(200_000),
		kgo.MetadataMinAge(100*time.Millisecond),
	)
	if err != nil {
		return 0, err
	}
	defer client.Close()
	var failure atomic.Pointer[error]
	var worst atomic.Int64
	note := func(r *kgo.Record, err error) { // the client makes one call at a time
		if err != nil {
			failure.Store(new(err))
		} else if r.Offset%256 == 0 {
			worst.Store(max(worst.Load(), int64(time.Since(r.Timestamp))))
		}
	}
	var nowMs int64
	for e := range records {
		if e.TimeMs > nowMs {
			time.Sleep(time.Until(time.UnixMilli(e.TimeMs)))
			nowMs = time.Now().UnixMilli()
		}
		if ctx.Err() != nil || failure.Load() != nil {
			break
		}
		client.Produce(ctx, w.record(e), note)
	}
	if err := client.Flush(ctx); err != nil {
		return 0, err
	}
	if err := failure.Load(); err != nil {
		return 0, fmt.Errorf("write to %s: %w", topic, *err)
	}
	return time.Duration(worst.Load()), ctx.Err()
}

// record's value is 55 bytes for a made-up key and a value of three digits.
func (w *Workload) record(e Event) *kgo.Record {
	key := w.AppendKey(make([]byte, 0, 80), e.Key)
	r := &kgo.Record{Key: key, Partition: w.partitionOf(e), Timestamp: time.UnixMilli(e.TimeMs)}
	if !e.Closes {
		value := append(append(key[len(key):], `{"account":"`...), key...)
		value = strconv.AppendInt(append(value, `","ts":`...), e.TimeMs, 10)
		value = strconv.AppendInt(append(value, `,"value":`...), int64(e.Value), 10)
		r.Value = append(value, '}')
	}
	return r
}
