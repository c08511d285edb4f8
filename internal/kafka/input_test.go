package kafka

import (
	"strings"
	"testing"
)

func TestInputWarnings(t *testing.T) {
	const dayMs = 86_400_000
	for _, test := range []struct {
		topic     settings
		horizonMs int64
		want      []string
	}{
		{settings{}, dayMs, nil},
		{settings{"cleanup.policy": "delete", "retention.ms": "86400000"}, dayMs, nil},
		{settings{"cleanup.policy": "delete", "retention.ms": "-1"}, dayMs, nil},
		{settings{"cleanup.policy": "delete", "retention.ms": "1"}, 0, nil},
		{settings{"cleanup.policy": "delete", "retention.ms": "3600000"}, dayMs, []string{"in, 1h, is shorter than the horizon, 1d"}},
		{settings{"cleanup.policy": "compact", "retention.ms": "1"}, dayMs, []string{"min.compaction.lag.ms to 86400000"}},
		{settings{"cleanup.policy": "compact,delete", "retention.ms": "0"}, dayMs, []string{"compacted", "retention.ms to 97200000"}},
		{settings{"cleanup.policy": "compact", "min.compaction.lag.ms": "86400000"}, dayMs, nil},
		{settings{"cleanup.policy": "compact", "min.compaction.lag.ms": "86400000"}, 0, []string{"cleanup.policy=delete"}},
	} {
		got := test.topic.inputWarnings("in", test.horizonMs)
		right := len(got) == len(test.want)
		for i := 0; right && i < len(got); i++ {
			right = strings.Contains(got[i], test.want[i])
		}
		if !right {
			t.Errorf("%v with a horizon of %d: got %q, want %q", test.topic, test.horizonMs, got, test.want)
		}
	}
}
