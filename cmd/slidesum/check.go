package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"math"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/internal/tools/backtest"
	"github.com/slidesum/slidesum/internal/tools/eventfile"
)

func checkCommand(in invocation) *cobra.Command {
	cmd, fs := newCommand("check", "Show how the input's records would be read, changing nothing",
		"Samples the input topics and shows each record's key, time and value, or why it would be refused. It joins no group\n"+
			"and writes nothing. It fails if a sampled record would be refused. Lateness depends on state, and is not checked.\n"+
			"For a job it shows what each filter matched, what each measure got, and how often each alert would have fired.")
	var c checker
	flags := jobFlags(fs)
	flags.flag(fs, "brokers", "BROKERS", "comma-separated `host:port` of Kafka")
	flags.flag(fs, "topic", "INPUT_TOPICS", "comma-separated `topics` to sample")
	for setting, what := range map[string]string{
		"VALUE_FIELD": "`path` of the number to sum", "VALUE_FORMAT": "`format` of values", "VALUE_SCALE": "decimal `places` to keep",
		"KEY_FIELD": "`path` of the key", "KEY_FORMAT": "`format` of keys",
		"TIME_FIELD": "`path` of the time", "TIME_FORMAT": "unit or `layout` of times", "TIME_ZONE": "`zone` of times that state none",
	} {
		flags.flag(fs, strings.ToLower(strings.ReplaceAll(setting, "_", "-")), setting, what)
	}
	fs.IntVar(&c.sampler.count, "count", 0, "`number` of records to take from each topic, spread over its partitions (default 20; for a job 1000, and of a file 100000, or all for alerts)")
	fs.BoolVar(&c.sampler.oldest, "oldest", false, "take the oldest records instead of the newest")
	c.stretch = stretch{toMs: noLimitMs}
	instantFlag(fs, &c.stretch.fromMs, "since", "take every record from this `time`, or this long ago, instead of a sample")
	instantFlag(fs, &c.stretch.toMs, "until", "take every record before this `time`, or this long ago, instead of a sample")
	fs.BoolVar(&c.asJSON, "json", false, "print one JSON object a record, and then one for each alert")
	fs.StringVar(&c.file, "file", "", "`path` of a CSV, TSV or JSON Lines file to check instead, with no servers; - is standard input")
	fileFlags := registerFileFlags(fs, &c.reading, in)
	return withAction(cmd, func(ctx context.Context) error {
		required := []string{"BROKERS", "INPUT_TOPICS"}
		c.stretch.given = firstGiven(fs, "since", "until") != ""
		switch forFile := firstGiven(fs, append(fileFlags, "file")...); {
		case fs.Changed("count") && (c.sampler.count < 1 || c.sampler.count > maxSample):
			return misuse("--count must be 1 to %s", withCommas(maxSample))
		case c.stretch.given && firstGiven(fs, "count", "oldest") != "":
			return misuse("--%s is for a sample, and cannot go with --since or --until", firstGiven(fs, "count", "oldest"))
		case c.stretch.fromMs >= c.stretch.toMs:
			return misuse("--since must be before --until")
		case c.file == "" && forFile != "":
			return misuse("--%s needs a path in --file", forFile)
		case c.file != "":
			required = nil
		}
		jobs, err := flags.loadAll(in, required...)
		if err != nil {
			return err
		}
		if c.file == "-" && len(jobs) > 1 {
			return misuse("standard input can be read only once: choose a job with --group")
		}
		var failures []error
		for i, settings := range jobs {
			if i > 0 {
				in.notef("")
			}
			err := cmp.Or(flags.takeTopics(settings), ctx.Err())
			if err == nil {
				err = c.check(ctx, in, fs, settings)
			}
			failures = append(failures, inJob(settings, err))
		}
		return errors.Join(failures...)
	})
}

type checker struct {
	sampler sampler
	stretch stretch
	asJSON  bool
	file    string
	reading eventfile.Options
}

func (c checker) check(ctx context.Context, in invocation, fs *pflag.FlagSet, settings *config.Settings) error {
	const plainSample, shownOfJob = 20, 8
	schemas, err := registry.New(settings.Registry)
	if err != nil {
		return err
	}
	defer schemas.Close()
	format, err := decode.New(settings.Source, settings.Job, schemas)
	if err != nil {
		return err
	}
	spec := &settings.Spec
	report := &checkReport{
		settings: settings, decoder: format.NewDecoder(), out: bufio.NewWriter(in.stdout), asJSON: c.asJSON,
		fromFile: c.file != "", isSample: c.file == "" && !c.stretch.given, hasNewest: !c.sampler.oldest && c.stretch.toMs == noLimitMs,
		totals: newTally(&spec.Set), outcomes: map[string]int{}, mostShown: maxSample,
	}
	if len(spec.Alerts) > 0 || spec.UniqueForMs > 0 {
		report.history = &backtest.History{}
	}
	rows := maxSample
	if len(spec.Alerts) > 0 || c.stretch.given {
		rows, report.mostShown = math.MaxInt, plainSample
	}
	if settings.Job != nil {
		report.mostShown = shownOfJob
	}
	add := func(record *kgo.Record, partitions int) error {
		if !c.stretch.holds(record) {
			return ctx.Err()
		}
		return cmp.Or(ctx.Err(), report.add(ctx, record, partitions))
	}
	switch {
	case c.file != "":
		c.reading.Follow(settings.Source)
		if c.reading, err = readingFor(settings, c.reading, fs); err == nil {
			err = sampleFile(in, settings, c.file, c.reading, cmp.Or(c.sampler.count, rows), add)
		}
	case c.stretch.given:
		err = readInput(ctx, in, settings, c.stretch.read, add)
	case settings.Job != nil || len(spec.Alerts) > 0:
		c.sampler.count = cmp.Or(c.sampler.count, jobSample)
		fallthrough
	default:
		c.sampler.count = cmp.Or(c.sampler.count, plainSample)
		err = readInput(ctx, in, settings, c.sampler.read, add)
	}
	if err == nil {
		err = cmp.Or(report.printTable(report.out), report.printBacktest(ctx, in))
	}
	if err := cmp.Or(err, report.out.Flush()); err != nil {
		return err
	}
	return report.conclude(in)
}
