// Package deadletter is the form of a refused record in the dead-letter topic: how it is written, read back, and
// chained to the one before it.
package deadletter

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka"
)

// The headers that a dead letter adds to the original's.
const (
	topicHeader     = "slidesum.topic"
	partitionHeader = "slidesum.partition"
	offsetHeader    = "slidesum.offset"
	indexHeader     = "slidesum.index"
	reasonHeader    = "slidesum.reason"
	detailHeader    = "slidesum.detail"
	chainHeader     = "slidesum.chain"
	cutHeader       = "slidesum.cut"
)

// NotKept is the Cut of a letter whose record could not be read, or carried, whole.
const NotKept = "the original could not be kept whole"

// Letter is a refused record, or a refused event of one.
type Letter struct {
	Refusal *event.Refusal
	// Original has the key, value, headers and coordinates of the user's record.
	Original kgo.Record
	// Index is the refused event's, as in event.Event.
	Index int32
	// Cut, unless empty, says why Original lacks some of them.
	Cut string
	// Unfetched is set while Original has only its coordinates.
	Unfetched *Unfetched
	// Chain is what Chain.Link returned, or empty.
	Chain string
}

// Unfetched describes an original that is still in its topic, if anywhere.
type Unfetched struct {
	kafka.Identity
	MaxBytes int
}

// Bytes is at least the size of the letter's original, once it is there.
func (l *Letter) Bytes() int {
	if l.Unfetched != nil {
		return l.Unfetched.MaxBytes
	}
	return kafka.RecordBytes(&l.Original)
}

// repeatedBytes is the largest record that each of its refused events repeats whole.
const repeatedBytes = 16 << 10

// Follow leaves out a large original if previous has it already, so that a batch of bad events is not written once for each.
func (l *Letter) Follow(previous *Letter) {
	if from := &l.Original; kafka.OriginOf(from) == kafka.OriginOf(&previous.Original) && l.Bytes() > repeatedBytes && l.Index > 0 {
		from.Value, from.Headers, l.Unfetched, l.Cut = nil, nil, nil, "an earlier dead letter of this record holds its value"
		from.Key = from.Key[:min(len(from.Key), repeatedBytes)]
	}
}

// Place is a position in the dead-letter topic.
type Place struct {
	Partition int32
	Offset    int64
}

// Record builds a dead letter of at most limit bytes. To fit, it gives up the end of the value, then the
// original headers, then the end of the key, and says so in a header. With needsKey, a record that has no key gets
// one that no other dead letter has.
func (l *Letter) Record(limit int, needsKey bool) *kgo.Record {
	from := &l.Original
	detail := l.Refusal.Detail
	own := []kgo.RecordHeader{
		{Key: topicHeader, Value: []byte(from.Topic)},
		{Key: partitionHeader, Value: strconv.AppendInt(nil, int64(from.Partition), 10)},
		{Key: offsetHeader, Value: strconv.AppendInt(nil, from.Offset, 10)},
		{Key: reasonHeader, Value: []byte(l.Refusal.Reason)},
		{Key: detailHeader, Value: []byte(strings.ToValidUTF8(detail[:min(len(detail), limit/3)], ""))},
	}
	if l.Index > 0 {
		own = append(own, kgo.RecordHeader{Key: indexHeader, Value: strconv.AppendInt(nil, int64(l.Index-1), 10)})
	}
	if l.Chain != "" {
		own = append(own, kgo.RecordHeader{Key: chainHeader, Value: []byte(l.Chain)})
	}
	r := &kgo.Record{Key: from.Key, Value: from.Value, Headers: from.Headers}
	if needsKey = needsKey && r.Key == nil; needsKey {
		r.Key = fmt.Appendf(nil, "%s/%d/%d", from.Topic, from.Partition, from.Offset)
		if l.Index > 0 {
			r.Key = fmt.Appendf(r.Key, "/%d", l.Index-1)
		}
	}
	room := limit - kafka.RecordBytes(&kgo.Record{Headers: own})
	if fits := kafka.RecordBytes(r) <= room; !fits || l.Cut != "" || needsKey {
		note := l.Cut
		if fits && note == "" {
			note = "the original had no key, which a compacted topic needs"
		} else if note == "" {
			note = fmt.Sprintf("the original had a key of %d bytes, a value of %d and %d headers", len(from.Key), len(r.Value), len(r.Headers))
		}
		own = append(own, kgo.RecordHeader{Key: cutHeader, Value: []byte(note)})
		room = max(limit-kafka.RecordBytes(&kgo.Record{Headers: own}), 0)
		if kafka.RecordBytes(&kgo.Record{Key: r.Key, Headers: r.Headers}) > room {
			r.Key, r.Headers = r.Key[:min(len(r.Key), room)], nil
		}
		r.Value = r.Value[:max(min(len(r.Value), len(r.Value)+room-kafka.RecordBytes(r)), 0)]
	}
	// Ours go last, where a reader that takes the last header of a name finds them.
	r.Headers = append(r.Headers[:len(r.Headers):len(r.Headers)], own...)
	return r
}
