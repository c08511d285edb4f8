package kafka

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kerr"
)

// Ensure creates each missing topic with its settings, as many partitions as the widest input, and the broker's
// default replication. It fails if an input topic does not exist.
func (a Admin) Ensure(ctx context.Context, topics map[string]map[string]*string, inputs []string) error {
	names := slices.Concat(slices.Sorted(maps.Keys(topics)), inputs)
	details, err := a.ListTopics(ctx, names...)
	if err != nil {
		return fmt.Errorf("look up the topics %s: %w", strings.Join(names, ", "), err)
	}
	partitions := 1
	for _, name := range inputs {
		if err := details[name].Err; err != nil {
			return InputError(name, fmt.Errorf("input topic %s (SLIDESUM_INPUT_TOPICS): %w", name, err))
		}
		partitions = max(partitions, len(details[name].Partitions))
	}
	for _, name := range names[:len(topics)] {
		if !errors.Is(details[name].Err, kerr.UnknownTopicOrPartition) {
			continue
		}
		_, err := a.CreateTopic(ctx, int32(partitions), -1, topics[name], name)
		if err != nil && !errors.Is(err, kerr.TopicAlreadyExists) {
			return fmt.Errorf("create topic %s: %w", name, err)
		}
	}
	return nil
}
