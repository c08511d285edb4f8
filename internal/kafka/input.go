package kafka

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/slidesum/slidesum/internal/base/duration"
)

// InputError words the error of a request about an input topic plainly if the topic does not exist.
func InputError(topic string, err error) error {
	if errors.Is(err, kerr.UnknownTopicOrPartition) {
		return fmt.Errorf("there is no topic %s (SLIDESUM_INPUT_TOPICS)", topic)
	}
	return err
}

// InputWarnings names the settings with which input topics lose events that are still within the horizon, which is 0
// for count windows. It says nothing of a topic whose settings may not be read.
func (a Admin) InputWarnings(ctx context.Context, topics []string, horizonMs int64) (warnings []string) {
	described, _ := a.DescribeTopicConfigs(ctx, topics...) // best effort, as above
	for _, topic := range described {
		warnings = append(warnings, settingsOf(topic).inputWarnings(topic.Name, horizonMs)...)
	}
	return warnings
}

func (s settings) inputWarnings(topic string, horizonMs int64) (warnings []string) {
	spell := func(ms int64) string { return duration.Format(time.Duration(ms) * time.Millisecond) }
	policy := s["cleanup.policy"]
	if strings.Contains(policy, "compact") && (horizonMs == 0 || s.number("min.compaction.lag.ms", 0) < horizonMs) {
		warning := fmt.Sprintf("the input topic %s is compacted: Kafka deletes all but a key's last record, so a first read or a replay "+
			"gives sums that lack the others and still say complete; set its cleanup.policy=delete", topic)
		if horizonMs > 0 {
			warning += fmt.Sprintf(", or its min.compaction.lag.ms to %d or more", horizonMs)
		}
		warnings = append(warnings, warning)
	}
	if retentionMs := s.number("retention.ms", -1); strings.Contains(policy, "delete") && retentionMs >= 0 && retentionMs < horizonMs {
		warnings = append(warnings, fmt.Sprintf("the retention of the input topic %s, %s, is shorter than the horizon, %s: a new group misses the older "+
			"events, and a lost checkpoint cannot be rebuilt whole; raise its retention.ms to %d or more", topic, spell(retentionMs), spell(horizonMs), horizonMs+horizonMs/8))
	}
	return warnings
}
