package kafka

import (
	"bytes"
	"fmt"

	"github.com/twmb/franz-go/pkg/kgo"
)

// Origin is where a record stands in Kafka.
type Origin struct {
	Topic     string `json:"topic"`
	Partition int32  `json:"partition"`
	Offset    int64  `json:"offset"`
}

// OriginOf returns where a record was read.
func OriginOf(record *kgo.Record) Origin {
	return Origin{record.Topic, record.Partition, record.Offset}
}

func (o Origin) String() string {
	return fmt.Sprintf("%s partition %d offset %d", o.Topic, o.Partition, o.Offset)
}

// RecordBytes is an upper bound on the bytes that a record's key, value and headers take in a batch.
func RecordBytes(r *kgo.Record) int {
	const lengths = 10
	n := len(r.Key) + len(r.Value) + lengths
	for _, h := range r.Headers {
		n += len(h.Key) + len(h.Value) + lengths
	}
	return n
}

// CloneHeaders copies headers out of a fetch's buffer.
func CloneHeaders(headers []kgo.RecordHeader) []kgo.RecordHeader {
	var clone []kgo.RecordHeader
	for _, h := range headers {
		clone = append(clone, kgo.RecordHeader{Key: string([]byte(h.Key)), Value: bytes.Clone(h.Value)})
	}
	return clone
}

var murmur2 = kgo.StickyKeyPartitioner(nil).ForTopic("") // it keeps no state for a record with a key

// PartitionOf is where Kafka's default partitioner puts a key, which must not be nil.
func PartitionOf(key []byte, partitions int) int32 {
	return int32(murmur2.Partition(&kgo.Record{Key: key}, partitions))
}
