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
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

func verifyCommand(in invocation) *cobra.Command {
	cmd, fs := newCommand("verify", "Audit the sums and dead letters against the input",
		"Adds up the input exactly, and holds every committed row and dead letter to it. It needs the operator's own settings.\n"+
			"It changes nothing, is safe while the group runs, and exits 1 on any difference.")
	flags := groupFlags(fs)
	flags.flag(fs, "topic", "INPUT_TOPICS", "`name` of the input topic")
	var options verify.Options
	fs.BoolVar(&options.Backlog, "backlog", false,
		"the whole input was written, with past times, before the operator first read it; this pins down every boundary's offset")
	fs.Func("since", "leave out what is before this `time`, or this long ago, as after a change of settings", func(text string) (err error) {
		options.SinceMs, err = parseInstant(text)
		return err
	})
	strict := fs.Bool("strict", false, "also exit 1 if anything could not be checked")
	asJSON := fs.Bool("json", false, "print the report as JSON")
	return withAction(cmd, func(ctx context.Context) error {
		settings, err := flags.load(in, "BROKERS", "INPUT_TOPICS")
		if err != nil {
			return err
		}
		client, _, err := reachKafka(ctx, settings, 0)
		if err != nil {
			return err
		}
		client.Close()

		report, err := verify.Run(ctx, settings, options)
		if err != nil {
			return err
		}
		if *asJSON {
			err = json.NewEncoder(in.stdout).Encode(report)
		} else {
			_, err = io.WriteString(in.stdout, describeReport(report))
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

func describeReport(r *verify.Report) string {
	var text strings.Builder
	fmt.Fprintf(&text, "Input:   %s events counted, %s dead letters, %s tombstones; %s offsets not yet committed\n",
		withCommas(r.Events), withCommas(r.DeadLetters), withCommas(r.Tombstones), withCommas(r.Unread))
	fmt.Fprintf(&text, "Output:  %s rows; %s say complete=false, %s could not be checked in full\n",
		withCommas(r.Rows), withCommas(r.Incomplete), withCommas(r.Unchecked))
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
	case r.Events+r.DeadLetters+r.Rows == 0:
		text.WriteString("There was nothing to check.\n")
	case len(r.Notes) > 0:
		text.WriteString("No differences in what could be checked.\n")
	default:
		text.WriteString("No differences.\n")
	}
	return text.String()
}
