package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/slidesum/slidesum/internal/base/duration"
)

const queryHelp = `Asks any replica's HTTP API, and prints a table or the answer's JSON. The truth lies between SUM and SUM + ERR.
With a job file, amounts are in your units, and --job and --measure choose where there are several. With none, amounts
are whole numbers, with any VALUE_SCALE folded in. The token is read from SLIDESUM_API_TOKEN.

  slidesum query sum --key a --window 90s        repeat --key or --window for more rows
  slidesum query interval --key a --from 2h --to 1h
  slidesum query series --key a --window 1h --step 5m
  slidesum query top --window 15m --k 5
  slidesum query since --key a --amount 1000     the shortest window that holds the amount
  slidesum query row --job cards --key a         every measure, for each window or for --window
  slidesum query alerts --job cards              what is firing
  slidesum query jobs                            each job's measures, windows and health`

// question is one form of the query command. Its flags are passed on as the route's parameters of the same names.
// Every form also takes job and measure.
type question struct {
	route string
	flags []string
	// needs lists groups of flags, of each of which one must be given.
	needs [][]string
	table func(answer []byte) (queryTable, error)
}

var questions = map[string]question{
	"sum":      {"sum", []string{"key", "window", "from", "to"}, [][]string{{"key"}, {"window", "from"}}, tableOf(sumTable)},
	"interval": {"sum", []string{"key", "from", "to"}, [][]string{{"key"}, {"from"}}, tableOf(sumTable)},
	"series":   {"series", []string{"key", "window", "from", "to", "step"}, [][]string{{"key"}, {"window", "from"}}, tableOf(seriesTable)},
	"top":      {"top", []string{"window", "from", "to", "k"}, [][]string{{"window", "from"}}, tableOf(topTable)},
	"since":    {"since", []string{"key", "amount"}, [][]string{{"key"}, {"amount"}}, tableOf(sinceTable)},
	"row":      {"row", []string{"key", "window"}, [][]string{{"key"}}, rowTable},
	"alerts":   {"alerts", []string{"alert", "key", "limit", "after"}, nil, tableOf(alertsTable)},
	"jobs":     {"jobs", nil, nil, tableOf(jobsTable)},
}

func queryCommand(in invocation) *cobra.Command {
	cmd, fs := newCommand("query sum|interval|series|top|since|row|alerts|jobs", "Ask a running operator for a sum over any window", queryHelp)
	params := questionFlags(fs, time.Now())
	address := fs.String("url", "", "`URL` of a replica; by default the one that SLIDESUM_ADVERTISE_URL or SLIDESUM_HTTP_ADDR names")
	asJSON := fs.Bool("json", false, "print the API's answer instead of a table")
	patience := 30 * time.Second
	durationFlag(fs, &patience, "timeout", "give up after this `duration`, which includes waiting out a rebalance (default 30s)")
	cmd.Args, cmd.ValidArgs = cobra.MaximumNArgs(1), slices.Sorted(maps.Keys(questions))
	return withAction(cmd, func(ctx context.Context) error {
		q, err := chooseQuestion(fs.Arg(0), params)
		if err != nil {
			return err
		}
		jobs, err := overrides{}.loadAll(in)
		if err != nil {
			return err
		}
		client, err := newQueryClient(jobs[0].API, *address, patience)
		if err != nil {
			return err
		}
		var batch map[string][]string
		if len(params["key"]) > 1 || len(params["window"]) > 1 {
			batch, q.table = map[string][]string{"keys": params["key"], "windows": params["window"]}, tableOf(batchTable)
			params.Del("key")
			params.Del("window")
		}
		answer, err := client.ask(ctx, q.route, params, batch)
		if err != nil {
			return err
		}
		if *asJSON {
			var compact bytes.Buffer
			if err := json.Compact(&compact, answer); err != nil {
				return err
			}
			_, err = in.stdout.Write(append(appendPrintableJSON(nil, compact.Bytes()), '\n'))
			return err
		}
		table, err := q.table(answer)
		if err != nil {
			return err
		}
		return table.print(in)
	})
}

// questionFlags adds the flags that become parameters. The replica judges their values, since it has the settings.
func questionFlags(fs *pflag.FlagSet, now time.Time) url.Values {
	params := url.Values{}
	for name, usage := range map[string]string{
		"job":     "the job's `name`, if there are several",
		"measure": "the measure's `name`, if the job has several",
		"key":     "the `key`, as the output topic spells it",
		"window":  "a `length` up to the horizon: a duration, or with count windows a number of events",
		"from":    "start `time`: RFC 3339, epoch milliseconds, or a duration for that long ago",
		"to":      "end `time`, not included; by default now",
		"step":    "`length` of each point of a series, or one of the job's periods",
		"alert":   "list only the alert of this `name`",
		"limit":   "`number` of alerts to list (default 100)",
		"after":   "list the alerts after this `place`, which the page before names",
		"k":       "`number` of keys to rank (default 10)",
		"amount":  "the `sum` to reach",
	} {
		fs.Func(name, usage, func(value string) error {
			if ago, err := duration.Parse(value); err == nil && value != "0" && (name == "from" || name == "to") {
				value = strconv.FormatInt(now.Add(-ago).UnixMilli(), 10)
			}
			if !utf8.ValidString(value) {
				return errors.New("it is not UTF-8")
			}
			params.Add(name, value)
			return nil
		})
	}
	return params
}

func chooseQuestion(name string, params url.Values) (question, error) {
	q, ok := questions[name]
	if !ok {
		return q, misuse("the first argument must be sum, interval, series, top, since, row, alerts or jobs")
	}
	batchable := name == "sum" && !params.Has("from") && !params.Has("to")
	for flag, values := range params {
		chooses := flag == "job" || flag == "measure"
		if !chooses && !slices.Contains(q.flags, flag) {
			return q, misuse("%s takes no --%s", name, flag)
		}
		if len(values) > 1 && (chooses || !batchable) {
			return q, misuse("--%s is repeated, which only sum over windows allows, for --key and --window", flag)
		}
	}
	for _, group := range q.needs {
		if !slices.ContainsFunc(group, params.Has) {
			return q, misuse("%s needs --%s", name, strings.Join(group, " or --"))
		}
	}
	if name == "series" && params.Has("from") && !params.Has("to") {
		params.Set("to", strconv.FormatInt(time.Now().UnixMilli(), 10))
	}
	return q, nil
}
