package generate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config"
)

const (
	batchRecords = 10_000
	batchBytes   = 900_000 // under a default broker's limit, with room for kafka-go's own framing
	// leastAttempts rides out a leader election, at up to a second between attempts.
	leastAttempts = 10
)

// Sender writes events to one topic through kafka-go.
type Sender struct {
	writer    *kafka.Writer
	transport *kafka.Transport
	shape     *Shape
	sent      atomic.Int64
	retries   int64
}

// NewSender returns a sender that goes on trying for about patience when the brokers fail it.
func NewSender(settings *config.Settings, topic string, patience time.Duration) (*Sender, error) {
	shape, err := NewShape(settings.Source)
	if err != nil {
		return nil, err
	}
	transport, err := Transport(settings.Kafka)
	if err != nil {
		return nil, err
	}
	var compression kafka.Compression
	if err := compression.UnmarshalText([]byte(settings.Kafka.Codec())); err != nil {
		return nil, err
	}
	transport.MetadataTopics = []string{topic}
	return &Sender{shape: shape, transport: transport, writer: &kafka.Writer{
		Addr:      kafka.TCP(settings.Kafka.Addresses()...),
		Transport: transport,
		Topic:     topic,
		// The default balancer ignores keys, which would spread each key's sum over the partitions.
		Balancer:     kafka.Murmur2Balancer{},
		RequiredAcks: kafka.RequireAll,
		Compression:  compression,
		BatchSize:    batchRecords,
		BatchBytes:   batchBytes,
		BatchTimeout: time.Millisecond, // Send gathers the batches, so there is nothing more to wait for.
		MaxAttempts:  leastAttempts + int(patience/time.Second),
	}}, nil
}

// Send writes the events in order, and returns once the brokers have them all. If ctx ends first, it finishes the
// batch in hand and returns ctx's error, even while events is blocked on a read.
func (s *Sender) Send(ctx context.Context, events iter.Seq[event.Sample]) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	queue := make(chan kafka.Message, batchRecords)
	var shapeErr error // may be read once queue is closed
	go func() {
		defer close(queue)
		shapeErr = s.fill(ctx, queue, events)
	}()

	batch := make([]kafka.Message, 0, batchRecords)
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case first, open := <-queue:
			if !open {
				return cmp.Or(shapeErr, ctx.Err())
			}
			batch = append(batch[:0], first)
			for len(queue) > 0 && len(batch) < batchRecords {
				batch = append(batch, <-queue)
			}
			if err := s.write(context.WithoutCancel(ctx), batch); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

func (s *Sender) fill(ctx context.Context, queue chan<- kafka.Message, events iter.Seq[event.Sample]) error {
	for next := range events {
		key, value, err := s.shape.Record(next)
		if err != nil {
			return err
		}
		// kafka-go takes a timestamp of 0 for none, and works in nanoseconds, which would wrap after the year 2262.
		stamp := time.UnixMilli(min(max(next.TimeMs, 1), math.MaxInt64/int64(time.Millisecond)))
		select {
		case queue <- kafka.Message{Key: key, Value: value, Time: stamp}:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (s *Sender) write(ctx context.Context, batch []kafka.Message) error {
	err := s.writer.WriteMessages(ctx, batch...)
	s.retries += s.writer.Stats().Retries
	var each kafka.WriteErrors
	if errors.As(err, &each) {
		s.sent.Add(int64(len(batch) - each.Count()))
		err = cmp.Or(each...)
	}
	if err != nil {
		return fmt.Errorf("write to topic %s: %w", s.writer.Topic, err)
	}
	s.sent.Add(int64(len(batch)))
	return nil
}

// Sent is the number of events that the brokers have acknowledged. Any goroutine may call it.
func (s *Sender) Sent() int64 { return s.sent.Load() }

// Retries is the number of batches that were sent again. kafka-go is not idempotent, so each may be in the topic twice.
func (s *Sender) Retries() int64 { return s.retries }

// Close lets go of the connections.
func (s *Sender) Close() {
	_ = s.writer.Close() // Send leaves nothing to flush.
	s.transport.CloseIdleConnections()
}
