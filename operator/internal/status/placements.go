package status

import (
	"context"

	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
)

// Placements leaves out a partition whose commit is not one that this build wrote or can read.
func (s *Status) Placements(ctx context.Context) (map[int32]kafka.Placement, error) {
	settings := s.group.Settings
	commits, err := s.group.Kafka.Admin.Commits(ctx, settings.Group)
	placements := map[int32]kafka.Placement{}
	for id, commit := range commits[settings.WindowTopic()] {
		if m, err := checkpoint.Parse(commit.Metadata); err == nil {
			placements[id] = m.Placement
		}
	}
	return placements, err
}
