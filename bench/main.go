// Command bench measures slidesum beside a bare consumer and Kafka Streams, on a private Kafka and Redis, and checks
// what each of them writes. docs/benchmarks.md has the method and the results.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"maps"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/slidesum/slidesum/bench/internal/report"
)

// part is what can be run and recorded by itself.
type part struct {
	name string
	run  func(*rig, context.Context) error
	// lane is where -quick runs it. The lanes run side by side, since most of a small run is waiting.
	lane lane
}

type lane int

const (
	notQuick lane = iota
	withStreams
	withFleet
	alone
)

// parts has the most important first.
var parts = []part{
	{report.HotSeldom, (*rig).hotSeldom, withStreams},
	{report.Failover, (*rig).failover, withFleet},
	{report.Flood, (*rig).flood, alone},
	{report.Standby, (*rig).standby, withFleet},
	{report.HotOften, (*rig).hotOften, withStreams},
	{report.HotJob, (*rig).hotJob, withStreams},
	{report.Wide, (*rig).wide, notQuick},
	{report.Latency, (*rig).latency, alone},
	{report.Parallel, (*rig).parallel, alone},
	{report.Wider, (*rig).wider, notQuick},
	{report.Day, (*rig).day, withStreams},
	{report.Steady, (*rig).steady, alone},
	{report.InProcess, (*rig).inProcess, notQuick},
	{report.AlertLatency, (*rig).alertLatency, notQuick},
	{report.HotAnswers, (*rig).hotAnswers, notQuick},
	{report.Rekeyed, (*rig).rekeyed, notQuick},
	{report.Late, (*rig).late, alone},
	{report.Idle, (*rig).idle, alone},
	{report.Real, (*rig).realFiles, notQuick},
	{report.Hopping, (*rig).hopping, withStreams},
}

func main() {
	log.SetFlags(log.Ltime)
	o, err := parse(os.Args[1:], os.Stdout)
	if err == nil {
		ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
		err = run(ctx, o)
		stop()
	}
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		log.Fatal(err)
	}
}

func run(ctx context.Context, o *options) (err error) {
	if runtime.GOOS != "linux" {
		return errors.New("the benchmark reads /proc, so it needs Linux")
	}
	r := &rig{options: o, results: report.New()}
	if r.root, err = r.command(ctx, "go", "list", "-m", "-f", "{{.Dir}}"); err != nil {
		return err
	}
	r.commit, _ = r.command(ctx, "git", "rev-parse", "--short", "HEAD") // an archive has none
	if r.record || r.render {
		if r.results, err = report.Load(filepath.Join(r.root, report.ResultsPath)); err != nil {
			return err
		}
	}
	if r.render {
		return r.results.Publish(r.root)
	}
	defer func() { err = errors.Join(err, r.close()) }()
	if err := r.open(ctx); err != nil {
		return err
	}
	chosen := slices.DeleteFunc(slices.Clone(parts), func(p part) bool { return !slices.Contains(r.parts, p.name) })
	if r.quick {
		err = r.runLanes(ctx, chosen)
	} else {
		err = r.runParts(ctx, chosen)
	}
	if r.scale == 1 { // the targets hold for no other
		fmt.Print(r.results.Targets())
	}
	return errors.Join(err, ctx.Err())
}

func (r *rig) runLanes(ctx context.Context, chosen []part) error {
	var running sync.WaitGroup
	var failures [alone + 1]error
	for l := range failures {
		own := *r
		own.results = report.New()
		inLane := slices.DeleteFunc(slices.Clone(chosen), func(p part) bool { return max(p.lane, withStreams) != lane(l) })
		running.Go(func() { failures[l] = own.runParts(ctx, inLane) })
	}
	running.Wait()
	return errors.Join(failures[:]...)
}

// runParts gives each its turn, whether or not those before it fail.
func (r *rig) runParts(ctx context.Context, chosen []part) (err error) {
	defer r.killJVMs()
	for _, p := range chosen {
		if ctx.Err() != nil {
			break
		}
		if failure := r.runPart(ctx, p); failure != nil {
			log.Printf("%s failed: %v", p.name, failure)
			err = errors.Join(err, fmt.Errorf("%s failed", p.name))
		}
	}
	return err
}

func (r *rig) runPart(ctx context.Context, p part) error {
	recorded := r.results.Races[p.name]
	if r.resume && recorded != nil && recorded.Commit == r.commit {
		log.Printf("%s is recorded already", p.name)
		return nil
	}
	began, before := time.Now(), maps.Clone(r.results.Races)
	err := p.run(r, ctx)
	if err != nil || !r.quick {
		r.killJVMs()
	}
	debug.FreeOSMemory()
	if err != nil {
		r.results.Races = before
		delete(before, p.name)
		return err
	}
	log.Printf("%s took %v", p.name, time.Since(began).Round(time.Second))
	if !r.record {
		return nil
	}
	if err := r.describeMachine(ctx); err != nil {
		return err
	}
	return r.results.Publish(r.root)
}
