package kafka

import (
	"context"
	"errors"
	"slices"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
)

// Identity tells records from those that took their offsets later, in a topic that was created again or truncated.
type Identity struct {
	TopicID ID
	// LeaderEpoch is that of the last of them, or -1.
	LeaderEpoch int32
}

// Wanted is some committed records of one partition.
type Wanted struct {
	Topic     string
	Partition int32
	Identity
	// Offsets is ascending, with no repeat.
	Offsets []int64
}

// FetchEach passes to visit those of the wanted records that the log still holds.
func (a Admin) FetchEach(ctx context.Context, w Wanted, visit func(*kgo.Record)) (err error) {
	c := Cursor{Admin: a, Origin: Origin{Topic: w.Topic, Partition: w.Partition}, TopicID: w.TopicID}
	for offsets := w.Offsets; err == nil && len(offsets) > 0; {
		var records []*kgo.Record
		c.Offset = offsets[0]
		if records, err = c.Fetch(ctx); errors.Is(err, kerr.OffsetOutOfRange) {
			var span Span
			if span, err = a.SpanOf(ctx, w.Topic, w.Partition, Reached{LeaderEpoch: -1}); offsets[0] >= span.End {
				break
			}
			c.Offset = max(span.Start, offsets[0]+1)
		} else if err == nil && c.Offset <= offsets[0] { // the log ends here
			break
		}
		for _, r := range records {
			if _, wanted := slices.BinarySearch(offsets, r.Offset); wanted && !r.Attrs.IsControl() && (w.LeaderEpoch < 0 || r.LeaderEpoch <= w.LeaderEpoch) {
				visit(r)
			}
		}
		done, _ := slices.BinarySearch(offsets, c.Offset)
		offsets = offsets[done:]
	}
	if errors.Is(err, errNoPartition) || errors.Is(err, ErrRecreated) {
		return nil
	}
	return err
}
