package sink

import (
	"errors"
	"slices"

	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/txn"
)

const (
	// batchOverhead is more than a batch's header and one record's framing.
	batchOverhead = 128
	minBatchBytes = 256
	rowBatchBytes = 1_000_000
	// maxBatchBytes keeps a request within what brokers and franz-go take by default.
	maxBatchBytes = 32 << 20
)

// limits is what each topic will take. A topic's settings may not be readable, so it also learns from refusals, and
// forgets what it learnt when the settings change.
type limits struct {
	described, inUse map[string]kafka.Limits
	// current is false when the topics must be looked at again.
	current bool
}

func (l *limits) update(described map[string]kafka.Limits, outputs []string) {
	if l.inUse == nil {
		l.inUse = map[string]kafka.Limits{}
	}
	for topic, now := range described {
		now.MaxBytes = min(max(now.MaxBytes, minBatchBytes), maxBatchBytes)
		if described[topic] = now; now == l.described[topic] {
			continue
		}
		if slices.Contains(outputs, topic) {
			now.MaxBytes = min(now.MaxBytes, rowBatchBytes)
		}
		l.inUse[topic] = now
	}
	l.described, l.current = described, true
}

func (l *limits) learn(refused *txn.Refused) {
	limit := l.inUse[refused.Topic]
	switch {
	case refused.TooLarge() && refused.Bytes > limit.MaxBytes: // the next try lets the broker judge that record
		limit.MaxBytes = min(refused.Bytes, l.described[refused.Topic].MaxBytes)
	case refused.TooLarge():
		limit.MaxBytes = max(limit.MaxBytes/2, minBatchBytes)
	case errors.Is(refused, kerr.InvalidTimestamp):
		limit.BeforeMs, limit.AfterMs = 0, 0
	case errors.Is(refused, kerr.InvalidRecord):
		limit.Compacted = true
	}
	l.inUse[refused.Topic] = limit
}
