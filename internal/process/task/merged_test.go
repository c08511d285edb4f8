package task

import (
	"cmp"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/internal/process/window"
)

// endOfTime is a watermark that releases everything.
const endOfTime = 1 << 49

// upstream is the input of a repartitioned world. Its events are known by the records that release them.
type upstream struct {
	originals []*kgo.Record
	// names holds that of each released event, and packedAt where it was sent, by the offset of its original.
	names    map[int64]name
	packedAt map[int64]int64
	held     []element // their names have the offsets of their originals
}

// producePack sends some events under the present job file, with a watermark that may hold some back.
func (w *world) producePack() {
	samples, watermarkMs := []event.Sample{w.sample()}, int64(endOfTime)
	for w.batched && !w.oneIn(3) {
		samples = append(samples, w.sample())
	}
	if w.batched && !w.oneIn(4) {
		watermarkMs = w.trueMs - w.behindMs - w.pick(-500, 0, 300, 2000)
	}
	slices.SortFunc(samples, func(a, b event.Sample) int { return cmp.Compare(a.TimeMs, b.TimeMs) })
	w.sendPack(samples, watermarkMs)
}

func (w *world) sendPack(samples []event.Sample, watermarkMs int64) {
	var records []*kgo.Record
	for _, ev := range samples {
		offset := int64(len(w.originals))
		r := &kgo.Record{Topic: "in", Offset: offset, Key: ev.Key, Value: recordOf(ev.Value), Timestamp: time.UnixMilli(ev.TimeMs)}
		if _, err := w.decoder.Decode(r); err == nil {
			w.originals, records, w.held = append(w.originals, r), append(records, r), append(w.held, element{ev, name{offset: offset}})
			w.packedAt[offset] = w.end()
		}
	}
	own := repartition.Position{Topic: "in", WatermarkMs: window.Never}
	if len(records) == 0 {
		own.WatermarkMs = 0 // so that it owes a watermark
	}
	spec := &window.Spec{Set: w.spec.Set}
	sender := repartition.NewSender(repartition.Plan{Spec: spec, Format: formatFor(&spec.Set), Partitions: 1, Own: []repartition.Position{own}}, endOfTime)
	sender.Fetched(sender.Queues[0], records, endOfTime)
	must(sender.Run(endOfTime))
	sender.Queues[0].WatermarkMs = watermarkMs
	record := sender.Take(endOfTime)(1 << 20)[0]
	record.Offset, w.input = w.end(), append(w.input, record)

	slices.SortStableFunc(w.held, func(a, b element) int { return cmp.Compare(a.TimeMs, b.TimeMs) })
	from := record.Offset
	for _, e := range w.held {
		from = min(from, w.packedAt[e.name.offset])
	}
	for ; len(w.held) > 0 && w.held[0].TimeMs <= watermarkMs; w.held = w.held[1:] {
		e, released := w.held[0], name{record.Offset, int32(len(w.events[record.Offset]))}
		w.names[e.name.offset], w.events[record.Offset] = released, append(w.events[record.Offset], element{e.Sample, released})
		for _, r := range w.input[from:] { // a record is as young as any release that it may have a part in
			if at := time.UnixMilli(e.TimeMs); at.After(r.Timestamp) {
				r.Timestamp = at
			}
		}
	}
}

// forgetUnacceptable drops the events of deleted packs that would have been refused, had they been read.
func (w *world) forgetUnacceptable() {
	unacceptable := func(original int64, e element) bool {
		return w.packedAt[original] < w.start && e.TimeMs > w.horizonOfLossMs
	}
	w.held = slices.DeleteFunc(w.held, func(e element) bool { return unacceptable(e.name.offset, e) })
	for original, n := range w.names {
		if n.offset >= w.lastCommit.NextOffset {
			w.events[n.offset] = slices.DeleteFunc(w.events[n.offset], func(e element) bool { return e.name == n && unacceptable(original, e) })
		}
	}
}

// nameOf is that of the event that a dead letter or an answer is about.
func (w *world) nameOf(offset int64, index int32) name {
	if w.repartitioned {
		return w.names[offset]
	}
	return name{offset, index}
}

func (w *world) newMerge() *repartition.Merge {
	return repartition.NewMerge(&w.spec.Set, nil, repartition.Originals{
		Decoder: decoderFor(&w.spec.Set),
		Fetch: func(wanted kafka.Wanted, visit func(*kgo.Record)) error {
			for _, offset := range wanted.Offsets {
				visit(w.originals[offset])
			}
			return nil
		},
	})
}
