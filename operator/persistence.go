package operator

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/slidesum/slidesum/internal/job/period"
)

// warnOfVolatilePeriods warns if a restart of Redis could lose a total that the input can no longer rebuild.
func (j *job) warnOfVolatilePeriods(ctx context.Context) {
	spec := &j.settings.Spec
	if len(spec.Periods) == 0 {
		return
	}
	if persistent, err := isPersistent(ctx, j.redis); err != nil || persistent {
		j.log.Debug("asked whether Redis is persistent", "persistent", persistent, "error", err)
		return
	}
	longest := slices.MaxFunc(spec.Periods, func(a, b period.Period) int { return cmp.Compare(a.LongestMs(), b.LongestMs()) })
	neededMs := longest.LongestMs() + spec.RetentionMs()
	for topic, limits := range j.kafka.Admin.DescribeLimits(ctx, slices.Values(j.settings.InputTopics)) {
		if limits.RetentionMs >= 0 && limits.RetentionMs < neededMs {
			j.log.Warn("only Redis holds the whole of a period, and it is not persistent; set appendonly yes there, or raise the input's retention.ms",
				"period", longest.Name, "topic", topic, "retention_ms", limits.RetentionMs, "needed_ms", neededMs)
		}
	}
}

// isPersistent reports that Redis keeps an append-only file or takes snapshots. Where its settings may not be read, it
// goes by whether Redis has written or loaded a snapshot.
func isPersistent(ctx context.Context, client redis.UniversalClient) (bool, error) {
	info, err := client.Info(ctx, "persistence").Result()
	if err != nil {
		return false, err
	}
	isSet := map[string]bool{}
	for line := range strings.Lines(info) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		isSet[name] = value != "0"
	}
	if isSet["aof_enabled"] {
		return true, nil
	}
	if settings, err := client.ConfigGet(ctx, "save").Result(); err == nil {
		return settings["save"] != "", nil
	}
	return isSet["rdb_saves"] || isSet["rdb_last_load_keys_loaded"], ctx.Err()
}
