package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"iter"
	"math"
	"strconv"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/tools/eventfile"
	"github.com/slidesum/slidesum/internal/tools/generate"
)

const defaultRate = 100

type produceFlags struct {
	settings   overrides
	partitions int
	wait       time.Duration
	quiet      bool

	file    string
	sort    bool
	reading eventfile.Options

	seed    uint64
	keys    int
	rate    float64
	count   int64
	history time.Duration
}

func produceCommand(in invocation) *cobra.Command {
	cmd, fs := newCommand("produce [--file PATH | --count N]", "Send a file or generated events to the input topic",
		"Sends the events of a file, or generated ones, as records that an operator with the same settings reads.\n"+
			"With neither --file nor --count it generates traffic until it is stopped.")
	f := &produceFlags{settings: jobFlags(fs)}
	f.settings.flag(fs, "brokers", "BROKERS", "comma-separated `host:port` of Kafka")
	f.settings.flag(fs, "topic", "INPUT_TOPICS", "`name` of the topic")
	fs.IntVar(&f.partitions, "partitions", 4, "`number` of partitions, if the topic has to be created")
	durationFlag(fs, &f.wait, "wait", "`duration` for which to keep trying a Kafka that does not answer")
	fs.BoolVar(&f.quiet, "quiet", false, "print no progress")
	fs.StringVar(&f.file, "file", "", "`path` of a CSV, TSV or JSON Lines file, gzipped or not; - is standard input")
	fs.BoolVar(&f.sort, "sort", false, "send the file's events in order of time, which holds them all in memory")
	fs.Uint64Var(&f.seed, "seed", 1, "`number` that decides the generated keys and values")
	fs.IntVar(&f.keys, "keys", 100, "`number` of generated keys, a few of them busy and most quiet")
	fs.Float64Var(&f.rate, "rate", 0, "generated `events` a second; 0 is as many as possible (default 100, or 0 with --count alone)")
	fs.Int64Var(&f.count, "count", 0, "`number` of events to generate")
	durationFlag(fs, &f.history, "history", "start this `duration` ago: the past is sent at once, and the rest as it happens")
	fileFlags := append(registerFileFlags(fs, &f.reading, in), "sort")
	return withAction(cmd, func(ctx context.Context) error {
		if !fs.Changed("rate") && (f.count == 0 || f.history > 0) {
			f.rate = defaultRate
		}
		switch forLoad, forFile := firstGiven(fs, "seed", "keys", "rate", "count", "history"), firstGiven(fs, fileFlags...); {
		case f.file != "" && forLoad != "":
			return misuse("--%s is for generated events, so it cannot go with --file", forLoad)
		case f.file == "" && (forFile != "" || fs.Changed("file")):
			return misuse("--%s needs a path in --file", cmp.Or(forFile, "file"))
		case f.file == "" && fs.Changed("job"):
			return misuse("--job needs its events in --file: generated ones have only a key and a value")
		case f.partitions < 1 || f.partitions > math.MaxInt16:
			return misuse("--partitions must be from 1 to %d", math.MaxInt16)
		case f.keys < 1, f.count < 1 && fs.Changed("count"):
			return misuse("--keys and --count must be at least 1")
		case f.rate != 0 && !(f.rate >= 0.001 && f.rate <= 1e9):
			return misuse("--rate must be 0, or from 0.001 to 1e9")
		case f.rate == 0 && f.history > 0:
			return misuse("--history needs a --rate above 0")
		case time.Now().Add(-f.history).Unix() < 0:
			return misuse("--history reaches back before 1970")
		}
		f.settings.takeScale(fs, f.reading)
		return runProduce(ctx, in, fs, f)
	})
}

// registerFileFlags adds the flags that say how a file is read, but for those that the command has, and returns their names.
func registerFileFlags(fs *pflag.FlagSet, reading *eventfile.Options, in invocation) (names []string) {
	own := flag.NewFlagSet("", flag.ContinueOnError)
	reading.Register(own, in.environ)
	own.VisitAll(func(f *flag.Flag) {
		if fs.Lookup(f.Name) == nil {
			fs.AddGoFlag(f)
			names = append(names, f.Name)
		}
	})
	return names
}

// takeScale makes the settings agree with --value-scale, so that values are written as they were read.
func (o overrides) takeScale(fs *pflag.FlagSet, reading eventfile.Options) {
	if fs.Changed("value-scale") {
		o["VALUE_SCALE"] = strconv.Itoa(reading.ValueScale)
	}
}

