package scan

import (
	"fmt"
	"strconv"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
)

// Origin is where a record stands in Kafka.
type Origin struct {
	Topic     string `json:"topic"`
	Partition int32  `json:"partition"`
	Offset    int64  `json:"offset"`
}

func (o Origin) String() string {
	return fmt.Sprintf("%s partition %d offset %d", o.Topic, o.Partition, o.Offset)
}

// Letter is what the headers of a dead letter say.
type Letter struct {
	Origin
	Reason event.Reason `json:"reason"`
	Detail string       `json:"detail"`
	// Cut is empty unless the letter holds only part of the original.
	Cut   string `json:"cut,omitempty"`
	Chain string `json:"-"`
}

// ParseLetter reads the last header of each name, since the original's own headers come first.
func ParseLetter(record *kgo.Record) (Letter, error) {
	headers := map[string]string{}
	for _, h := range record.Headers {
		if h.Key == "slidesum.topic" {
			clear(headers) // What came before is from an earlier refusal of the same record.
		}
		headers[h.Key] = string(h.Value)
	}
	partition, partitionErr := strconv.ParseInt(headers["slidesum.partition"], 10, 32)
	offset, offsetErr := strconv.ParseInt(headers["slidesum.offset"], 10, 64)
	letter := Letter{
		Origin: Origin{headers["slidesum.topic"], int32(partition), offset},
		Reason: event.Reason(headers["slidesum.reason"]), Detail: headers["slidesum.detail"],
		Cut: headers["slidesum.cut"], Chain: headers["slidesum.chain"],
	}
	if partitionErr != nil || offsetErr != nil || letter.Topic == "" || letter.Reason == "" || letter.Detail == "" {
		return Letter{}, fmt.Errorf("%v is not a dead letter: it lacks one of the headers slidesum.topic, .partition, .offset, .reason and .detail",
			OriginOf(record))
	}
	return letter, nil
}

// OriginOf returns where a record was read.
func OriginOf(record *kgo.Record) Origin {
	return Origin{record.Topic, record.Partition, record.Offset}
}
