package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/slidesum/slidesum/bench/internal/check"
	"github.com/slidesum/slidesum/bench/internal/report"
)

// The topologies and stores of streams/Main.java.
const (
	summing   = "sums"
	rekeying  = "rekeyed"
	measuring = "measures"
	hopping   = "dsl"

	hashMap = "hash-map"
	builtIn = "built-in"
)

// dslTimeBox is how long the DSL runs. The whole hot workload would take it longer than all other parts together.
const dslTimeBox = 10 * time.Second

// tuning is how Kafka Streams is set up, beyond what streams/Main.java settles. Only the built-in stores have a cache.
type tuning struct {
	topology, store string
	heapMB, cacheMB int
	collector       string
}

func (t tuning) String() string {
	text := fmt.Sprintf("%s store, heap %d MB, %s GC", t.store, t.heapMB, t.collector)
	if t.cacheMB > 0 {
		text += fmt.Sprintf(", cache %d MB", t.cacheMB)
	}
	return text
}

// A large heap would flatter slidesum's ratio of memory and a small one its ratio of CPU, so the hot parts run both.
// RocksDB, commits every 100 ms and polls of 1,000 records each cost more CPU than these setups.
var (
	leanTuning     = tuning{summing, hashMap, 128, 0, "Serial"}
	roomyTuning    = tuning{summing, hashMap, 1024, 0, "Serial"}
	parallelTuning = tuning{summing, hashMap, 1024, 0, "Parallel"}
	builtInTuning  = tuning{summing, builtIn, 1024, 32, "Serial"}
	dslTuning      = tuning{hopping, builtIn, 768, 128, "Serial"}
)

// fastTuning has the collector that took less CPU in the first round of hot-5m, if that has run.
func (r *rig) fastTuning(topology string) tuning {
	t := roomyTuning
	if race := r.results.Races[report.HotSeldom]; race != nil {
		serial, parallel := race.Samples[report.RoomyStreams], race.Samples[report.ParallelStreams]
		if len(serial) > 0 && len(parallel) > 0 && parallel[0].CPU < serial[0].CPU {
			t = parallelTuning
		}
	}
	t.topology = topology
	return t
}

// application is Kafka Streams on one course.
type application struct {
	*course
	tuning
	jvm *jvm
}

func (a *application) boot(ctx context.Context) (err error) {
	a.jvm, err = a.startJVM(ctx, fmt.Sprintf("-Xms%dm", a.heapMB), fmt.Sprintf("-Xmx%dm", a.heapMB), "-XX:+Use"+a.collector+"GC")
	return err
}

// warmUp runs the hot workload, unmeasured, in the JVM that will be measured.
func (a *application) warmUp(ctx context.Context) (err error) {
	if err := a.boot(ctx); err != nil || a.quick {
		return err
	}
	practice, group := *a, fresh("streams")
	defer a.forget(ctx, group)
	if practice.course, err = a.newCourse(ctx, a.hot(), a.emitEvery); err == nil {
		_, err = practice.backfill(ctx, group)
	}
	return err
}

// start returns once the application runs, with the time that it spent on its changelog and the keys that it found.
func (a *application) start(ctx context.Context, group string) (restore time.Duration, keys int64, err error) {
	answer, err := a.jvm.ask(ctx, "start", "topology="+a.topology, "store="+a.store, "input="+a.topic, "output="+outputOf(group),
		"alerts="+alertsOf(group), fmt.Sprint("emit.ms=", a.emitEvery.Milliseconds()), "application.id="+group, "bootstrap.servers="+a.brokers,
		"state.dir="+a.path("streams-state"), fmt.Sprint("statestore.cache.max.bytes=", a.cacheMB<<20),
		// The next start of this application then takes its place at once, where it would wait out the session.
		"main.consumer.group.instance.id=only")
	if err == nil {
		_, err = fmt.Sscan(answer, &restore, &keys)
	}
	return restore, keys, err
}

