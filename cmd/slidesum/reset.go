package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"golang.org/x/term"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/state"
)

func resetCommand(in invocation) *cobra.Command {
	cmd, fs := newCommand("reset", "Clear a stopped group's offsets and state, so that it starts over",
		"Deletes a group's offsets, its repartitioned records and its checkpoints. Its next start rebuilds the sums from\n"+
			"the oldest input that Kafka still has. It refuses while the group has members, and never touches the input.")
	flags := groupFlags(fs)
	flags.flag(fs, "redis", "REDIS_URL", "`URL` of Redis")
	withOutput := fs.Bool("output", false, "also delete the records of the topics of sums, totals, alerts, answers and dead letters, and the states of alerts")
	yes := fs.Bool("yes", false, "do not ask first; it asks only on a terminal")
	return withAction(cmd, func(ctx context.Context) error {
		settings, err := flags.load(in, "BROKERS", "REDIS_URL")
		if err != nil {
			return err
		}
		admin, store, done, err := reachServers(ctx, settings)
		if err != nil {
			return err
		}
		defer done()
		if err := requireNoMembers(ctx, admin, settings.Group); err != nil {
			return err
		}

		var outputs []string
		if *withOutput {
			outputs = append(settings.OutputTopics(), settings.DeadLetterTopic)
			for _, topic := range []string{settings.TotalsTopic(), settings.AlertsTopic(), settings.EventsTopic()} {
				if _, written := settings.WrittenTopics()[topic]; written {
					outputs = append(outputs, topic)
				}
			}
		}
		if file, ok := in.stdin.(*os.File); ok && term.IsTerminal(int(file.Fd())) && !*yes && !confirmReset(ctx, in, settings, outputs) {
			return errors.New("nothing was changed")
		}
		if err := reset(ctx, in, admin, store, settings, outputs); err != nil {
			return fmt.Errorf("%w. The reset is not finished: run it again before the group starts", err)
		}
		if !*withOutput {
			in.notef("Rows and dead letters already written are kept, so readers will see the history twice; --output deletes them.")
		}
		return nil
	})
}

func requireNoMembers(ctx context.Context, admin kafka.Admin, name string) error {
	group, err := describeGroup(ctx, admin, name)
	if err != nil || len(group.Members) == 0 {
		return err
	}
	var members []string
	for _, member := range group.Members {
		members = append(members, printable(memberName(member)))
	}
	return fmt.Errorf("group %s has members (%s): stop them first. One that was killed stays a member for SLIDESUM_SESSION_TIMEOUT",
		name, strings.Join(members, ", "))
}

func confirmReset(ctx context.Context, in invocation, settings *config.Settings, outputs []string) bool {
	what := "offsets and checkpoints"
	if len(outputs) > 0 {
		what += ", and all records of " + strings.Join(outputs, ", ")
	}
	_, _ = fmt.Fprintf(in.stderr, "Group %s on %s will lose its %s.\nSums of input that Kafka no longer has cannot be rebuilt. Go on? [y/N] ",
		settings.Group, settings.Kafka.Address(), what)
	answered := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(in.stdin).ReadString('\n') // No answer is a no.
		answered <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case answer := <-answered:
		return answer == "y" || answer == "yes"
	case <-ctx.Done():
		return false
	}
}

// reset deletes the group first, because the broker refuses that if a member has joined meanwhile.
func reset(ctx context.Context, in invocation, admin kafka.Admin, store *state.Store, settings *config.Settings, outputs []string) error {
	say := func(format string, args ...any) { _, _ = fmt.Fprintf(in.stdout, format+"\n", args...) }
	deleted, err := admin.DeleteGroup(ctx, settings.Group)
	switch err = cmp.Or(err, deleted.Err); {
	case errors.Is(err, kerr.GroupIDNotFound):
		say("Group %s had no offsets.", settings.Group)
	case err != nil:
		return fmt.Errorf("delete group %s: %w", settings.Group, err)
	default:
		say("Deleted the offsets of group %s.", settings.Group)
	}

	empty := func(topic string) error {
		found, err := emptyTopic(ctx, admin, topic)
		if found && err == nil {
			say("Emptied topic %s.", topic)
		}
		return err
	}
	if topic := settings.RepartitionTopic(); !slices.Contains(settings.InputTopics, topic) {
		if err := empty(topic); err != nil {
			return err
		}
	}
	checkpoints, err := store.Clear(ctx)
	if err != nil {
		return err
	}
	say("Deleted checkpoints: %d.", checkpoints)
	for _, topic := range outputs {
		if err := empty(topic); err != nil {
			return err
		}
	}
	// While readers have the alerts that fired, the changelog must stay, or one could fire twice without resolving.
	if len(outputs) > 0 {
		if entries, err := clearChangelog(ctx, admin, settings); err != nil {
			return err
		} else if entries > 0 {
			say("Deleted states of alerts and revisions of totals: %d.", entries)
		}
	}
	return requireNoMembers(ctx, admin, settings.Group)
}

// emptyTopic deletes a topic's records, and keeps the topic with its settings and ACLs.
func emptyTopic(ctx context.Context, admin kafka.Admin, topic string) (found bool, err error) {
	ranges, err := admin.Spans(ctx, topic)
	if errors.Is(err, kerr.UnknownTopicOrPartition) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	var ends kadm.Offsets
	for partition, r := range ranges {
		ends.Add(kadm.Offset{Topic: topic, Partition: partition, At: r.End})
	}
	responses, err := admin.DeleteRecords(ctx, ends)
	if err = cmp.Or(err, responses.Error()); err != nil {
		return true, fmt.Errorf("delete the records of topic %s: %w", topic, err)
	}
	return true, nil
}
