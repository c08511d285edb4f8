package sink

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/output/txn"
)

// ErrInDoubt marks a failed commit that may have happened. Once Open has succeeded, the group's committed offsets
// tell. After any other error from Commit, it did not.
var ErrInDoubt = errors.New("the outcome of the commit is not known")

// Commit writes the batches and their offsets, all or none. The broker refuses it unless member is still in the group.
func (s *Sink) Commit(ctx context.Context, member txn.Member, batches []*txn.Batch) error {
	if member.ID == "" {
		return errors.New("commit without a member ID, which the broker would not fence")
	}
	ctx, cancel := context.WithTimeout(ctx, s.Timeout())
	defer cancel()
	s.admit(batches)
	if err := s.Open(ctx); err != nil {
		return err
	}
	deadline, _ := ctx.Deadline()
	var nearTheEnd atomic.Int64
	nearTheEnd.Store(math.MaxInt64)
	defer time.AfterFunc(time.Until(deadline)*3/4, func() { nearTheEnd.Store(s.acknowledged.Load()) }).Stop()
	err := s.transact(ctx, member, batches)
	switch {
	case errors.Is(err, context.DeadlineExceeded) && s.acknowledged.Load() > nearTheEnd.Load():
		// Records were still going through. One emit is never split, so a large one on a slow link needs more time.
		s.timeout = min(2*s.timeout, maxTimeout)
		s.abandon(err)
		return fmt.Errorf("the transaction ran out of time and gets %s next; a larger SLIDESUM_SESSION_TIMEOUT avoids this: %w", s.timeout, err)
	case err != nil:
		s.abandon(err)
	case s.timeout != usualTimeout(s.settings):
		s.timeout = usualTimeout(s.settings)
		s.Close()
	}
	return err
}

func (s *Sink) transact(ctx context.Context, member txn.Member, batches []*txn.Batch) error {
	if err := s.client.BeginTransaction(); err != nil {
		return fmt.Errorf("begin a transaction: %w", err)
	}
	produced, err := s.produce(ctx, batches)
	if err != nil {
		return err
	}
	producer, epoch, err := s.client.ProducerID(ctx)
	if err == nil {
		err = s.addOffsets(ctx, producer, epoch, member, batches)
	}
	if err != nil {
		return fmt.Errorf("add the offsets of group %s to the transaction: %w", s.settings.Group, err)
	}
	// The client knows nothing of the offsets, so with no records it takes the transaction for empty and sends nothing.
	if err = s.client.EndTransaction(ctx, kgo.TryCommit); err == nil && !produced {
		err = whenReady(ctx, func() error {
			req := kmsg.NewPtrEndTxnRequest()
			req.TransactionalID, req.ProducerID, req.ProducerEpoch, req.Commit = s.id, producer, epoch, true
			resp, err := req.RequestWith(ctx, s.client)
			if err != nil {
				return err
			}
			return kerr.ErrorForCode(resp.ErrorCode)
		})
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrInDoubt, err)
	}
	return nil
}

func (s *Sink) addOffsets(ctx context.Context, producer int64, epoch int16, member txn.Member, batches []*txn.Batch) error {
	err := whenReady(ctx, func() error {
		req := kmsg.NewPtrAddOffsetsToTxnRequest()
		req.TransactionalID, req.ProducerID, req.ProducerEpoch, req.Group = s.id, producer, epoch, s.settings.Group
		resp, err := req.RequestWith(ctx, s.client)
		if err != nil {
			return err
		}
		return kerr.ErrorForCode(resp.ErrorCode)
	})
	if err != nil {
		return err
	}
	req := kmsg.NewPtrTxnOffsetCommitRequest()
	req.TransactionalID, req.ProducerID, req.ProducerEpoch = s.id, producer, epoch
	req.Group, req.MemberID, req.Topics = s.settings.Group, member.ID, offsetsOf(batches)
	return whenReady(ctx, func() error {
		if req.Generation = member.Generation(); req.Generation < 0 {
			return kerr.IllegalGeneration // an empty group would take the commit from anyone
		}
		resp, err := req.RequestWith(ctx, s.client)
		if err != nil {
			return err
		}
		for _, topic := range resp.Topics {
			for _, p := range topic.Partitions {
				if err := kerr.ErrorForCode(p.ErrorCode); err != nil {
					return fmt.Errorf("%s partition %d: %w", topic.Topic, p.Partition, err)
				}
			}
		}
		return nil
	})
}

func offsetsOf(batches []*txn.Batch) []kmsg.TxnOffsetCommitRequestTopic {
	var topics []kmsg.TxnOffsetCommitRequestTopic
	index := map[string]int{}
	for _, b := range batches {
		i, known := index[b.Topic]
		if !known {
			i, index[b.Topic] = len(topics), len(topics)
			topics = append(topics, kmsg.TxnOffsetCommitRequestTopic{Topic: b.Topic})
		}
		p := kmsg.NewTxnOffsetCommitRequestTopicPartition()
		p.Partition, p.Offset, p.Metadata = b.Partition, b.NextOffset, &b.Metadata
		topics[i].Partitions = append(topics[i].Partitions, p)
	}
	return topics
}

// whenReady repeats a request, for up to two seconds, while the broker says that it will soon be ready for it: the
// last transaction is still being completed, or a rebalance is under way.
func whenReady(ctx context.Context, request func() error) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	return retry.Backoff{First: time.Millisecond, Most: 250 * time.Millisecond}.Do(ctx, request, func(err error) bool {
		return kerr.IsRetriable(err) || errors.Is(err, kerr.ConcurrentTransactions) ||
			errors.Is(err, kerr.RebalanceInProgress) || errors.Is(err, kerr.IllegalGeneration)
	})
}
