package sink

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/internal/output/rowformat"
	"github.com/slidesum/slidesum/internal/output/txn"
)

// stream is one topic of rows, totals, alerts or answers.
type stream struct {
	topic string
	shape rowformat.Shape
	used  bool
	// encoder is nil until the stream is used and prepared.
	encoder rowformat.Encoder
	// The topic takes timestamps from fromMs to toMs at this moment, which is now.
	fromMs, toMs int64
	now          time.Time
}

// newStreams lists the output topics, and then one topic for each other kind of row, whether the job has it or not.
func (s *Sink) newStreams() (streams []stream) {
	spec := &s.settings.Spec
	all := rowformat.Shape{Set: &spec.Set, Names: spec.Names(), Carry: spec.Carry}
	for i, topic := range s.settings.OutputTopics() {
		shape := all
		if spec.PerWindow {
			shape.Names = all.Names[i : i+1]
		}
		streams = append(streams, stream{topic: topic, shape: shape, used: true})
	}
	of := func(kind event.Kind, topic string, used bool) stream {
		all.Kind = kind
		return stream{topic: topic, shape: all, used: used}
	}
	return append(streams,
		of(event.KindTotal, s.settings.TotalsTopic(), len(spec.Periods) > 0),
		of(event.KindAlert, s.settings.AlertsTopic(), len(spec.Alerts) > 0),
		of(event.KindAnswer, s.settings.EventsTopic(), spec.PerEvent))
}

// streamOf returns where rows of a kind go. index tells the output topics apart.
func (s *Sink) streamOf(kind event.Kind, index int) *stream {
	if kind != event.KindSums {
		index = len(s.streams) - int(event.Kinds-kind)
	}
	return &s.streams[index]
}

// admit adds the topics that the batches need and the job does not list, as when an alert that was removed is resolved.
func (s *Sink) admit(batches []*txn.Batch) {
	changelog := s.settings.ChangelogTopic()
	for _, b := range batches {
		for kind := event.KindTotal; kind < event.Kinds; kind++ {
			if stream := s.streamOf(kind, 0); !stream.used && b.Pending.Count(kind) > 0 {
				stream.used, s.limits.current = true, false
				s.Close()
			}
		}
		if _, listed := s.topics[changelog]; !listed && b.Pending.HasLog() {
			s.topics[changelog], s.limits.current = config.ChangelogSettings(), false
			s.Close()
		}
	}
}

// prepare creates the topics that are missing, sets up their formats and reads their limits.
func (s *Sink) prepare(ctx context.Context) error {
	for _, stream := range s.streams {
		if _, listed := s.topics[stream.topic]; stream.used && !listed {
			s.topics[stream.topic] = nil
		}
	}
	if err := s.admin.Ensure(ctx, s.topics, s.settings.InputTopics); err != nil {
		return err
	}
	var outputs []string
	for i := range s.streams {
		stream := &s.streams[i]
		if !stream.used {
			continue
		}
		if outputs = append(outputs, stream.topic); stream.encoder != nil {
			continue
		}
		var err error
		stream.encoder, err = rowformat.NewEncoder(ctx, s.settings.Output, s.registry, stream.topic, stream.shape)
		if errors.Is(err, registry.ErrUnavailable) || err != nil && ctx.Err() != nil {
			return fmt.Errorf("set up the format of %s: %w", stream.topic, err)
		} else if err != nil {
			return fmt.Errorf("%w for %s: %w", ErrFormat, stream.topic, err)
		}
	}
	s.limits.update(s.admin.DescribeLimits(ctx, maps.Keys(s.topics)), outputs)
	return nil
}
