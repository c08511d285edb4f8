package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/spf13/cobra"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/window"
	"github.com/slidesum/slidesum/internal/tools/generate"
	"github.com/slidesum/slidesum/internal/tools/progress"
	"github.com/slidesum/slidesum/state"
)

type groupReport struct {
	Group      string            `json:"group"`
	State      string            `json:"state"`
	Members    int               `json:"members"`
	Partitions []partitionReport `json:"partitions"`
	// Measures is empty for settings alone.
	Measures []measureReport `json:"measures,omitempty"`
	Alerts   []alertReport   `json:"alerts,omitempty"`
	// RevisedTotals counts the totals within the horizon that have had a second record.
	RevisedTotals int `json:"revised_totals,omitempty"`
}

type partitionReport struct {
	Topic     string `json:"topic"`
	Partition int32  `json:"partition"`
	Owner     string `json:"owner,omitempty"`
	// Committed is -1 without an offset.
	Committed int64 `json:"committed"`
	Lag       int64 `json:"lag"`
	ClockMs   int64 `json:"clock,omitempty"`
	// GapMs is the latest time that a lost event may have had.
	GapMs      int64             `json:"gap_until,omitempty"`
	Checkpoint *checkpointReport `json:"checkpoint,omitempty"`
	Problem    string            `json:"problem,omitempty"`
}

func inspectCommand(in invocation) *cobra.Command {
	cmd, fs := newCommand("inspect [--key KEY]", "Show a group's owners, offsets and checkpoints, or one key's stored state",
		"Shows what Kafka and Redis hold for a group. It reads every checkpoint through, changes nothing, and needs no running operator.")
	flags := groupFlags(fs)
	flags.flag(fs, "topic", "INPUT_TOPICS", "`name` of the input topic")
	flags.flag(fs, "redis", "REDIS_URL", "`URL` of Redis")
	key := fs.String("key", "", "also show the stored state of this `key`")
	asJSON := fs.Bool("json", false, "print JSON instead of tables")
	return withAction(cmd, func(ctx context.Context) error {
		jobs, err := flags.loadAll(in, "BROKERS", "INPUT_TOPICS", "REDIS_URL")
		if err != nil {
			return err
		}
		var failures []error
		for i, settings := range jobs {
			if i > 0 && !*asJSON {
				_, _ = io.WriteString(in.stdout, "\n") // The next write reports a failure.
			}
			if err := flags.takeTopics(settings); err != nil {
				return err
			}
			failures = append(failures, inJob(settings, inspectJob(ctx, in, settings, *key, *asJSON)))
		}
		return errors.Join(failures...)
	})
}

func inspectJob(ctx context.Context, in invocation, settings *config.Settings, key string, asJSON bool) error {
	admin, store, done, err := reachServers(ctx, settings)
	if err != nil {
		return err
	}
	defer done()

	report, err := inspectGroup(ctx, admin, settings)
	if err != nil {
		return err
	}
	if err := report.inspectChangelog(ctx, admin, settings, key); err != nil {
		return err
	}
	unreadable := 0
	for i := range report.Partitions {
		p := &report.Partitions[i]
		if p.Topic != settings.WindowTopic() {
			continue
		}
		if p.Checkpoint, err = inspectCheckpoint(ctx, store.Slot(p.Topic, p.Partition), &settings.Spec, key); err != nil {
			p.Problem = err.Error()
			unreadable++
		}
	}
	if asJSON {
		var text []byte
		if text, err = json.Marshal(report); err == nil {
			_, err = in.stdout.Write(append(appendPrintableJSON(nil, text), '\n'))
		}
	} else {
		_, err = io.WriteString(in.stdout, strings.Join(report.lines(key), "\n")+"\n")
	}
	if err == nil && unreadable > 0 {
		return fmt.Errorf("checkpoints that cannot be read: %d", unreadable)
	}
	return err
}

