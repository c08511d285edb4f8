// Package txn describes what goes into one Kafka transaction. The types are apart from package sink so that their
// fields are free to change.
package txn

import (
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/output/deadletter"
)

// Batch is one input partition's part of a transaction.
type Batch struct {
	Topic      string
	Partition  int32
	NextOffset int64
	Metadata   string
	Pending    *Pending
	// Repartitioned, if set, returns the records for the repartition topic in order, each of at most maxBytes.
	Repartitioned func(maxBytes int) []*kgo.Record
	// NowMs is the wall clock.
	NowMs int64
	// LastLetter is set by the commit to where the last dead letter was written.
	LastLetter deadletter.Place
}

// Member is the group member that owns a transaction's partitions.
type Member struct {
	ID string
	// Generation returns the member's newest generation.
	Generation func() int32
}
