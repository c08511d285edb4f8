package main

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/internal/tools/eventfile"
)

func checkCommand(in invocation) *cobra.Command {
	cmd, fs := newCommand("check", "Show how the input's records would be read, changing nothing",
		"Samples the input topics and shows each record's key, time and value, or why it would be refused. It joins no group\n"+
			"and writes nothing. It fails if a sampled record would be refused. Lateness depends on state, and is not checked.\n"+
			"For a job it shows what each filter matched and what each measure got.")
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
	fs.IntVar(&c.sampler.count, "count", 0, "`number` of records to take from each topic, spread over its partitions (default 20; for a job 1000, and of a file 100000)")
	fs.BoolVar(&c.sampler.oldest, "oldest", false, "take the oldest records instead of the newest")
	fs.BoolVar(&c.asJSON, "json", false, "print one JSON object a record")
	fs.StringVar(&c.file, "file", "", "`path` of a CSV, TSV or JSON Lines file to check instead, with no servers; - is standard input")
	fileFlags := registerFileFlags(fs, &c.reading, in)
	return withAction(cmd, func(ctx context.Context) error {
		required := []string{"BROKERS", "INPUT_TOPICS"}
		switch forFile := firstGiven(fs, append(fileFlags, "file")...); {
		case fs.Changed("count") && (c.sampler.count < 1 || c.sampler.count > maxSample):
			return misuse("--count must be 1 to %s", withCommas(maxSample))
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
	asJSON  bool
	file    string
	reading eventfile.Options
}

func (c checker) check(ctx context.Context, in invocation, fs *pflag.FlagSet, settings *config.Settings) error {
	const plainSample = 20
	schemas, err := registry.New(settings.Registry)
	if err != nil {
		return err
	}
	defer schemas.Close()
	format, err := decode.New(settings.Source, settings.Job, schemas)
	if err != nil {
		return err
	}
	report := &checkReport{settings: settings, decoder: format.NewDecoder(), totals: newTally(&settings.Spec.Set), fromFile: c.file != ""}
	add := func(record *kgo.Record, partitions int) error { return report.add(ctx, record, partitions) }
	switch {
	case c.file != "":
		c.reading.Follow(settings.Source)
		if c.reading, err = readingFor(settings, c.reading, fs); err == nil {
			err = sampleFile(in, settings, c.file, c.reading, cmp.Or(c.sampler.count, maxSample), add)
		}
	case settings.Job != nil:
		c.sampler.count = cmp.Or(c.sampler.count, jobSample)
		fallthrough
	default:
		c.sampler.count = cmp.Or(c.sampler.count, plainSample)
		err = c.sampler.sampleInput(ctx, in, settings, add)
	}
	if err != nil {
		return err
	}
	if err := report.print(in.stdout, c.asJSON); err != nil {
		return err
	}
	return report.conclude(in)
}
