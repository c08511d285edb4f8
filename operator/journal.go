package operator

import (
	"context"
	"errors"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
)

var errJournalWhole = errors.New("every dead letter has been found")

// readJournal fills journal from the dead-letter topic: first from where its letters should be, then from all of it.
func (s *shared) readJournal(ctx context.Context, id int32, journal *deadletter.Index) error {
	topic := s.settings.DeadLetterTopic
	all, err := briefly(ctx, func(ctx context.Context) (map[int32]kafka.Span, error) {
		return s.topics.Spans(ctx, topic)
	})
	if errors.Is(err, kerr.UnknownTopicOrPartition) {
		journal.Whole()
		return nil
	}
	if err != nil {
		return err
	}
	home := id % int32(max(len(all), 1))
	likely := all[home]
	if journal.From.Partition == home {
		likely.Start = max(likely.Start, journal.From.Offset)
	}
	for _, ranges := range []map[int32]kafka.Span{{home: likely}, all} {
		err := kafka.Read(ctx, s.connection(), topic, ranges, func(r *kgo.Record) error {
			if letter, err := deadletter.Parse(r); err == nil && journal.Add(letter.Chain) && journal.Whole() {
				return errJournalWhole
			}
			return nil
		})
		if journal.Whole() {
			return nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}