func runProduce(ctx context.Context, in invocation, fs *pflag.FlagSet, f *produceFlags) error {
	settings, err := f.settings.load(in, "BROKERS", "INPUT_TOPICS")
	if err != nil {
		return err
	}
	if f.reading, err = readingFor(settings, f.reading, fs); err != nil {
		return err
	}
	if err := f.settings.takeTopics(settings); err != nil {
		return err
	}
	if len(settings.InputTopics) > 1 {
		return misuse("SLIDESUM_INPUT_TOPICS names several topics: choose one with --topic")
	}
	topic := settings.InputTopics[0]
	sender, err := generate.NewSender(settings, topic, f.wait)
	if err != nil {
		return err
	}
	defer sender.Close()

	file := &fileEvents{}
	if f.file != "" {
		if file, err = openEvents(f, in); err != nil {
			return err
		}
		defer file.close()
	}
	if err := f.prepareTopic(ctx, in, settings); err != nil {
		return err
	}

	events, began := file.all, time.Now()
	if f.file == "" {
		events = f.generate(ctx, settings)
	}
	stopProgress := f.showProgress(in, sender, cmp.Or(f.count, file.count))
	err = sender.Send(ctx, events)
	stopProgress()
	in.notef("Sent %s events to %s in %v.", withCommas(sender.Sent()), topic, time.Since(began).Round(time.Millisecond))
	if n := sender.Retries(); n > 0 {
		in.notef("warning: %d batches were sent again after an error, so some events may be in the topic twice", n)
	}
	switch {
	case errors.Is(err, context.Canceled) && f.file == "" && f.count == 0:
		return nil // the only way for endless traffic to end
	case errors.Is(err, context.Canceled):
		return errors.New("stopped before the end")
	case err != nil || f.file == "":
		return err
	}
	return file.report(in, settings)
}

func (f *produceFlags) generate(ctx context.Context, settings *config.Settings) iter.Seq[event.Sample] {
	generator := generate.NewGenerator(f.seed, f.keys, settings.Spec.MaxValue)
	events := generator.Flood()
	if f.rate > 0 {
		events = generate.OnTime(ctx, generator.Steady(time.Now().Add(-f.history), f.rate))
	}
	return func(yield func(event.Sample) bool) {
		left := f.count
		for next := range events {
			if left--; !yield(next) || left == 0 {
				return
			}
		}
	}
}

// prepareTopic creates the topic if it is missing, and waits until its partitions answer.
func (f *produceFlags) prepareTopic(ctx context.Context, in invocation, settings *config.Settings) error {
	client, _, err := reachKafka(ctx, settings, f.wait)
	if err != nil {
		return err
	}
	defer client.Close()
	admin, topic := kafka.NewAdmin(client), settings.InputTopics[0]
	details, err := admin.ListTopics(ctx, topic)
	if err != nil || !errors.Is(details[topic].Err, kerr.UnknownTopicOrPartition) {
		if err = cmp.Or(err, details[topic].Err); err != nil {
			return fmt.Errorf("look up topic %s: %w", topic, err)
		}
		return nil
	}

	configs, retention := map[string]*string{"message.timestamp.type": new("CreateTime")}, ""
	if f.file != "" {
		// Retention goes by the records' timestamps, so it would delete an old file's events within minutes.
		configs["retention.ms"], retention = new("-1"), " and no time limit on retention"
	}
	if _, err := admin.CreateTopic(ctx, int32(f.partitions), -1, configs, topic); err == nil {
		in.notef("Created topic %s with %d partitions%s.", topic, f.partitions, retention)
	} else if !errors.Is(err, kerr.TopicAlreadyExists) {
		return fmt.Errorf("create topic %s: %w", topic, err)
	}
	for deadline := time.Now().Add(time.Minute); ; {
		if _, err := admin.Spans(ctx, topic); err == nil || time.Now().After(deadline) || !retry.Sleep(ctx, 50*time.Millisecond) {
			return err
		}
	}
}

// showProgress reports on one line of a terminal, and elsewhere with a line now and then. total is 0 if unknown.
func (f *produceFlags) showProgress(in invocation, sender *generate.Sender, total int64) (stop func()) {
	if f.quiet {
		return func() {}
	}
	every, before, after := 10*time.Second, "", "\n"
	if _, _, isTerminal := terminalSize(in.stderr, in.environ); isTerminal {
		every, before, after = 500*time.Millisecond, clearLine, ""
	}
	ctx, cancel := context.WithCancel(context.Background())
	var done sync.WaitGroup
	done.Go(func() {
		for last := int64(0); retry.Sleep(ctx, every); {
			sent, share := sender.Sent(), ""
			if total > 0 {
				share = fmt.Sprintf(" (%d%%)", 100*sent/total)
			}
			perSecond := int64(float64(sent-last) / every.Seconds())
			_, _ = fmt.Fprintf(in.stderr, "%s%s events sent%s, %s a second%s", before, withCommas(sent), share, withCommas(perSecond), after)
			last = sent
		}
		_, _ = io.WriteString(in.stderr, before)
	})
	return func() {
		cancel()
		done.Wait()
	}
}
