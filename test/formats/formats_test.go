// Package formats holds a stored sample of every version of what the operator keeps in Redis and Kafka, and proves
// that this build opens each. A released sample is never changed: a new version adds its own, with -write.
package formats

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/state"
)

var write = flag.String("write", "", "also store this build's samples, under a version name such as v2")

const (
	startMs = 1_800_000_000_000
	// The story has a snapshot, then changes, then a commit that is in no checkpoint.
	snapshotAt, changesAt, records = 3000, 3010, 3050
	refusedAt                      = 3020
)

var specs = map[string]window.Spec{
	"time": {
		Windows: []window.Window{{Name: "1m", Length: 60}, {Name: "1h", Length: 3600}}, Horizon: 3600,
		TickMs: 1000, GraceMs: 5000, EmitEveryMs: 20_000, Set: measure.OneSum(0, 0, 0.01), MaxKeys: 1000,
	},
	"count": {Windows: []window.Window{{Name: "500", Length: 500}}, Count: true, Horizon: 500, TickMs: 1000, Set: measure.OneSum(0, 999, 0), MaxKeys: 1000},
}

type sample struct {
	Redis    map[string][]byte
	Metadata string
	Chain    string

	Routed, RoutedGap []byte
	// Version 1 has Positions, in Redis, and later ones PositionRecord.
	Positions, PositionRecord []byte `json:",omitempty"`
	RouteMetadata             string
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func keyAt(offset int64) string {
	if offset < 300 {
		return fmt.Sprint("quiet-", offset)
	}
	return "busy"
}

func valueAt(offset int64) int64 { return offset * 7919 % 1001 }

func input(from, to int64) (log []*kgo.Record) {
	for offset := from; offset < to; offset++ {
		r := testenv.Record(keyAt(offset), fmt.Sprint(valueAt(offset)), time.UnixMilli(startMs+offset*1000))
		if r.Offset = offset; offset == refusedAt {
			r.Timestamp = r.Timestamp.Add(time.Hour)
		}
		log = append(log, r)
	}
	return log
}

func newMerge() *repartition.Merge {
	return repartition.NewMerge(new(measure.OneSum(0, 0, 0)), nil, repartition.Originals{})
}

// packed returns the value of the record that takes original's event to a repartition topic of one partition.
func packed(plan repartition.Plan, original *kgo.Record) []byte {
	plan.Partitions, plan.Own = 1, []repartition.Position{{Topic: original.Topic, Partition: original.Partition, WatermarkMs: window.Never}}
	sender := repartition.NewSender(plan, startMs+1e6)
	sender.Fetched(sender.Queues[0], []*kgo.Record{original}, startMs+1e6)
	must(sender.Run(startMs + 1e6))
	return sender.Take(startMs + 1e6)(1000)[0].Value
}

func newTask(spec window.Spec) *task.Task {
	return must(task.New(task.Setup{Spec: spec, Reader: must(decode.New(decode.DefaultSettings(), nil, nil)).NewDecoder()}))
}

var (
	span     = kafka.Span{TopicID: [16]byte{1, 2}, End: records}
	position = repartition.Position{Topic: "in", Partition: 2, Reached: kafka.Reached{TopicID: span.TopicID, NextOffset: 41, LeaderEpoch: -1}}
	sent     = event.Sample{Key: []byte("a"), TimeMs: startMs, Value: -7}.Event()
)

func record(t *testing.T, spec window.Spec) sample {
	env, owner := testenv.Embedded(t), newTask(spec)
	slot := state.New(env.Redis, "g").Slot("in", 0)
	must(slot.Claim(t.Context()))
	must(owner.Resume(task.Found{Commit: kafka.Commit{Offset: -1}, Log: span, StateID: 7}, startMs))
	s := sample{Redis: map[string][]byte{}}
	for _, end := range []int64{snapshotAt, changesAt, records} {
		must(owner.Process(input(owner.NextOffset(), end), startMs+end*1000))
		m := owner.Metadata()
		if s.Metadata = m.Text(); end == records {
			s.Chain = owner.Pending().Letters[0].Chain
			break
		}
		owner.Committed(deadletter.Place{})
		var c state.Checkpoint
		c.Head, c.Pieces, c.Snapshot = owner.Checkpoint(false, startMs)
		must(0, slot.Save(t.Context(), c))
	}
	for field, value := range env.Redis.HGetAll(t.Context(), "g:in:0").Val() {
		s.Redis[field] = []byte(value)
	}
	original := &kgo.Record{Topic: "in", Partition: 2, Offset: 40, Key: sent.Key, Value: []byte("-7"), Timestamp: time.UnixMilli(startMs)}
	s.Routed = packed(repartition.Plan{Spec: &spec, Format: must(decode.New(decode.DefaultSettings(), nil, nil))}, original)
	s.RoutedGap, s.RouteMetadata = repartition.GapRecord(0, startMs).Value, position.Metadata(repartition.Shared)
	s.PositionRecord = repartition.PositionRecords([]repartition.Position{position}, 1000)[0].Value
	return s
}

func TestStoredSamplesOpen(t *testing.T) {
	for kind, spec := range specs {
		if *write != "" {
			data := must(json.MarshalIndent(record(t, spec), "", " "))
			must(0, os.WriteFile(filepath.Join("testdata", kind+"-"+*write+".json"), append(data, '\n'), 0o644))
		}
		paths := must(filepath.Glob(filepath.Join("testdata", kind+"-*.json")))
		if len(paths) == 0 {
			t.Errorf("no sample of %s windows", kind)
		}
		for _, path := range paths {
			t.Run(filepath.Base(path), func(t *testing.T) {
				var s sample
				must(0, json.Unmarshal(must(os.ReadFile(path)), &s))
				checkRestore(t, s, spec)
				checkRouting(t, s)
			})
		}
	}
}

func checkRestore(t *testing.T, s sample, spec window.Spec) {
	env, owner := testenv.Embedded(t), newTask(spec)
	for field, value := range s.Redis {
		env.Redis.HSet(t.Context(), "g:in:0", field, value)
	}
	slot := state.New(env.Redis, "g").Slot("in", 0)
	must(0, owner.LoadHead(must(slot.Head(t.Context()))))
	must(0, slot.Pieces(t.Context(), owner.LoadPiece))
	const laterMs = startMs + 1e9 // by now the refused record is no longer in the future
	refusals := must(owner.Resume(task.Found{Commit: kafka.Commit{Offset: records, Metadata: s.Metadata}, Log: span}, laterMs))
	if refusals.Add(s.Chain); !refusals.Whole() || owner.NextOffset() != changesAt {
		t.Fatalf("resuming at offset %d, with the refusals whole: %t", owner.NextOffset(), refusals.Whole())
	}
	must(owner.Process(input(changesAt, records), laterMs))
	if keys, _ := owner.Size(); !owner.Running() || keys != 301 || len(owner.Notices()) > 0 {
		t.Fatalf("%d keys after the replay; running: %t", keys, owner.Running())
	}
	owner.Scan(func(key view.Key) {
		newest, _ := key.Ranker(0).Newest()
		var want, counted int64
		for offset := int64(records - 1); offset >= 0 && counted < spec.Horizon; offset-- {
			if keyAt(offset) == string(key.Name) && offset != refusedAt {
				want, counted = want+valueAt(offset), counted+1
			}
		}
		if got := key.Ranker(0).Sum(newest+1-spec.Horizon, newest+1); !got.Contains(want) || got.Width() > spec.Aggregates[0].MaxError+want/100 {
			t.Errorf("%s has the sum %v, want %d", key.Name, got, want)
		}
	})
}

func checkRouting(t *testing.T, s sample) {
	merge, ev := newMerge(), make([]window.Arrival, 1)
	if must(merge.Add(&kgo.Record{Key: sent.Key, Value: s.Routed})) != 1 {
		t.Fatal("the repartitioned event is not released")
	}
	must(merge.Read(0, ev))
	letter := merge.Letter(0)
	_, err := newMerge().Add(&kgo.Record{Value: s.RoutedGap})
	gap, _ := errors.AsType[*event.Gap](err)
	if fmt.Sprint(ev[0].Event) != fmt.Sprint(sent) || letter.Original.Offset != 40 || letter.Unfetched == nil && string(letter.Original.Value) != "-7" ||
		gap == nil || gap.LatestMs != startMs {
		t.Errorf("repartition records read as %+v from %+v, and %v", ev, letter, err)
	}
	positions := repartition.ReadPositions(&kgo.Record{Value: s.PositionRecord})
	if s.Positions != nil {
		positions = must(repartition.DecodeCopy(s.Positions))
	}
	committed := must(repartition.ParseCommit(position.Topic, position.Partition, kafka.Commit{Offset: position.NextOffset, Metadata: s.RouteMetadata}))
	for _, p := range []repartition.Position{positions[0], committed} {
		if p.Topic != position.Topic || p.Partition != position.Partition || p.Reached != position.Reached {
			t.Errorf("the repartitioner resumes at %+v", p)
		}
	}
}

func TestLaterVersionsAreRefusedByName(t *testing.T) {
	s := record(t, specs["time"])
	later := wire.AppendInts(nil, 3, 0, 0, 0)
	_, metadata := checkpoint.Parse(strings.Replace(s.Metadata, ":2:", ":3:", 1))
	_, head := checkpoint.DecodeHead(later)
	routed := append(wire.AppendInts(nil, 3), "SSRP"...)
	_, value := newMerge().Add(&kgo.Record{Value: binary.LittleEndian.AppendUint32(routed, crc32.Checksum(routed, crc32.MakeTable(crc32.Castagnoli)))})
	_, positions := repartition.DecodeCopy(later)
	_, offset := repartition.ParseCommit("in", 0, kafka.Commit{Metadata: strings.Replace(s.RouteMetadata, ":2:", ":3:", 1)})
	for i, err := range []error{metadata, head, value, positions, offset} {
		if !errors.Is(err, wire.ErrTooNew) {
			t.Errorf("format %d: %v", i, err)
		}
	}
}

func FuzzMetadata(f *testing.F) {
	head := checkpoint.Head{Metadata: checkpoint.Metadata{StateID: 7, NextOffset: 9, Window: window.Start()}, Stored: window.Stored{Spec: specs["time"]}}
	head.Metadata.Window.Sections = []window.Section{{}}
	f.Add(head.Metadata.Text(), head.Encode())
	f.Fuzz(func(t *testing.T, metadata string, stored []byte) {
		if m, err := checkpoint.Parse(metadata); err == nil && !reflect.DeepEqual(must(checkpoint.Parse(m.Text())), m) {
			t.Errorf("%+v does not survive a round trip", m)
		}
		if h, err := checkpoint.DecodeHead(stored); err == nil && !reflect.DeepEqual(must(checkpoint.DecodeHead(h.Encode())).Metadata, h.Metadata) {
			t.Errorf("%+v does not survive a round trip", h)
		}
	})
}
