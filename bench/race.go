package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"maps"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/slidesum/slidesum/bench/internal/report"
)

// runTimeout ends a run that hangs.
const runTimeout = 5 * time.Minute

// entrant is a contestant, set up in one way.
type entrant struct {
	// name is the contestant's, with a slash and more where a race has it in several ways.
	name string
	// prepare, if set, runs once before the first round.
	prepare func(context.Context) error
	run     func(context.Context) (report.Sample, error)
	// once is for an entrant so slow that it runs in the first round only.
	once bool
	// heat marks the setups of one contestant. After the first round, only the one that took the least CPU goes on.
	heat bool
}

func (r *rig) takesPart(name string) bool {
	contestant, _, _ := strings.Cut(name, "/")
	return slices.Contains(r.contestants, contestant)
}

// race runs the entrants in turn, round after round, each round starting with the next of them. -rounds overrides
// the number of rounds.
func (r *rig) race(ctx context.Context, name string, rounds int, entrants ...entrant) error {
	entrants = slices.DeleteFunc(entrants, func(e entrant) bool { return !r.takesPart(e.name) })
	if len(entrants) == 0 {
		return nil
	}
	if r.rounds > 0 {
		rounds = r.rounds
	}
	attempt := func(e entrant, step func(context.Context) error) error {
		ctx, cancel := limited(ctx)
		defer cancel()
		if err := step(ctx); err != nil {
			return fmt.Errorf("%s, %s: %w", name, e.name, err)
		}
		return nil
	}
	for _, e := range entrants {
		if e.prepare != nil {
			log.Printf("%s: preparing %s", name, e.name)
			if err := attempt(e, e.prepare); err != nil {
				return err
			}
		}
	}

	return r.measure(name, func(samples map[string][]report.Sample) error {
		for round := range rounds {
			for i := range entrants {
				e := entrants[(i+round)%len(entrants)]
				err := attempt(e, func(ctx context.Context) error {
					s, err := e.run(ctx)
					if err == nil {
						samples[e.name] = append(samples[e.name], s)
						log.Printf("%s %d/%d %-12s %s", name, round+1, rounds, e.name, s)
					}
					return err
				})
				if err != nil {
					return err
				}
			}
			if round == 0 {
				entrants = finalists(entrants, samples)
			}
		}
		return nil
	})
}

// finalists are the entrants that go on after the first round.
func finalists(entrants []entrant, samples map[string][]report.Sample) []entrant {
	least := math.Inf(1)
	for _, e := range entrants {
		if e.heat {
			least = min(least, samples[e.name][0].NanosPerEvent())
		}
	}
	return slices.DeleteFunc(entrants, func(e entrant) bool { return e.once || e.heat && samples[e.name][0].NanosPerEvent() > least })
}

// measure keeps the samples that take gives each entrant as the result of a race.
func (r *rig) measure(name string, take func(samples map[string][]report.Sample) error) error {
	race := &report.Race{Date: time.Now().UTC().Format(time.DateOnly), Commit: r.commit, Samples: map[string][]report.Sample{}}
	allBefore, foreignBefore := r.machineCPU()
	if err := take(race.Samples); err != nil {
		return err
	}
	all, foreign := r.machineCPU()
	race.Foreign = max(foreign-foreignBefore, 0) / (all - allBefore)
	r.results.Races[name] = race
	return nil
}

// solo runs slidesum in a way that gives the samples of several entrants or rounds at once.
func (r *rig) solo(ctx context.Context, name string, take func(context.Context, map[string][]report.Sample) error) error {
	if !r.takesPart(report.Slidesum) {
		return nil
	}
	ctx, cancel := limited(ctx)
	defer cancel()
	return r.measure(name, func(samples map[string][]report.Sample) error {
		err := take(ctx, samples)
		for _, e := range slices.Sorted(maps.Keys(samples)) {
			for _, s := range samples[e] {
				log.Printf("%s %s %s", name, e, s)
			}
		}
		return err
	})
}

func limited(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeoutCause(ctx, runTimeout, errors.New("no end after "+runTimeout.String()))
}

// machineCPU returns the CPU seconds that the machine has had since it started, and those that were neither idle nor
// used by the benchmark and its servers.
func (r *rig) machineCPU() (all, foreign float64) {
	const idle, ioWait, steal = 3, 4, 7
	ticks := numbers(strings.Fields(fieldOf("/proc/stat", "cpu ")))
	for _, n := range ticks[:steal+1] {
		all += n / ticksPerSecond
	}
	_, own, children := readStat("/proc/self/stat")
	ours := own + children + cpuOf(r.brokerPID) + cpuOf(r.redisPID)
	lists, _ := os.ReadDir("/proc/self/task")
	for _, thread := range lists {
		for _, pid := range numbers(strings.Fields(fieldOf("/proc/self/task/"+thread.Name()+"/children", ""))) {
			ours += cpuOf(int(pid))
		}
	}
	return all, all - (ticks[idle]+ticks[ioWait])/ticksPerSecond - ours
}
