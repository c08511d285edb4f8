package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/bench/internal/check"
	"github.com/slidesum/slidesum/bench/internal/report"
)

const (
	// answeringJob has the settings' one sum. Rows come only at boundaries, so it takes a record for each event to show a pause.
	answeringJob = "jobs: {%s: {per_event: true}}\n"
	// calm is how long a phase goes on after the group has settled.
	calm = 3 * time.Second
	// unsampled allows for events that reached the broker later than those whose delay was taken.
	unsampled = 500 * time.Millisecond
)

// failover keeps traffic and queries coming through three phases: calm, a rolling restart, and a kill.
func (r *rig) failover(ctx context.Context) error {
	return r.solo(ctx, report.Failover, func(ctx context.Context, samples map[string][]report.Sample) error {
		group := fresh("failover")
		defer r.forget(ctx, group)
		c, err := r.newLiveCourse(ctx, group+".input")
		if err != nil {
			return err
		}
		with, err := c.withJobFile(group, fmt.Sprintf(answeringJob, group))
		if err != nil {
			return err
		}
		if with.environ = append(with.environ, "SLIDESUM_STANDBY=1"); r.quick {
			with.environ = append(with.environ, "SLIDESUM_SESSION_TIMEOUT=6s")
		}
		f, err := c.startFleet(ctx, group, with, fleetSize)
		defer f.kill()
		if err == nil {
			err = c.populate(ctx, f)
		}
		if err != nil {
			return err
		}
		return f.disturb(ctx, samples)
	})
}

// phase is a span of a failover run.
type phase struct {
	name     string
	act      func(context.Context, *client) error
	from, to time.Time
}

func (f *fleet) disturb(ctx context.Context, samples map[string][]report.Sample) error {
	output, err := f.watchOutput(ctx)
	if err != nil {
		return err
	}
	defer output.stop()
	stopTraffic := f.startTraffic(ctx)
	defer func() { _, _ = stopTraffic() }()
	if err := f.regain(ctx, output); err != nil {
		return err
	}
	asker := f.startClient(ctx)
	defer asker.stop()
	phases := []*phase{
		{name: report.Slidesum, act: func(context.Context, *client) error { return nil }},
		{name: report.Rolling, act: f.roll},
		{name: report.Killed, act: f.killOne},
	}
	for _, p := range phases {
		p.from = time.Now()
		if err = p.act(ctx, asker); err == nil {
			err = f.regain(ctx, output)
		}
		if p.to = time.Now(); err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
	}
	asker.stop()
	inputDelay, err := stopTraffic()
	if output.stop(); err == nil {
		_, err = f.finish(ctx)
	}
	if err != nil {
		return err
	}
	for _, p := range phases {
		s := p.sample(asker.queries)
		s.Keys, s.Pause, s.InputDelay = int64(f.Keys()), output.longestPause(p.from, p.to).Seconds(), inputDelay.Seconds()
		samples[p.name] = []report.Sample{s}
	}
	return f.verifyAnswers(ctx, asker.queries, inputDelay+unsampled)
}

// roll restarts each replica in turn. One is taken out of service just before its SIGTERM, as the chart arranges.
func (f *fleet) roll(ctx context.Context, asker *client) error {
	for range fleetSize {
		o := f.takeOldest()
		asker.serve(f.replicas)
		if err := o.stop(); err != nil {
			return err
		}
		if _, err := f.grow(ctx); err != nil {
			return err
		}
		asker.serve(f.replicas)
	}
	return nil
}

func (f *fleet) killOne(_ context.Context, asker *client) error {
	f.takeOldest().kill()
	asker.serve(f.replicas)
	return nil
}

// regain waits until every partition has an owner that writes and a warm standby, and then for a calm while.
func (f *fleet) regain(ctx context.Context, output *outputWatch) error {
	if err := errors.Join(f.settle(ctx, f.topic), f.warmCopies(ctx)); err != nil {
		return err
	}
	settled := time.Now()
	if err := f.replicas[0].await(ctx, func() (bool, error) { return output.flowsSince(settled) }); err != nil {
		return err
	}
	return sleep(ctx, f.scaledTime(calm))
}

// sample sums up the queries that were first asked in the phase.
func (p *phase) sample(queries []*query) report.Sample {
	s := report.Sample{Wall: p.to.Sub(p.from).Seconds()}
	for _, q := range queries {
		if q.asked.Before(p.from) || q.asked.After(p.to) {
			continue
		}
		s.Queries++
		s.Worst = max(s.Worst, q.answered.Sub(q.asked).Seconds())
		if q.failure != nil {
			if s.Failed++; s.Failed == 1 {
				log.Printf("%s: the first query to fail, after %v: %v", p.name, q.asked.Sub(p.from).Round(time.Millisecond), q.failure)
			}
		}
		if q.answer != nil {
			s.Age = max(s.Age, q.answered.Sub(time.UnixMilli(q.answer.Clock)).Seconds())
			if q.answer.Standby {
				s.FromStandbys++
			}
		}
	}
	return s
}

// verifyAnswers holds each answer of the API to the input, and counts those in the topic of answers.
func (f *fleet) verifyAnswers(ctx context.Context, queries []*query, inFlight time.Duration) error {
	if f.skipCheck {
		return nil
	}
	model := check.NewModel(f.Workload)
	for _, q := range queries {
		if q.answer != nil {
			if err := model.Answer(*q.answer, inFlight); err != nil {
				return fmt.Errorf("the query of %s: %w", q.asked.Format(time.StampMilli), err)
			}
		}
	}
	records := 0
	err := f.read(ctx, f.group+".events", func(*kgo.Record) error { records++; return nil })
	if err == nil && records != f.Events {
		err = fmt.Errorf("%d events have %d answers", f.Events, records)
	}
	return err
}
