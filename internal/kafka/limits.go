package kafka

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
)

// unlimitedMs stands for any timestamp limit that no record reaches.
const unlimitedMs = 1 << 60

// Limits is what a topic's settings ask of the records written to it.
type Limits struct {
	// MaxBytes is the size of the largest batch.
	MaxBytes int
	// Compacted topics take no record without a key.
	Compacted bool
	// BeforeMs and AfterMs are how far a record's timestamp may be behind the broker's clock, and ahead of it.
	BeforeMs, AfterMs int64
	// RetentionMs is negative if records stay for ever.
	RetentionMs int64
}

// LimitsTimestamps reports that the topic refuses old timestamps.
func (l Limits) LimitsTimestamps() bool { return l.BeforeMs < unlimitedMs }

// Timestamps returns the range of timestamps that the topic will take in a transaction that starts at nowMs.
func (l Limits) Timestamps(nowMs int64, transaction time.Duration) (fromMs, toMs int64) {
	marginMs := (transaction + time.Minute).Milliseconds() // the broker's clock is not ours
	return nowMs - max(l.BeforeMs-marginMs, 0), nowMs + max(l.AfterMs-marginMs, 0)
}

// DescribeLimits reads the limits of topics. Where a topic's settings may not be read, they are Kafka's defaults.
func (a Admin) DescribeLimits(ctx context.Context, topics iter.Seq[string]) map[string]Limits {
	names := slices.Collect(topics)
	described, _ := a.DescribeTopicConfigs(ctx, names...) // best effort, as above
	limits := map[string]Limits{}
	for _, name := range names {
		topic, _ := described.On(name, nil)
		s := settingsOf(topic)
		limits[name] = Limits{
			MaxBytes:    int(s.number("max.message.bytes", 1_000_000)),
			Compacted:   strings.Contains(s["cleanup.policy"], "compact"),
			BeforeMs:    s.timestampLimit("before", unlimitedMs),
			AfterMs:     s.timestampLimit("after", time.Hour.Milliseconds()),
			RetentionMs: s.number("retention.ms", 7*24*time.Hour.Milliseconds()),
		}
	}
	return limits
}

// settings are those of a topic or a broker.
type settings map[string]string

func settingsOf(resource kadm.ResourceConfig) settings {
	s := settings{}
	for _, c := range resource.Configs {
		s[c.Key] = c.MaybeValue()
	}
	return s
}

func (s settings) number(name string, fallback int64) int64 {
	if n, err := strconv.ParseInt(s[name], 10, 64); err == nil {
		return n
	}
	return fallback
}

// timestampLimit also reads the one setting that brokers before Kafka 3.6 have for both sides.
func (s settings) timestampLimit(side string, fallback int64) int64 {
	if s["message.timestamp.type"] == "LogAppendTime" {
		return unlimitedMs
	}
	const both = "message.timestamp.difference.max.ms"
	return min(s.number("message.timestamp."+side+".max.ms", s.number(both, fallback)), s.number(both, unlimitedMs), unlimitedMs)
}

// ErrTooFewBrokers marks the error of CheckReplication.
var ErrTooFewBrokers = errors.New("the brokers are too few")

// CheckReplication names the broker setting that keeps a small cluster from creating the topics behind transactions
// and groups. Brokers say only that no coordinator is available. It returns nil if it cannot tell.
func (a Admin) CheckReplication(ctx context.Context) error {
	cluster, err := a.BrokerMetadata(ctx)
	if err != nil || len(cluster.Brokers) == 0 {
		return nil
	}
	described, _ := a.DescribeBrokerConfigs(ctx, cluster.Brokers[0].NodeID) // as above
	for _, broker := range described {
		for _, internal := range []struct{ topic, setting, also string }{
			{"__transaction_state", "transaction.state.log.replication.factor", " and transaction.state.log.min.isr"},
			{"__consumer_offsets", "offsets.topic.replication.factor", ""},
		} {
			wanted := settingsOf(broker).number(internal.setting, 1)
			if wanted <= int64(len(cluster.Brokers)) {
				continue
			}
			// Once the topic exists, brokers that are down are no reason to wait.
			if found, err := a.ListTopicsWithInternal(ctx); err == nil && !found.Has(internal.topic) {
				return fmt.Errorf("%w: their %s is %d, and there are %d; start more, or lower %[2]s%[5]s",
					ErrTooFewBrokers, internal.setting, wanted, len(cluster.Brokers), internal.also)
			}
		}
	}
	return nil
}
