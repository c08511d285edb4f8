package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/output/rowformat"
	"github.com/slidesum/slidesum/internal/process/window"
	"github.com/slidesum/slidesum/internal/tools/eventfile"
	"github.com/slidesum/slidesum/internal/tools/plan"
)

const (
	mostPlanKeys     = 1e12
	defaultPlanValue = 1000
)

type planFlags struct {
	settings overrides
	keys     int64
	rate     float64
	late     float64
	file     string
	reading  eventfile.Options
}

func planCommand(in invocation) *cobra.Command {
	cmd, fs := newCommand("plan --keys N | --file PATH", "Estimate memory, Redis size and output rate before deploying",
		"Estimates memory, Redis size and output rate by running a sample through the operator's own windows, and sets\n"+
			"them beside exact storage and the paper's lower bound. It needs no Kafka or Redis.")
	f := &planFlags{settings: jobFlags(fs)}
	fs.Int64Var(&f.keys, "keys", 0, "`number` of keys; with --file, scales the result to that many live keys")
	fs.Float64Var(&f.rate, "rate", 0, "`events` a second over all keys, spread evenly (default 1 for each key)")
	fs.Float64Var(&f.late, "late", 0, "`percentage` of events that are late, by any amount up to the grace")
	fs.StringVar(&f.file, "file", "", "`path` of a sample of real events, best as long as the horizon; - is standard input")
	f.settings.flag(fs, "windows", "WINDOWS", "comma-separated `durations`, or numbers of events")
	f.settings.flag(fs, "max-error", "MAX_ERROR", "an `amount`, or a percentage")
	f.settings.flag(fs, "max-value", "MAX_VALUE", "the largest `value`; without --file, values are uniform from 0 to it, or to 1000")
	f.settings.flag(fs, "horizon", "HORIZON", "the longest `window` that can be asked for")
	f.settings.flag(fs, "tick", "TICK", "`duration` of a tick")
	f.settings.flag(fs, "grace", "GRACE", "`duration` by which an event may be late")
	f.settings.flag(fs, "emit-every", "EMIT_EVERY", "`duration` between a key's rows")
	f.settings.flag(fs, "standby", "STANDBY", "`number` of warm copies of each partition")
	fileFlags := registerFileFlags(fs, &f.reading, in)
	return withAction(cmd, func(ctx context.Context) error {
		hasKeys, hasRate := fs.Changed("keys"), fs.Changed("rate")
		switch forFile := firstGiven(fs, append(fileFlags, "file")...); {
		case f.file == "" && forFile != "":
			return misuse("--%s needs a path in --file", forFile)
		case f.file == "" && !hasKeys:
			return misuse("give the number of keys in --keys, or a sample of events in --file")
		case f.file != "" && hasRate:
			return misuse("--rate cannot go with --file, whose events have their own times")
		case f.file != "" && fs.Changed("late"):
			return misuse("--late cannot go with --file, whose events are taken in order of time")
		case !(f.late >= 0 && f.late <= 100):
			return misuse("--late must be from 0 to 100")
		case hasKeys && (f.keys < 1 || f.keys > mostPlanKeys):
			return misuse("--keys must be from 1 to %s", withCommas(int64(mostPlanKeys)))
		case hasRate && !(f.rate >= 1e-9 && f.rate <= 1e12):
			return misuse("--rate must be from 1e-9 to 1e12")
		}
		f.settings.takeScale(fs, f.reading)
		return runPlan(ctx, in, fs, f)
	})
}

func runPlan(ctx context.Context, in invocation, fs *pflag.FlagSet, f *planFlags) error {
	settings, err := f.settings.load(in)
	if err != nil {
		return err
	}
	if f.reading, err = readingFor(settings, f.reading, fs); err != nil {
		return err
	}
	report := planReport{job: settings.Group, spec: &settings.Spec, format: settings.Output.Format, standby: settings.Standby}
	if report.format == rowformat.FormatAvro {
		report.format = rowformat.FormatJSON // Avro would register a schema
	}
	if f.file != "" {
		err = f.planFile(ctx, in, settings, &report)
	} else {
		err = f.planTraffic(ctx, &report)
	}
	if err != nil {
		return err
	}
	_, err = io.WriteString(in.stdout, report.String())
	return err
}

