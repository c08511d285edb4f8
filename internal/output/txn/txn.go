// Package txn describes what goes into one Kafka transaction. The types are apart from package sink so that their
// fields are free to change.
package txn

import (
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/outbox"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
)

// Batch is one input partition's part of a transaction.
type Batch struct {
	Topic      string
	Partition  int32
	NextOffset int64
	Metadata   string
	Outbox     *outbox.Outbox
	// Routed holds records for the repartition topic, which are written in order.
	Routed []*kgo.Record
	// NowMs is the wall clock.
	NowMs int64
	// LastLetter is set by the commit to where the outbox's last dead letter was written.
	LastLetter checkpoint.Place
}

// Member is the group member that owns a transaction's partitions.
type Member struct {
	ID string
	// Generation returns the member's newest generation.
	Generation func() int32
}