// reachServers connects to Kafka and to the group's store in Redis. done closes both.
func reachServers(ctx context.Context, settings *config.Settings) (admin kafka.Admin, store *state.Store, done func(), err error) {
	var checkpoints redis.UniversalClient
	if checkpoints, err = settings.Redis.Client(); err != nil {
		return admin, nil, nil, err
	}
	if err = checkpoints.Ping(ctx).Err(); err != nil {
		_ = checkpoints.Close()
		return admin, nil, nil, fmt.Errorf("cannot reach Redis at %s (SLIDESUM_REDIS_URL): %w", settings.Redis.Address(), err)
	}
	client, _, err := reachKafka(ctx, settings, 0)
	if err != nil {
		_ = checkpoints.Close()
		return admin, nil, nil, err
	}
	return kafka.NewAdmin(client), state.New(checkpoints, settings.Group), func() { client.Close(); _ = checkpoints.Close() }, nil
}

// describeGroup gives a group that Kafka does not know the state Dead, as older brokers do.
func describeGroup(ctx context.Context, admin kafka.Admin, name string) (kadm.DescribedGroup, error) {
	// A fresh cluster sets its coordinators up only when it is first asked for one.
	const coordinatorWait = 30 * time.Second
	var groups kadm.DescribedGroups
	deadline := time.Now().Add(coordinatorWait)
	err := retry.Every(250*time.Millisecond).Do(ctx, func() (err error) {
		groups, err = admin.DescribeGroups(ctx, name)
		return cmp.Or(err, groups.Error())
	}, func(err error) bool { return lacksCoordinator(err) && time.Now().Before(deadline) })
	if lacksCoordinator(err) {
		err = cmp.Or(admin.CheckReplication(ctx), err)
	}
	switch {
	case errors.Is(err, kerr.GroupIDNotFound):
		return kadm.DescribedGroup{Group: name, State: "Dead"}, nil
	case err != nil:
		return kadm.DescribedGroup{}, fmt.Errorf("describe group %s: %w", name, err)
	}
	return groups[name], nil
}

func lacksCoordinator(err error) bool {
	return errors.Is(err, kerr.CoordinatorNotAvailable) || errors.Is(err, kerr.NotCoordinator) || errors.Is(err, kerr.CoordinatorLoadInProgress)
}

// memberName is the URL that a replica puts in its client ID, or for any other member that ID and its host.
func memberName(member kadm.DescribedGroupMember) string {
	if i := strings.LastIndex(member.ClientID, "=http"); i >= 0 {
		return member.ClientID[i+1:]
	}
	return member.ClientID + " at " + strings.TrimPrefix(member.ClientHost, "/")
}

func ownerOf(group kadm.DescribedGroup, topic string, partition int32) string {
	for _, member := range group.Members {
		if assigned, ok := member.Assigned.AsConsumer(); ok {
			for _, t := range assigned.Topics {
				if t.Topic == topic && slices.Contains(t.Partitions, partition) {
					return memberName(member)
				}
			}
		}
	}
	return ""
}

func inspectGroup(ctx context.Context, admin kafka.Admin, settings *config.Settings) (*groupReport, error) {
	group, err := describeGroup(ctx, admin, settings.Group)
	if err != nil {
		return nil, err
	}
	commits, err := admin.Commits(ctx, settings.Group)
	if err != nil {
		return nil, err
	}
	report := &groupReport{Group: settings.Group, State: group.State, Members: len(group.Members)}
	var positions []window.Position
	for _, topic := range progress.Topics(settings) {
		partitions, err := progress.Of(ctx, admin, topic, commits)
		if errors.Is(err, kerr.UnknownTopicOrPartition) && !slices.Contains(settings.InputTopics, topic) {
			continue // The operator creates the repartition topic when it first runs.
		} else if err != nil {
			return nil, kafka.InputError(topic, err)
		}
		for _, p := range partitions {
			line := partitionReport{Topic: topic, Partition: p.ID, Owner: ownerOf(group, topic, p.ID), Committed: p.Committed, Lag: p.Lag()}
			if topic != settings.WindowTopic() {
				line.Owner = ownerOf(group, settings.WindowTopic(), 0) // who routes all of the input
			}
			if p.Metadata != nil {
				positions = append(positions, p.Metadata.Window)
				line.ClockMs, line.GapMs = max(p.Metadata.Window.ClockMs, 0), max(p.Metadata.Window.CompleteFromMs(), 1)-1
			}
			report.Partitions = append(report.Partitions, line)
		}
	}
	if !settings.Spec.FromSettings() {
		report.Measures = inspectMeasures(&settings.Spec.Set, positions)
	}
	return report, nil
}

