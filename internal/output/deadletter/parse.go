package deadletter

import (
	"fmt"
	"strconv"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka"
)

// Headers is what the headers of a dead letter say.
type Headers struct {
	kafka.Origin
	// Index is set for an element of a batch, and counts from 0.
	Index  *int32       `json:"index,omitempty"`
	Reason event.Reason `json:"reason"`
	Detail string       `json:"detail"`
	// Cut is empty unless the letter holds only part of the original.
	Cut   string `json:"cut,omitempty"`
	Chain string `json:"-"`
}

// Parse reads the last header of each name, since the original's own headers come first.
func Parse(record *kgo.Record) (Headers, error) {
	headers := map[string]string{}
	for _, h := range record.Headers {
		if h.Key == topicHeader {
			clear(headers) // What came before is from an earlier refusal of the same record.
		}
		headers[h.Key] = string(h.Value)
	}
	partition, partitionErr := strconv.ParseInt(headers[partitionHeader], 10, 32)
	offset, offsetErr := strconv.ParseInt(headers[offsetHeader], 10, 64)
	letter := Headers{
		Origin: kafka.Origin{Topic: headers[topicHeader], Partition: int32(partition), Offset: offset},
		Reason: event.Reason(headers[reasonHeader]), Detail: headers[detailHeader],
		Cut: headers[cutHeader], Chain: headers[chainHeader],
	}
	if partitionErr != nil || offsetErr != nil || letter.Topic == "" || letter.Reason == "" || letter.Detail == "" {
		return Headers{}, fmt.Errorf("%v is not a dead letter: it lacks one of the headers slidesum.topic, .partition, .offset, .reason and .detail",
			kafka.OriginOf(record))
	}
	if index, err := strconv.ParseInt(headers[indexHeader], 10, 32); err == nil {
		letter.Index = new(int32(index))
	}
	return letter, nil
}
