package main

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/slidesum/slidesum/internal/base/duration"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/process/window"
	"github.com/slidesum/slidesum/internal/tools/eventfile"
	"github.com/slidesum/slidesum/internal/tools/generate"
)

const (
	demoKeys     = 12
	demoBurstKey = "checkout"
)

// errDemoOver ends a demo that has done all that its flags ask.
var errDemoOver = errors.New("the demo is over")

type demo struct {
	in      invocation
	file    string
	reading eventfile.Options
	seed    uint64
	top     int
	asJSON  bool
	exit    bool
	limit   time.Duration

	*sandbox
}

func demoCommand(in invocation) *cobra.Command {
	cmd, fs := newCommand("demo [--file PATH]", "Run the operator on generated traffic or a file, with no servers to set up",
		"Runs the real operator on a Kafka broker and a Redis that live in this process, and shows its sums.\n"+
			"The events are generated, or those of a file. SLIDESUM_ settings apply, except those that name servers.\n"+
			"It serves the dashboard until it is stopped, unless --exit or --duration is given. Nothing is saved.")
	d := &demo{in: in}
	fs.StringVar(&d.file, "file", "", "`path` of a CSV, TSV or JSON Lines file, gzipped or not; - is standard input")
	fs.Uint64Var(&d.seed, "seed", 1, "`number` that decides the generated events")
	fs.IntVar(&d.top, "top", 0, "show this `number` of keys, largest first (default what fits a terminal, and otherwise all)")
	fs.BoolVar(&d.asJSON, "json", false, "print rows as JSON instead of a table")
	fs.BoolVar(&d.exit, "exit", false, "stop once the sums have been shown")
	durationFlag(fs, &d.limit, "duration", "stop this `duration` after the sums were first shown")
	flags := jobFlags(fs)
	flags.flag(fs, "windows", "WINDOWS", "comma-separated `windows`")
	flags.flag(fs, "max-error", "MAX_ERROR", "`error` allowed, as an amount or a percentage; 0 is exact")
	fileFlags := registerFileFlags(fs, &d.reading, in)
	return withAction(cmd, func(ctx context.Context) error {
		switch forFile := firstGiven(fs, append(fileFlags, "file")...); {
		case d.file == "" && forFile != "":
			return misuse("--%s needs a path in --file", forFile)
		case d.top < 0:
			return misuse("--top cannot be negative")
		}
		flags.takeScale(fs, d.reading)

		var err error
		if d.sandbox, err = openSandbox(ctx, flags.apply(in.environ), in, d.file != ""); err != nil {
			return err
		}
		defer d.close()
		if field, found := d.fieldNotGenerated(); d.file == "" && found {
			return misuse("this job needs its events in --file: it reads %s, and generated ones have only %s",
				printable(field.String()), strings.Join(generate.RequestFields, ", "))
		}
		if d.reading, err = readingFor(d.settings, d.reading, fs); err != nil {
			return err
		}
		show := d.showTraffic
		if d.file != "" {
			show = d.showFile
		}
		group, groupCtx := errgroup.WithContext(ctx)
		group.Go(func() error { return show(groupCtx, group) })
		if err = group.Wait(); errors.Is(err, errDemoOver) || ctx.Err() != nil {
			return nil
		}
		return err
	})
}

// fieldNotGenerated returns a field that a job of a file reads, and that generated requests lack.
func (d *demo) fieldNotGenerated() (expr.Field, bool) {
	job := d.settings.Job
	if job == nil {
		return expr.Field{}, false
	}
	read := slices.Concat(job.Key, job.Carry, []*expr.Expr{job.Where, job.UniqueBy})
	for _, column := range job.Columns {
		read = append(read, column.Arg, column.Where)
	}
	for _, path := range []string{d.settings.Source.KeyField, d.settings.Source.TimeField} {
		read = append(read, expr.FieldAt(path))
	}
	for _, e := range read {
		if e == nil {
			continue
		}
		for _, f := range e.Fields() {
			if f.Source == expr.SourceValue && f.Path != "" && !slices.Contains(generate.RequestFields, f.Path) {
				return f, true
			}
		}
	}
	return expr.Field{}, false
}

// linger is the context in which the demo goes on after the sums were first shown.
func (d *demo) linger(ctx context.Context) (context.Context, context.CancelFunc) {
	if d.exit || d.limit > 0 {
		return context.WithTimeout(ctx, d.limit)
	}
	return context.WithCancel(ctx)
}

// showTraffic sends a stretch of history, and then the same traffic live.
func (d *demo) showTraffic(ctx context.Context, group *errgroup.Group) error {
	spec, now := &d.settings.Spec, time.Now()
	span := duration.Day
	if !spec.Count {
		span = min(span, time.Duration(spec.Horizon*spec.TickMs)*time.Millisecond)
	}
	burst := generate.Burst{Key: demoBurstKey, Peak: now.Add(-span / 8), Length: span / 72}
	generator := generate.NewGenerator(d.seed, demoKeys, spec.MaxValue)
	remark := fmt.Sprintf("%q had a burst %s ago: drag over it in the chart to sum that interval.", burst.Key, spanOfMs(now.Sub(burst.Peak).Milliseconds()))
	events := generator.Daily(now.Add(-span), burst)
	if d.settings.Job != nil {
		outage := generate.Burst{Key: demoBurstKey, Peak: now.Add(12 * time.Second), Length: 14 * time.Second, Every: 2 * time.Minute}
		remark = fmt.Sprintf("%q is about to fail for %s, and will again every %s.", outage.Key, duration.Format(outage.Length), duration.Format(outage.Every))
		events = generator.AsRequests(generator.Daily(now.Add(-span), outage), outage)
	}
	history, live := splitAt(now, events)

	d.in.notef("slidesum demo: the real operator, on a Kafka broker and a Redis inside this process.")
	d.in.notef("The data is generated: %s of history for %d services, and then live traffic.", duration.Format(span), demoKeys)
	// The history goes in before the operator starts, or it would reach the end of the topic and skip ahead to now.
	if err := d.sender.Send(ctx, history); err != nil {
		return err
	}
	url, err := d.startOperator(ctx, group)
	if err != nil {
		return err
	}
	group.Go(func() error { return d.sender.Send(ctx, generate.OnTime(ctx, live)) })
	d.in.notef("\nDashboard: %s/#key=%s", url, burst.Key)
	if !spec.Count {
		d.in.notef("%s", remark)
	}
	d.describeServers()
	if _, err := d.catchUp(ctx, false); err != nil {
		return err
	}
	return d.follow(ctx)
}

