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
	reasonHeader    = "slidesum.reason"
	detailHeader    = "slidesum.detail"
	chainHeader     = "slidesum.chain"
	cutHeader       = "slidesum.cut"
)

// Letter is a refused record.
type Letter struct {
	Refusal *event.Refusal
	// Original has the key, value, headers and coordinates of the user's record.
	Original kgo.Record
	// Cut says that Original already lacks some of them.
	Cut bool
	// Chain is what Chain.Link returned, or empty.
	Chain string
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
	if l.Chain != "" {
		own = append(own, kgo.RecordHeader{Key: chainHeader, Value: []byte(l.Chain)})
	}
	r := &kgo.Record{Key: from.Key, Value: from.Value, Headers: from.Headers}
	if needsKey = needsKey && r.Key == nil; needsKey {
		r.Key = fmt.Appendf(nil, "%s/%d/%d", from.Topic, from.Partition, from.Offset)
	}
	room := limit - kafka.RecordBytes(&kgo.Record{Headers: own})
	if fits := kafka.RecordBytes(r) <= room; !fits || l.Cut || needsKey {
		note := "the original could not be kept whole"
		if fits && !l.Cut {
			note = "the original had no key, which a compacted topic needs"
		} else if !l.Cut {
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
