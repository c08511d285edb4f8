package repartition

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/window"
)

const startMs = 1_800_000_000_000

func newMerge(t *testing.T, queues int) *Merge {
	format, err := decode.New(decode.DefaultSettings(), nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	return NewMerge("r", &window.Spec{Set: measure.OneSum(0, 0, 0), GraceMs: 60_000, SkewMs: 1000}, format, make([]Position, queues), startMs)
}

func record(offset, timeMs int64, value string) *kgo.Record {
	return &kgo.Record{Offset: offset, Key: []byte("a"), Value: []byte(value), Timestamp: time.UnixMilli(timeMs)}
}

func TestBacklogsAreSentInTimeOrderHoweverTheyAreFetched(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		logs, total := make([][]*kgo.Record, 4), 0
		for i := range logs {
			for offset, at := int64(0), int64(0); offset < int64(i*20); offset++ {
				at += random.Int64N(1e6)
				logs[i], total = append(logs[i], record(offset, at, "1")), total+1
			}
		}
		m, fetched := newMerge(t, len(logs)), make([]int, len(logs))
		for wallMs := int64(startMs); len(m.Records) < total; wallMs += 50 {
			if wallMs > startMs+1e6 {
				t.Fatalf("seed %d: stuck after %d of %d", seed, len(m.Records), total)
			}
			if i := random.IntN(len(logs)); random.IntN(2) == 0 {
				n := min(fetched[i]+random.IntN(10), len(logs[i]))
				m.Queues[i].Fetched(logs[i][fetched[i]:n], wallMs)
				fetched[i] = n
			} else {
				m.Ended(m.Queues[i], int64(len(logs[i])), wallMs)
			}
			if _, _, err := m.Run(1+random.IntN(500), wallMs); err != nil {
				t.Fatal(err)
			}
		}
		var times []int64
		for _, r := range m.Records {
			ev, _ := newReader().Decode(r)
			times = append(times, ev[0].TimeMs)
		}
		if !slices.IsSorted(times) {
			t.Fatalf("seed %d: sent in the order %v", seed, times)
		}
	}
}

func TestRefusalsDoNotHoldAQueueBack(t *testing.T) {
	m := newMerge(t, 2)
	q := m.Queues[0]
	q.Fetched([]*kgo.Record{record(0, startMs+5000, "1"), record(1, startMs, "{")}, startMs)
	q.Unreadable(2, 4, event.Refuse(event.TooLarge, ""))
	q.Fetched([]*kgo.Record{record(4, startMs, "1")}, startMs)
	_, waiting, err := m.Run(1<<20, startMs)
	var got []string
	for _, letter := range q.Pending.Letters {
		got = append(got, fmt.Sprint(letter.Original.Offset, " ", letter.Refusal.Reason))
	}
	if want := []string{"0 future", "1 bad_value", "2 too_large", "3 too_large"}; !slices.Equal(got, want) || !waiting || err != nil || q.NextOffset != 4 {
		t.Errorf("refused %q up to offset %d (waiting %t, %v), want %q", got, q.NextOffset, waiting, err, want)
	}
}

func TestRoutedRecordKeepsItsOriginalWhileItFits(t *testing.T) {
	from := &kgo.Record{Topic: "in", Partition: 3, Offset: 9, Value: bytes.Repeat([]byte("v"), 500), Headers: []kgo.RecordHeader{{Key: "h"}}}
	want := event.Sample{Key: []byte("a"), TimeMs: startMs, Value: -7}.Event()
	for limit, wantCut := range map[int]bool{1000: false, 100: true} {
		r := Fit(Columns(0).Wrap("r", &want, from), limit)
		ev, err := newReader().Decode(r)
		original, cut := Original(r)
		if err != nil || fmt.Sprint(ev[0]) != fmt.Sprint(want) || cut != wantCut || original.Topic != "in" || original.Offset != 9 ||
			original.Key != nil || bytes.Equal(original.Value, from.Value) == cut {
			t.Errorf("limit %d: %+v from %+v, cut %t, %v", limit, ev, original, cut, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(Columns(0).Wrap("r", new(event.Sample{Key: []byte("a"), TimeMs: startMs}.Event()), record(1, 1, "5")).Value)
	f.Add(WrapGap("r", 0, startMs).Value)
	f.Add([]byte(`{"value":5}`))
	f.Fuzz(func(t *testing.T, value []byte) {
		var ev event.Event
		events, err := newReader().Decode(&kgo.Record{Key: []byte("a"), Value: value})
		if gap, ok := errors.AsType[*event.Gap](err); ok {
			ev.TimeMs = gap.LatestMs
		} else if err == nil {
			ev = events[0]
		}
		if Original(&kgo.Record{Value: value}); ev.TimeMs > maxTimeMs || ev.TimeMs < -maxTimeMs {
			t.Errorf("the time %d could overflow", ev.TimeMs)
		}
		if positions, err := DecodePositions(value); err == nil && len(positions) > len(value) {
			t.Errorf("%d positions from %d bytes", len(positions), len(value))
		}
	})
}

func newReader() *Reader {
	format, _ := decode.New(decode.DefaultSettings(), nil, nil)
	return NewReader(new(measure.OneSum(0, 0, 0)), format.NewDecoder())
}
