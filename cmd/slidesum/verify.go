package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/slidesum/slidesum/internal/base/duration"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

func verifyCommand(in invocation) *cobra.Command {
	cmd, fs := newCommand("verify", "Audit the rows and dead letters against the input",
		"Computes each measure exactly, and holds every committed row, total, alert, answer and dead letter to it.\n"+
			"It needs the operator's own settings.\n"+
			"It changes nothing, is safe while the group runs, and exits 1 on any difference.\n"+
			"With a job file it audits the job that --group names, or else each in turn.")
	flags := groupFlags(fs)
	flags.flag(fs, "topic", "INPUT_TOPICS", "`name` of the input topic")
	var options verify.Options
	fs.BoolVar(&options.Backlog, "backlog", false,
		"the whole input was written, with past times, before the operator first read it; this pins down every boundary's offset")
	instantFlag(fs, &options.SinceMs, "since", "leave out what is before this `time`, or this long ago, as after a change of settings or of the job file")
	strict := fs.Bool("strict", false, "also exit 1 if anything could not be checked")
	asJSON := fs.Bool("json", false, "print each job's report as a line of JSON")
	audit := func(ctx context.Context, settings *config.Settings) error {
		client, _, err := reachKafka(ctx, settings, 0)
		if err != nil {
			return err
		}
		client.Close()

		report, err := verify.Run(ctx, settings, options)
		if err != nil {
			return err
		}
		name := ""
		if settings.Job != nil {
			name = settings.Group
		}
		if *asJSON {
			err = json.NewEncoder(in.stdout).Encode(struct {
				Job string `json:"job,omitempty"`
				*verify.Report
			}{name, report})
		} else {
			_, err = io.WriteString(in.stdout, describeReport(name, report))
		}
		switch {
		case err != nil:
			return err
		case report.Differences() > 0:
			return fmt.Errorf("differences found: %s. Settings other than the operator's would also cause some", withCommas(report.Differences()))
		case *strict && (len(report.Notes) > 0 || report.Unread > 0):
			return errors.New("not everything could be checked")
		}
		return nil
	}
	return withAction(cmd, func(ctx context.Context) error {
		jobs, err := flags.loadAll(in, "BROKERS", "INPUT_TOPICS")
		if err != nil {
			return err
		}
		if len(jobs) == 1 {
			return audit(ctx, jobs[0])
		}
		var failures []error
		for _, settings := range jobs {
			if err := audit(ctx, settings); ctx.Err() != nil {
				return ctx.Err()
			} else if err != nil {
				failures = append(failures, fmt.Errorf("job %s: %w", settings.Group, err))
			}
		}
		return errors.Join(failures...)
	})
}

// parseInstant reads a time in any spelling that needs no layout, or a duration before now.
func parseInstant(text string) (ms int64, err error) {
	if ago, err := duration.Parse(text); err == nil {
		return time.Now().Add(-ago).UnixMilli(), nil
	}
	times, err := decode.NewTimeParser("", "")
	if err == nil {
		ms, err = times.Parse([]byte(text))
	}
	if err != nil {
		return 0, errors.New("want a time such as 2026-12-20T01:00:00Z, or a duration such as 2h")
	}
	return ms, nil
}

// describeReport takes the job's name, which is empty if it has no file.
func describeReport(job string, r *verify.Report) string {
	var text strings.Builder
	filtered := ""
	if job != "" {
		fmt.Fprintf(&text, "Job:     %s\n", job)
		filtered = ", " + withCommas(r.Filtered) + " filtered"
	}
	fmt.Fprintf(&text, "Input:   %s events counted, %s dead letters, %s tombstones%s; %s offsets not yet committed\n",
		withCommas(r.Events), withCommas(r.DeadLetters), withCommas(r.Tombstones), filtered, withCommas(r.Unread))
	fmt.Fprintf(&text, "Output:  %s rows; %s say complete=false, %s could not be checked in full\n",
		withCommas(r.Rows), withCommas(r.Incomplete), withCommas(r.Unchecked))
	if r.Totals+r.Alerts+r.Answers > 0 {
		fmt.Fprintf(&text, "         %s totals, %s changes of alerts, %s answers\n", withCommas(r.Totals), withCommas(r.Alerts), withCommas(r.Answers))
	}
	fmt.Fprintf(&text, "Found:   %s lost, %s duplicated, %s wrong\n", withCommas(r.Lost), withCommas(r.Duplicated), withCommas(r.Wrong))
	for _, f := range r.Findings {
		fmt.Fprintf(&text, "  %s: %s\n", f.Kind, f.Text)
	}
	if more := r.Differences() - int64(len(r.Findings)); more > 0 {
		fmt.Fprintf(&text, "  and %s more\n", withCommas(more))
	}
	for _, note := range r.Notes {
		fmt.Fprintf(&text, "Note:    %s\n", note)
	}
	switch {
	case r.Differences() > 0:
	case r.Events+r.DeadLetters+r.Filtered+r.Rows == 0:
		text.WriteString("There was nothing to check.\n")
	case len(r.Notes) > 0:
		text.WriteString("No differences in what could be checked.\n")
	default:
		text.WriteString("No differences.\n")
	}
	return text.String()
}