func (a *application) stop(ctx context.Context) error {
	_, err := a.jvm.ask(ctx, "stop")
	return err
}

func (a *application) clean(ctx context.Context) error {
	_, err := a.jvm.ask(ctx, "clean")
	return err
}

// catchUp waits until the whole input is committed, or the DSL's time is up.
func (a *application) catchUp(ctx context.Context, group string) error {
	deadline := time.Now().Add(a.scaledTime(dslTimeBox))
	return a.jvm.await(ctx, func() (bool, error) {
		at, _, err := a.committed(ctx, group, a.topic)
		if a.topology == rekeying && at == a.Ends && err == nil {
			return a.readAll(ctx, group, group+"-events-repartition")
		}
		return at == a.Ends || a.topology == hopping && time.Now().After(deadline), err
	})
}

// readAll reports that a group has committed all of a topic, but for a last transaction marker.
func (a *application) readAll(ctx context.Context, group, topic string) (bool, error) {
	at, _, err := a.committed(ctx, group, topic)
	ends, endsErr := a.ends(ctx, topic)
	for p := range ends {
		if at[p] < ends[p]-1 {
			return false, err
		}
	}
	return true, errors.Join(err, endsErr)
}

// backfill measures a new application from its start to its close, and leaves its topics.
func (a *application) backfill(ctx context.Context, group string) (s report.Sample, err error) {
	if a.topology == measuring {
		err = a.createTopic(ctx, alertsOf(group))
	}
	pid := a.jvm.pid()
	if err := errors.Join(err, a.createTopic(ctx, outputOf(group)), resetPeak(pid)); err != nil {
		return s, err
	}
	began, cpu, compilerCPU, brokerCPU := time.Now(), cpuOf(pid), compilerCPUOf(pid), cpuOf(a.brokerPID)
	if _, _, err := a.start(ctx, group); err != nil {
		return s, err
	}
	if err := a.catchUp(ctx, group); err != nil {
		return s, err
	}
	if err := a.stop(ctx); err != nil {
		return s, err
	}
	compilerCPU = compilerCPUOf(pid) - compilerCPU
	return report.Sample{
		Events: int64(a.Events), CPU: cpuOf(pid) - cpu - compilerCPU, CompilerCPU: compilerCPU, BrokerCPU: cpuOf(a.brokerPID) - brokerCPU,
		Wall: time.Since(began).Seconds(), PeakBytes: peakBytesOf(pid), Tuning: a.String(),
	}, a.clean(ctx)
}

func (a *application) run(ctx context.Context) (report.Sample, error) {
	group := fresh("streams")
	defer a.forget(ctx, group)
	s, err := a.backfill(ctx, group)
	switch {
	case err != nil:
	case a.topology == measuring:
		s.Rows, s.Alerts, err = a.verifyJob(ctx, group, true)
	case a.topology == hopping:
		err = a.verifyHops(ctx, group, &s)
	case a.topology == rekeying:
		s.Rows, err = a.verify(ctx, outputOf(group), check.NewRekeyedRows(a.Model, a.emitEvery))
	default:
		s.Rows, err = a.verifyRows(ctx, group)
	}
	return s, err
}

// verifyHops checks the part of the input that the DSL got through, and charges it with that part alone.
func (a *application) verifyHops(ctx context.Context, group string, s *report.Sample) error {
	read, _, err := a.committed(ctx, group, a.topic)
	if err != nil {
		return err
	}
	if s.Events = min(total(read), s.Events); s.Events == 0 {
		return errors.New("it committed nothing in its time")
	}
	s.Rows, err = a.verify(ctx, outputOf(group), check.NewHops(a.Model, a.emitEvery, read))
	return err
}

func (c *course) streams(name string, t tuning) entrant {
	a := &application{course: c, tuning: t}
	return entrant{name: name, prepare: a.warmUp, run: a.run, heat: true}
}
