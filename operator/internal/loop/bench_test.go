package loop

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/operator/internal/status"
)

const (
	hotPartitions = 8
	hotEvents     = 4_000_000
	// fetchedRecords is about what one fetch brings of one partition.
	fetchedRecords = 2000
)

// hotRecords is the hot workload of docs/benchmarks.md, by partition.
func hotRecords() (records [hotPartitions][]*kgo.Record) {
	random := rand.New(rand.NewPCG(1, 2))
	keys, placer := rand.NewZipf(random, 1.1, 1, 100_000-1), kgo.StickyKeyPartitioner(nil).ForTopic("")
	start := time.Now().Add(-time.Hour).Truncate(time.Hour)
	var text [hotPartitions][]byte
	var slabs [hotPartitions][]kgo.Record
	for i := range hotEvents {
		r := kgo.Record{Key: strconv.AppendUint([]byte("acct-"), 1_000_000+keys.Uint64(), 10)}
		p := placer.Partition(&r, hotPartitions)
		if len(records[p])%fetchedRecords == 0 {
			text[p], slabs[p] = make([]byte, 0, 80*fetchedRecords), make([]kgo.Record, 0, fetchedRecords)
		}
		r.Offset, r.Timestamp = int64(len(records[p])), start.Add(10*time.Minute/hotEvents*time.Duration(i))
		b := fmt.Appendf(text[p], `%s{"account":"%[1]s","ts":%d,"value":%d}`, r.Key, r.Timestamp.UnixMilli(), 1+random.IntN(1000))
		r.Key, r.Value, text[p] = b[:len(r.Key)], b[len(r.Key):], b[len(b):]
		slabs[p] = append(slabs[p], r)
		records[p] = append(records[p], &slabs[p][len(slabs[p])-1])
	}
	return records
}

// drive gives the records to new partitions as fetches would, and drops their rows. It returns the time taken.
func drive(b *testing.B, records [hotPartitions][]*kgo.Record, emitEvery string, parallel bool) time.Duration {
	settings, _, err := config.LoadRequiring(map[string]string{"SLIDESUM_INPUT_TOPICS": "hot", "SLIDESUM_EMIT_EVERY": emitEvery})
	if err != nil {
		b.Fatal(err)
	}
	l := &Loop{Settings: settings, Status: new(status.Status)}
	if l.Format, err = decode.New(settings.Source, nil, nil); err != nil {
		b.Fatal(err)
	}
	partitions := make([]*owned, hotPartitions)
	for id := range partitions {
		o := &owned{id: int32(id), decoder: l.Format.NewDecoder()}
		if o.task, err = l.newTask(o.id, o.decoder, false); err == nil {
			_, err = o.task.Resume(task.Found{Commit: kafka.Commit{Offset: -1}}, time.Now().UnixMilli())
		}
		if partitions[id] = o; err != nil {
			b.Fatal(err)
		}
	}
	began := time.Now()
	for events := int64(0); events < hotEvents; {
		for id, o := range partitions {
			rest := records[id][o.task.NextOffset():]
			o.queue = rest[:min(len(rest), fetchedRecords)]
		}
		inParallel(partitions, parallel, func(o *owned) { o.work(l, time.Now().UnixMilli()) })
		for _, o := range partitions {
			if len(o.task.Pending().Letters) > 0 {
				b.Fatal(o.task.Pending().Letters[0].Refusal)
			}
			events += o.task.Committed(deadletter.Place{}).Events
		}
	}
	return time.Since(began)
}

// BenchmarkPartitions measures the work between fetching and producing, with no broker to compete for the cores.
func BenchmarkPartitions(b *testing.B) {
	records := hotRecords()
	for _, emitEvery := range []string{"5m", "10s"} {
		b.Run(emitEvery, func(b *testing.B) {
			var serial, parallel time.Duration
			for b.Loop() {
				serial += drive(b, records, emitEvery, false)
				parallel += drive(b, records, emitEvery, true)
			}
			b.ReportMetric(float64(serial)/float64(b.N)/hotEvents, "ns/event")
			b.ReportMetric(float64(serial)/float64(parallel), "parallel-speedup")
		})
	}
}
