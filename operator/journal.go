package operator

import (
	"context"
	"errors"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/internal/scan"
)

var errJournalWhole = errors.New("every dead letter has been found")

// readJournal fills journal from the dead-letter topic: first from where its letters should be, then from all of it.
func (s *shared) readJournal(ctx context.Context, id int32, journal *task.Journal) error {
	topic := s.settings.DeadLetterTopic
	all, err := briefly(ctx, func(ctx context.Context) (map[int32]scan.Range, error) {
		return scan.Ranges(ctx, kadm.NewClient(s.admin), topic)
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
	for _, ranges := range []map[int32]scan.Range{{home: likely}, all} {
		err := scan.Read(ctx, s.connection(), topic, ranges, func(r *kgo.Record) error {
			if letter, err := scan.ParseLetter(r); err == nil && journal.Add(letter.Chain) && journal.Whole() {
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
