package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/slidesum/slidesum/bench/internal/check"
	"github.com/slidesum/slidesum/bench/internal/report"
)

// The topologies of streams/Main.java.
const (
	inMemory  = "memory"
	onRocksDB = "rocksdb"
	rekeying  = "rekeyed"
	hopping   = "dsl"
	empty     = "empty"
)

// dslTimeBox is how long the DSL runs. The whole hot workload would take it longer than all other parts together.
const dslTimeBox = 20 * time.Second

// tuning is how Kafka Streams is set up.
type tuning struct {
	topology        string
	heapMB, cacheMB int
	collector       string
	commitEvery     time.Duration
	compression     string
	pollRecords     int
}

func (t tuning) String() string {
	return fmt.Sprintf("%s, heap %d MB, cache %d MB, %s GC, commit %v, %s, poll %d",
		t.topology, t.heapMB, t.cacheMB, t.collector, t.commitEvery, t.compression, t.pollRecords)
}

func (t tuning) with(change func(*tuning)) tuning {
	change(&t)
	return t
}

// The part named tuning measures the neighbours of hotTuning. Commits are as far apart as slidesum's checkpoints, which
// lets the cache absorb most writes to the changelog, and delays rows by as much. The hot heap is about three times the live
// data; roomyTuning and wideTuning spend memory to save CPU.
var (
	hotTuning   = tuning{inMemory, 192, 32, "Serial", 10 * time.Second, "snappy", 1000}
	roomyTuning = hotTuning.with(func(t *tuning) { t.heapMB = 1024 })
	wideTuning  = hotTuning.with(func(t *tuning) { t.heapMB, t.cacheMB = 2048, 256 })
	dslTuning   = hotTuning.with(func(t *tuning) { t.topology, t.heapMB, t.cacheMB = hopping, 768, 128 })
)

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

// warmUp runs the whole course once, unmeasured, in the JVM that will be measured.
func (a *application) warmUp(ctx context.Context) error {
	if err := a.boot(ctx); err != nil || a.quick {
		return err
	}
	group := fresh("streams")
	defer a.forget(ctx, group)
	_, err := a.backfill(ctx, group)
	return err
}

// start returns once the application runs, with the time that it spent on its changelog and the keys that it found.
func (a *application) start(ctx context.Context, group string) (restore time.Duration, keys int64, err error) {
	answer, err := a.jvm.ask(ctx, "start", "topology="+a.topology, "input="+a.topic, "output="+outputOf(group),
		fmt.Sprint("emit.ms=", a.emitEvery.Milliseconds()), "application.id="+group, "bootstrap.servers="+a.brokers,
		"state.dir="+a.path("streams-state"), fmt.Sprint("statestore.cache.max.bytes=", a.cacheMB<<20),
		fmt.Sprint("commit.interval.ms=", a.commitEvery.Milliseconds()), "producer.compression.type="+a.compression,
		fmt.Sprint("main.consumer.max.poll.records=", a.pollRecords),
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
	pid := a.jvm.pid()
	if err := errors.Join(a.createTopic(ctx, outputOf(group)), resetPeak(pid)); err != nil {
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
	case err != nil || a.topology == empty:
	case a.topology == hopping:
		err = a.verifyHops(ctx, group, &s)
	case a.topology == rekeying:
		s.Rows, err = a.verify(ctx, group, check.NewRekeyedRows(a.Model, a.emitEvery))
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
	s.Rows, err = a.verify(ctx, group, check.NewHops(a.Model, a.emitEvery, read))
	return err
}

func (c *course) streams(name string, t tuning) entrant {
	a := &application{course: c, tuning: t}
	return entrant{name: name, prepare: a.warmUp, run: a.run, once: t.topology == hopping}
}

// processors has the Streams processor with both heaps, so that each target can be held to the one that is harder to beat.
func (c *course) processors() []entrant {
	if c.quick {
		return []entrant{c.streams(report.Streams, hotTuning)}
	}
	return []entrant{c.streams(report.Streams, hotTuning), c.streams(report.RoomyStreams, roomyTuning)}
}

// tune races hotTuning against setups that differ from it in one thing.
func (r *rig) tune(ctx context.Context) error {
	c, err := r.newCourse(ctx, r.hot(), seldom)
	if err != nil {
		return err
	}
	var entrants []entrant
	for name, change := range map[string]func(*tuning){
		"chosen":        func(*tuning) {},
		"rocksdb":       func(t *tuning) { t.topology = onRocksDB },
		"small-heap":    func(t *tuning) { t.heapMB = 144 },
		"large-polls":   func(t *tuning) { t.pollRecords = 10_000 },
		"commit-100ms":  func(t *tuning) { t.commitEvery = 100 * time.Millisecond },
		"doing-nothing": func(t *tuning) { t.topology = empty },
	} {
		entrants = append(entrants, c.streams(report.Streams+"/"+name, hotTuning.with(change)))
	}
	return r.race(ctx, report.Tuning, 1, entrants...)
}
