package kafka

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/internal/base/retry"
)

const (
	fetchBytes    = 512 << 10
	readCommitted = 1 // as a request spells the isolation level
)

var (
	errNoPartition = errors.New("there is no such partition")
	// ErrRecreated means that a cursor's topic was deleted and created again.
	ErrRecreated = errors.New("the topic was deleted and created again")

	anySize = kgo.DefaultDecompressor()
)

// Cursor reads the committed records of one partition, a request at a time. Unlike a consumer it needs no client of
// its own, and fetches nothing ahead.
type Cursor struct {
	Admin Admin
	// Origin has the offset of the next fetch.
	Origin
	// TopicID is taken from the broker if it is not set.
	TopicID ID
	// Like, if set, is a client whose limit on batches and whose pools the cursor shares.
	Like *kgo.Client

	leader *kgo.Broker
	// MaxBytes, if set, bounds a fetch but for its first batch.
	MaxBytes int32
}

// Fetch returns the next records, control records among them, and moves past them. At the log's end, or at an open
// transaction, it returns at once and does not move. Records may come with an error.
func (c *Cursor) Fetch(ctx context.Context) (records []*kgo.Record, err error) {
	if c.leader == nil {
		err = c.findLeader(ctx)
	}
	if err == nil {
		records, err = c.fetch(ctx)
	}
	if err != nil {
		c.leader = nil
		return records, fmt.Errorf("fetch from %s partition %d: %w", c.Topic, c.Partition, err)
	}
	return records, nil
}

// ReadTo passes visit each record before the offset end, waiting for the transactions that are open there.
func (c *Cursor) ReadTo(ctx context.Context, end int64, visit func(*kgo.Record) error) error {
	for movedAt := time.Now(); c.Offset < end; {
		from := c.Offset
		records, err := c.Fetch(ctx)
		for i := 0; err == nil && i < len(records); i++ {
			if !records[i].Attrs.IsControl() {
				err = visit(records[i])
			}
		}
		switch {
		case err != nil:
			c.Offset = from
			return err
		case c.Offset > from:
			movedAt = time.Now()
		case time.Since(movedAt) > stallLimit:
			return fmt.Errorf("nothing came from %s partition %d for %v; a transaction is left open", c.Topic, c.Partition, stallLimit)
		case !retry.Sleep(ctx, min(5*time.Millisecond+time.Since(movedAt), 250*time.Millisecond)):
			return ctx.Err()
		}
	}
	return nil
}

func (c *Cursor) findLeader(ctx context.Context) error {
	lookup := kmsg.NewPtrMetadataRequest()
	lookup.Topics = []kmsg.MetadataRequestTopic{{Topic: &c.Topic}}
	metadata, err := lookup.RequestWith(ctx, c.Admin.raw)
	if err != nil {
		return err
	}
	for _, t := range metadata.Topics {
		if err := kerr.ErrorForCode(t.ErrorCode); err != nil && !errors.Is(err, kerr.UnknownTopicOrPartition) {
			return err
		}
		for _, p := range t.Partitions {
			switch {
			case p.Partition != c.Partition:
			case c.TopicID.Differs(t.TopicID):
				return ErrRecreated
			case p.Leader < 0:
				return kerr.LeaderNotAvailable
			default:
				c.leader, c.TopicID = c.Admin.raw.Broker(int(p.Leader)), t.TopicID
				return nil
			}
		}
	}
	return errNoPartition
}

func (c *Cursor) fetch(ctx context.Context) ([]*kgo.Record, error) {
	want := kmsg.NewFetchRequestTopicPartition()
	want.Partition, want.FetchOffset, want.PartitionMaxBytes = c.Partition, c.Offset, cmp.Or(c.MaxBytes, fetchBytes)
	req := kmsg.NewPtrFetchRequest()
	req.IsolationLevel = readCommitted
	req.Topics = []kmsg.FetchRequestTopic{{Topic: c.Topic, TopicID: c.TopicID, Partitions: []kmsg.FetchRequestTopicPartition{want}}}
	resp, err := req.RequestWith(ctx, c.leader)
	if err == nil {
		err = kerr.ErrorForCode(resp.ErrorCode)
	}
	if err != nil {
		return nil, err
	}
	if len(resp.Topics) != 1 || len(resp.Topics[0].Partitions) != 1 {
		return nil, errors.New("the broker did not answer for the partition")
	}
	options := kgo.ProcessFetchPartitionOpts{
		Offset: c.Offset, Topic: c.Topic, Partition: c.Partition, IsolationLevel: kgo.ReadCommitted(), KeepControlRecords: true,
	}
	decompressor := anySize
	if c.Like != nil {
		decompressor, _ = c.Like.OptValue(kgo.WithDecompressor).(kgo.Decompressor)
		options.Pools, _ = c.Like.OptValue(kgo.WithPools).([]kgo.Pool)
	}
	fetched, next := kgo.ProcessFetchPartition(options, &resp.Topics[0].Partitions[0], decompressor, nil)
	c.Offset = next
	return fetched.Records, fetched.Err
}
