package main

import (
	"context"
	"io"
	"time"

	"github.com/spf13/cobra"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/tools/draft"
	"github.com/slidesum/slidesum/internal/tools/eventfile"
)

func initCommand(in invocation) *cobra.Command {
	cmd, fs := newCommand("init --topic NAME | --file PATH", "Print a job to start from, for a topic or a file",
		"Looks at a sample of JSON records or at a file, and prints a job file with a likely key and time, a count, and a sum\n"+
			"of each amount. The other fields are listed in comments. It changes nothing.")
	flags := overrides{"JOB_FILE": ""}
	flags.flag(fs, "brokers", "BROKERS", "comma-separated `host:port` of Kafka")
	flags.flag(fs, "topic", "INPUT_TOPICS", "`name` of the topic to sample, or with --file that the job will read")
	file := fs.String("file", "", "`path` of a CSV, TSV or JSON Lines file, gzipped or not; - is standard input")
	count := fs.Int("count", jobSample, "`number` of records to look at")
	var reading eventfile.Options
	fs.StringVar(&reading.Encoding, "encoding", "", "`name` of the file's code page if it is not Unicode, such as windows-1252")
	fs.StringVar(&reading.Header, "header", "", "comma-separated column `names` for a file that has no header")
	fs.BoolVar(&reading.SkipBadRows, "skip-bad-rows", false, "leave out the rows that cannot be read, instead of stopping at the first")
	return withAction(cmd, func(ctx context.Context) error {
		required := []string{"BROKERS", "INPUT_TOPICS"}
		switch forFile := firstGiven(fs, "file", "encoding", "header", "skip-bad-rows"); {
		case *count < 1 || *count > draft.MaxRecords:
			return misuse("--count must be 1 to %s", withCommas(draft.MaxRecords))
		case *file == "" && forFile != "":
			return misuse("--%s needs a path in --file", forFile)
		case *file != "":
			required = nil
		}
		settings, err := flags.load(in, required...)
		if err != nil {
			return err
		}
		if len(settings.InputTopics) > 1 {
			return misuse("SLIDESUM_INPUT_TOPICS names several topics: choose one with --topic")
		}
		var survey draft.Survey
		add := func(record *kgo.Record, _ int) error {
			survey.Add(record, settings.Source.EventsField)
			return nil
		}
		if reading.Whole(); *file != "" {
			err = sampleFile(in, settings, *file, reading, *count, add)
		} else {
			err = readInput(ctx, in, settings, sampler{count: *count}.read, add)
		}
		if err != nil {
			return err
		}
		job, err := survey.Job(firstTopic(settings), time.Now())
		if err == nil {
			_, err = io.WriteString(in.stdout, job)
		}
		return err
	})
}
