// Package topics creates the operator's topics and reads their extents.
package topics

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/slidesum/slidesum/internal/config"
)

// Written lists the topics that the operator writes to.
func Written(s *config.Settings) []string {
	names := append([]string{s.DeadLetterTopic}, s.OutputTopics()...)
	if s.Repartition {
		names = append(names, s.RepartitionTopic())
	}
	return names
}

// Ensure creates the topics that the operator writes to, where they are missing, with as many partitions as the
// widest input and the broker's default replication. It fails if an input topic does not exist.
func Ensure(ctx context.Context, admin *kadm.Client, s *config.Settings) error {
	names := append(Written(s), s.InputTopics...)
	details, err := admin.ListTopics(ctx, names...)
	if err != nil {
		return fmt.Errorf("look up the topics %s: %w", strings.Join(names, ", "), err)
	}
	partitions := 1
	for _, name := range s.InputTopics {
		if err := details[name].Err; err != nil {
			return fmt.Errorf("input topic %s (SLIDESUM_INPUT_TOPICS): %w", name, err)
		}
		partitions = max(partitions, len(details[name].Partitions))
	}
	for _, name := range Written(s) {
		if !errors.Is(details[name].Err, kerr.UnknownTopicOrPartition) {
			continue
		}
		_, err := admin.CreateTopic(ctx, int32(partitions), -1, configsOf(name, s), name)
		if err != nil && !errors.Is(err, kerr.TopicAlreadyExists) {
			return fmt.Errorf("create topic %s: %w", name, err)
		}
	}
	return nil
}

// configsOf overrides the broker's defaults only where one would break a promise.
func configsOf(name string, s *config.Settings) map[string]*string {
	switch {
	case name == s.DeadLetterTopic:
		return map[string]*string{"cleanup.policy": new("delete")}
	case s.Repartition && name == s.RepartitionTopic():
		// A routed record carries the original and its key, so it may be larger than the input allows.
		configs := map[string]*string{"cleanup.policy": new("delete"), "max.message.bytes": new("2097152")}
		if s.RepartitionTrim {
			configs["retention.ms"] = new("-1")
		}
		return configs
	}
	return map[string]*string{"message.timestamp.type": new("CreateTime")}
}
