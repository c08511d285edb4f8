// Command bench measures slidesum beside a bare consumer and Kafka Streams, on a private Kafka and Redis, and checks
// what each of them writes. docs/benchmarks.md has the method and the results.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"syscall"
	"time"

	"github.com/slidesum/slidesum/bench/internal/report"
)

// part is what can be run and recorded by itself.
type part struct {
	name string
	run  func(*rig, context.Context) error
}

// parts has the most important first.
var parts = []part{
	{report.HotSeldom, (*rig).hotSeldom},
	{report.HotOften, (*rig).hotOften},
	{report.HotJob, (*rig).hotJob},
	{report.HotAnswers, (*rig).hotAnswers},
	{report.AlertLatency, (*rig).alertLatency},
	{report.Rekeyed, (*rig).rekeyed},
	{report.Wide, (*rig).wide},
	{report.Restore, (*rig).restore},
	{report.Latency, (*rig).latency},
	{report.Parallel, (*rig).parallel},
	{report.Steady, (*rig).steady},
	{report.Late, (*rig).late},
	{report.Idle, (*rig).idle},
	{report.Wider, (*rig).wider},
	{report.Real, (*rig).realFiles},
	{report.Tuning, (*rig).tune},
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
	// A part that fails does not cost the others their turn.
	for _, p := range parts {
		if ctx.Err() == nil && slices.Contains(r.parts, p.name) {
			if failure := r.runPart(ctx, p); failure != nil {
				log.Printf("%s failed: %v", p.name, failure)
				err = errors.Join(err, fmt.Errorf("%s failed", p.name))
			}
		}
	}
	if r.scale == 1 { // the targets hold for no other
		fmt.Print(r.results.Targets())
	}
	return errors.Join(err, ctx.Err())
}

func (r *rig) runPart(ctx context.Context, p part) error {
	recorded := r.results.Races[p.name]
	if r.resume && recorded != nil && recorded.Commit == r.commit {
		log.Printf("%s is recorded already", p.name)
		return nil
	}
	began := time.Now()
	err := p.run(r, ctx)
	r.killJVMs()
	debug.FreeOSMemory()
	if err != nil {
		delete(r.results.Races, p.name)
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