func formatInstant(ms int64) string { return time.UnixMilli(ms).UTC().Format(time.RFC3339) }

func (r *groupReport) lines(key string) []string {
	heading := fmt.Sprintf("Group %s is %s; members: %d.", r.Group, printable(r.State), r.Members)
	if r.State == "Dead" {
		heading = fmt.Sprintf("Kafka does not know group %s: it has not run, was reset, or its offsets have expired.", r.Group)
	}
	cells := [][]string{{"topic", "partition", "owner", "committed", "lag", "clock", "checkpoint", "age", "keys", "bytes", "bytes/key"}}
	var remarks, keyLines []string
	for _, p := range r.Partitions {
		row := []string{p.Topic, fmt.Sprint(p.Partition), printable(cmp.Or(p.Owner, "-")), "-", withCommas(p.Lag), "-", "-", "-", "-", "-", "-"}
		if p.Committed >= 0 {
			row[3] = fmt.Sprint(p.Committed)
		}
		if p.ClockMs > 0 {
			row[5] = formatInstant(p.ClockMs)
		}
		if p.GapMs > 0 {
			remarks = append(remarks, fmt.Sprintf("Partition %d had a gap: windows that reach back to %s are incomplete.", p.Partition, formatInstant(p.GapMs)))
		}
		if p.Problem != "" {
			row[6], remarks = "unreadable", append(remarks, fmt.Sprintf("Partition %d: %s.", p.Partition, p.Problem))
		}
		if c := p.Checkpoint; c != nil {
			copy(row[6:], []string{fmt.Sprint(c.Offset), spanOfMs(max(time.Now().UnixMilli()-c.TakenMs, 0)), withCommas(c.Keys), withCommas(c.Bytes)})
			if c.Keys > 0 {
				row[10] = withCommas(c.Bytes / c.Keys)
			}
			if remark := "These settings cannot use the checkpoint: " + c.Conflict + "."; c.Conflict != "" && !slices.Contains(remarks, remark) {
				remarks = append(remarks, remark)
			}
			if c.IDs > 0 {
				remarks = append(remarks, fmt.Sprintf("Partition %d remembers ids: %s.", p.Partition, withCommas(c.IDs)))
			}
			if c.Key != nil {
				keyLines = append(keyLines, c.Key.lines(key, p.Partition, &c.stored)...)
			}
		}
		cells = append(cells, row)
	}
	if r.RevisedTotals > 0 {
		remarks = append(remarks, "Totals within the horizon that have been revised: "+withCommas(r.RevisedTotals)+".")
	}
	if key != "" && keyLines == nil {
		keyLines = []string{"", fmt.Sprintf("Key %s is in no checkpoint: it is new, has left the horizon, or was never seen.", printable(key))}
	}
	table := alignColumns(cells, func(column int) bool { return column != 0 && column != 2 && column != 5 })
	return slices.Concat([]string{heading, ""}, table, remarks, measureTable(r.Measures), alertTable(r.Alerts, key), keyLines)
}

func (k *keyReport) lines(name string, partition int32, stored *window.Spec) []string {
	cells := [][]string{{"window", "sum", "err"}}
	for _, w := range k.Windows {
		cells = append(cells, []string{w.Window, generate.Decimal(w.Sum, stored.Aggregates[0].Scale), generate.Decimal(w.Err, stored.Aggregates[0].Scale)})
	}
	heading := fmt.Sprintf("Key %s in partition %d: %d bytes, newest event at %s, sums as of %s.",
		printable(name), partition, k.Bytes, formatInstant(k.NewestMs), formatInstant(k.AsOfMs))
	if len(k.Windows) == 0 {
		return append([]string{"", heading}, valueTable(k.Values)...)
	}
	return append([]string{"", heading}, alignColumns(cells, func(column int) bool { return column > 0 })...)
}
