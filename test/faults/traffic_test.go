package faults

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/testenv"
)

const (
	grace = 3 * time.Second
	skew  = 2 * time.Second

	busyKeys, steadyKeys, rareKeys = 8, 40, 300

	// Each burst costs every replica a transaction, and those are most of the brokers' work. The records of a burst
	// are stamped as if they had come one by one.
	burstEvery   = 400 * time.Millisecond
	burstRecords = 80
	// ballastBytes is many times what a replica may hold in fetches and outboxes.
	ballastBytes = 128 << 20
)

// traffic writes seeded records, stamped by the wall clock, through every fault. Its producer is idempotent, so the
// input holds each acknowledged record once, and none of the few that it gives up on while a broker is down.
type traffic struct {
	t      *testing.T
	topic  string
	client *kgo.Client
	sent   atomic.Int64
	cancel context.CancelFunc
	done   chan struct{}
}

func startTraffic(t *testing.T, env *testenv.Env, topic string, random *rand.Rand, lateness time.Duration, withIDs bool) *traffic {
	ctx, cancel := context.WithCancel(t.Context())
	tr := &traffic{
		t: t, topic: topic, cancel: cancel, done: make(chan struct{}),
		client: env.NewClient(kgo.ProducerLinger(10*time.Millisecond), kgo.ProducerBatchCompression(kgo.NoCompression()),
			kgo.MaxBufferedRecords(1<<20), kgo.ProduceRequestTimeout(2*time.Second), kgo.RequestTimeoutOverhead(2*time.Second)),
	}
	go func() {
		defer close(tr.done)
		ticker := time.NewTicker(burstEvery)
		defer ticker.Stop()
		for n := 0; ctx.Err() == nil; <-ticker.C {
			for i := range burstRecords {
				tr.send(draw(random, n, time.Now().Add(time.Duration(i+1)*burstEvery/burstRecords-burstEvery), lateness, withIDs))
				n++
			}
		}
	}()
	return tr
}

// send gives a record the wall time as its first header.
func (tr *traffic) send(record *kgo.Record) {
	record.Topic = tr.topic
	record.Headers = append([]kgo.RecordHeader{{Key: "sent", Value: strconv.AppendInt(nil, time.Now().UnixMilli(), 10)}}, record.Headers...)
	tr.client.Produce(tr.t.Context(), record, func(_ *kgo.Record, err error) {
		if err == nil {
			tr.sent.Add(1)
		}
	})
}

// draw makes up the nth record. A late one is stamped back by up to lateness. Neighbours share an id, which repeats
// where they share a key.
func draw(random *rand.Rand, n int, now time.Time, lateness time.Duration, withIDs bool) *kgo.Record {
	between := func(low, high time.Duration) time.Duration {
		return low + time.Duration(random.Int64N(int64(high-low)))
	}
	var key string
	switch share := random.IntN(100); {
	case share < 60: // dense enough to be compacted
		key = fmt.Sprint("busy-", random.IntN(busyKeys))
	case share < 82:
		key = fmt.Sprint("steady-", random.IntN(steadyKeys))
	case share < 96: // delayed, and often silent for long, so that some come back just as they expire
		key, now = fmt.Sprint("rare-", random.IntN(rareKeys)), now.Add(-between(0, grace))
	default:
		key = fmt.Sprint("once-", n)
	}
	value := 1 + random.IntN(1000) // never 0, so that a one-off key's row of zeros is its expiry
	if random.IntN(10) == 0 {
		value = -value
	}
	record := testenv.Record(key, strconv.Itoa(value), now)
	if withIDs {
		record.Value = fmt.Appendf(nil, `{"value":%d,"id":%d}`, value, n/4)
	}
	switch share := random.IntN(100); {
	case share < 15: // out of order
		record.Timestamp = now.Add(-between(0, grace))
	case share < 17: // ahead of the clock, and accepted
		record.Timestamp = now.Add(between(0, skew/2))
	case share < 20: // late, at least for a busy key
		record.Timestamp = now.Add(-between(grace, lateness))
	case share < 22: // in the future when first read, and no longer in a replay
		record.Timestamp = now.Add(between(skew, skew+4*time.Second))
	case share < 23:
		record.Timestamp = now.Add(50 * time.Minute) // brokers take up to an hour
	case share < 24:
		record.Value = []byte(`{"value":7`)
	case share < 25:
		record.Key = nil
	case share < 26:
		record.Value = nil
	}
	return record
}

// sendBallast writes ballastBytes that a replica must fetch and that count for nothing: tombstones with a large header.
func (tr *traffic) sendBallast() {
	padding := []kgo.RecordHeader{{Key: "padding", Value: make([]byte, 128<<10)}}
	for i := range ballastBytes / len(padding[0].Value) {
		tr.send(&kgo.Record{Key: []byte(strconv.Itoa(i)), Headers: padding})
	}
	testenv.Eventually(tr.t, "the ballast to be written", func() bool { return tr.client.BufferedProduceBytes() < int64(len(padding[0].Value)) })
}

// stop returns how many records were written in all.
func (tr *traffic) stop() int64 {
	tr.cancel()
	<-tr.done
	ctx, cancel := context.WithTimeout(tr.t.Context(), testenv.Patience)
	defer cancel()
	if err := tr.client.Flush(ctx); err != nil {
		tr.t.Fatalf("write the last input: %v", err)
	}
	// A record whose answer was lost with a broker may be in the log all the same, and must be accounted for too.
	var written int64
	testenv.Eventually(tr.t, "the input's end offsets", func() bool {
		ends, err := kadm.NewClient(tr.client).ListEndOffsets(ctx, tr.topic)
		written = 0
		ends.Each(func(end kadm.ListedOffset) { written += end.Offset })
		return err == nil && ends.Error() == nil
	})
	if written < tr.sent.Load() {
		tr.t.Fatalf("Kafka acknowledged %d records and holds %d", tr.sent.Load(), written)
	}
	return written
}
