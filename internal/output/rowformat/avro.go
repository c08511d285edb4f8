package rowformat

import (
	"encoding/binary"

	"github.com/slidesum/slidesum/internal/base/event"
)

// avroEncoder writes the records of avroSchema in Schema Registry framing. Avro's integers are Go's varints.
type avroEncoder struct{ schemaID uint32 }

const (
	// frameSize is a zero byte and a schema id.
	frameSize = 5
	// longBranch selects "long" in the union ["null","long"].
	longBranch = 1 << 1
)

func (e avroEncoder) Append(dst []byte, row *event.Row) []byte {
	dst = binary.BigEndian.AppendUint32(append(dst, 0), e.schemaID)
	dst = append(binary.AppendVarint(dst, int64(len(row.Key))), row.Key...)
	dst = binary.AppendVarint(dst, row.TimestampMs)
	for _, sum := range row.Sums {
		dst = binary.AppendVarint(append(dst, longBranch), sum.Sum)
		dst = binary.AppendVarint(append(dst, longBranch), sum.Err)
	}
	dst = binary.AppendVarint(dst, int64(row.Partition))
	dst = binary.AppendVarint(dst, row.Offset)
	if row.Complete {
		return append(dst, 1)
	}
	return append(dst, 0)
}