func (f *planFlags) planTraffic(ctx context.Context, r *planReport) error {
	keys := float64(f.keys)
	traffic := plan.Traffic{KeyRate: cmp.Or(f.rate, keys) / keys, MaxValue: cmp.Or(r.spec.MaxValue, defaultPlanValue), LateShare: f.late / 100}
	sample, simulated, spec, err := traffic.Sample(*r.spec)
	if err != nil {
		return err
	}
	r.describeTraffic(f.keys, traffic)
	estimate, err := plan.Measure(ctx, spec, r.format, sample)
	r.estimate = estimate.Scale(keys / float64(simulated))
	return err
}

func (f *planFlags) planFile(ctx context.Context, in invocation, settings *config.Settings, r *planReport) error {
	rows, summary, err := eventfile.ReadAll(f.file, in.stdin, f.reading)
	if err != nil {
		return err
	}
	in.notef("%s", summary)
	sortByTime(rows)
	events, err := eventsOf(in, settings, rows)
	if err != nil {
		return err
	}
	sample := plan.Sample{Events: slices.Values(events), FromMs: events[0].TimeMs, ToMs: events[len(events)-1].TimeMs}
	if r.estimate, err = plan.Measure(ctx, *r.spec, r.format, sample); err != nil {
		return err
	}
	if r.estimate.Keys == 0 {
		return errors.New("the operator would refuse every event of the file: " + describePlanRefusals(r.estimate))
	}
	if !fillsHorizon(r.spec, sample, r.estimate) {
		in.notef("warning: the sample does not fill the horizon, so a running operator will hold more than this")
	}
	r.describeFile(sample, f.keys > 0)
	if f.keys > 0 {
		r.estimate = r.estimate.Scale(float64(f.keys) / r.estimate.Keys)
	}
	return nil
}

// eventsOf returns the events in a file's rows. There is at least one.
func eventsOf(in invocation, settings *config.Settings, rows []event.Sample) (events []event.Event, err error) {
	if settings.JobFile == "" {
		for _, row := range rows {
			events = append(events, row.Event())
		}
		return events, nil
	}
	format, err := decode.New(settings.Source, settings.Job, nil)
	if err != nil {
		return nil, err
	}
	recordOf, err := recordMaker(settings)
	if err != nil {
		return nil, err
	}
	decoder, skipped, refused := format.NewDecoder(), 0, 0
	for offset, row := range rows {
		record, err := recordOf(row, offset)
		if err != nil {
			return nil, err
		}
		decoded, err := decoder.Decode(record)
		if errors.Is(err, decode.ErrFiltered) {
			skipped++
		} else if err != nil {
			refused++
		}
		for _, e := range decoded {
			if e.Refusal != nil {
				refused++
				continue
			}
			e.Key, e.Values, e.Carry = slices.Clone(e.Key), slices.Clone(e.Values), slices.Clone(e.Carry)
			events = append(events, e)
		}
	}
	if skipped+refused > 0 {
		in.notef("The job skips %s of them and refuses %s.", withCommas(skipped), withCommas(refused))
	}
	if len(events) == 0 {
		return nil, errNothingCounted
	}
	return events, nil
}

// fillsHorizon reports whether the sample is about as long as the horizon, or for count windows its average key is.
func fillsHorizon(spec *window.Spec, sample plan.Sample, e plan.Estimate) bool {
	length := float64(e.Events) / e.Keys
	if !spec.Count {
		length = float64((sample.ToMs - sample.FromMs) / spec.TickMs)
	}
	return length >= 0.9*float64(spec.Horizon)
}