// splitAt parts endless events, which are in order of time, into those before an instant and the rest.
func splitAt(instant time.Time, events iter.Seq[event.Sample]) (before, after iter.Seq[event.Sample]) {
	next, stop := iter.Pull(events)
	head, _ := next()
	before = func(yield func(event.Sample) bool) {
		for head.TimeMs < instant.UnixMilli() && yield(head) {
			head, _ = next()
		}
	}
	after = func(yield func(event.Sample) bool) {
		defer stop()
		for yield(head) {
			head, _ = next()
		}
	}
	return before, after
}

// follow shows the latest sums whenever they change: in place on a terminal, and elsewhere one after another.
func (d *demo) follow(ctx context.Context) error {
	b, screen := d.newBoard(), d.newScreen()
	until := ctx
	for first := true; ; {
		changed, err := b.refresh(ctx, noLimitMs)
		if err != nil {
			return err
		}
		if changed {
			title := "Sums up to " + time.UnixMilli(b.newestMs).Format(time.TimeOnly)
			if every := d.settings.Spec.EmitEveryMs; every > 0 {
				title += ", renewed every " + spanOfMs(every)
			}
			if err := screen.show(title, b, true); err != nil {
				return err
			}
		}
		if changed && first {
			var cancel context.CancelFunc
			until, cancel = d.linger(ctx)
			defer cancel()
			first = false
		}
		if !retry.Sleep(until, 500*time.Millisecond) {
			return errDemoOver
		}
	}
}

// showFile shows the sums as they stood at the end of a file.
func (d *demo) showFile(ctx context.Context, group *errgroup.Group) error {
	events, summary, err := eventfile.ReadAll(d.file, d.in.stdin, d.reading)
	if err != nil {
		return err
	}
	d.in.notef("%s", summary)
	spec := &d.settings.Spec
	if !spec.Count && sortByTime(events) {
		d.in.notef("The file is not in order of time, so it is replayed sorted and no event is late.")
	}
	if err := d.sender.Send(ctx, slices.Values(events)); err != nil {
		return err
	}
	url, err := d.startOperator(ctx, group)
	if err != nil {
		return err
	}
	partitions, err := d.catchUp(ctx, true)
	if err != nil {
		return err
	}
	refused, err := d.reportRefusals(ctx)
	if err != nil {
		return err
	}
	if refused == len(events) {
		return errors.New("every event was refused")
	}

	title, untilMs := "Sums of each key's last events", int64(noLimitMs)
	newestMs := int64(window.Never)
	for _, p := range partitions {
		if p.Metadata != nil {
			newestMs = max(newestMs, p.Metadata.Window.NewestMs)
		}
	}
	if newestMs == window.Never {
		return errNothingCounted
	}
	if !spec.Count {
		untilMs = (newestMs/spec.EmitEveryMs + 1) * spec.EmitEveryMs
		title = "Sums at the end of the file, up to " + time.UnixMilli(untilMs).UTC().Format(time.RFC3339Nano)
	}
	b := d.newBoard()
	if _, err := b.refresh(ctx, untilMs); err != nil {
		return err
	}
	if err := d.newScreen().show(title, b, false); err != nil {
		return err
	}
	if fileMs := untilMs - events[0].TimeMs; d.settings.JobFile == "" && !spec.Count && fileMs > spec.Horizon*spec.TickMs {
		d.in.notef("The file spans %s, more than the longest window; --windows %s would cover it all.",
			spanOfMs(fileMs), fmt.Sprint((fileMs-1)/duration.Day.Milliseconds()+1, "d"))
	}

	if !d.exit || d.limit > 0 {
		d.in.notef("\nDashboard: %s", url)
		if !spec.Count {
			d.in.notef("Its clock keeps running, so the sums there fade as the events age.")
		}
		d.describeServers()
	}
	until, cancel := d.linger(ctx)
	defer cancel()
	<-until.Done()
	return errDemoOver
}

func (d *demo) describeServers() {
	d.in.notef("For the other commands: export SLIDESUM_BROKERS=%s SLIDESUM_REDIS_URL=%s SLIDESUM_INPUT_TOPICS=%s%s",
		d.environ["SLIDESUM_BROKERS"], d.environ["SLIDESUM_REDIS_URL"], d.environ["SLIDESUM_INPUT_TOPICS"], d.ownDefaults)
	if !d.exit && d.limit == 0 {
		d.in.notef("Ctrl-C stops the demo; --exit makes it stop by itself.")
	}
	d.in.notef("")
}
