package task

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/alert"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
)

// world is one partition with everything around it: Kafka, Redis, the wall clock and an owner that can crash. Its
// seed draws the settings, how they change, the traffic and the clocks.
type world struct {
	spec   *window.Spec
	random *rand.Rand
	trueMs int64
	// wrongMs is how far the owner's clock is off.
	wrongMs int64
	// behindMs is how old the traffic is when it is written.
	behindMs int64
	// fickle worlds change their settings at restarts, and jumpy ones their owner's clock at any time.
	fickle, jumpy bool
	// filed worlds have a job file, or come to have one. In repartitioned ones, a record is decoded as it is written.
	filed, repartitioned bool
	// batched worlds have records of many events, and output that fills up inside them.
	batched bool
	// cramping, unless nil, draws when each owner runs short of memory.
	cramping *rand.Rand
	maxError int64
	maxShare float64
	decoder  *decode.Decoder // the repartitioner's
	// liveFromMs is when another partition of the job gets current traffic.
	liveFromMs int64

	input  []*kgo.Record
	events map[int64][]element // by offset, in the record's order
	start  int64               // retention has deleted the input below this
	// horizonOfLossMs is the latest time at which the owner would have accepted the events that it found deleted.
	horizonOfLossMs int64

	commit kafka.Commit
	// lastCommit is the newest that was ever committed, and emitShape the settings of its last emit.
	lastCommit checkpoint.Metadata
	emitShape  shape
	// lostPast names an aggregate that began anew, though the commit before had it.
	lostPast string
	furthest int64 // the highest offset ever committed
	rows     []emitted
	letters  []letter
	// keptLetters is the index of the first dead letter that retention has left.
	keptLetters int
	// stored is every state that Redis has been in, oldest first.
	stored []redisState
	// redecided says that a commit was lost, and the settings or the clock under which its records were judged.
	redecided bool
	gaps      int64

	actions
	upstream
	standby

	task    *Task
	intact  bool // Redis holds the task's last checkpoint
	writing *writing
}

// shape is the settings of a row, and since when their aggregates had been kept.
type shape struct {
	spec              *window.Spec
	sections, periods []window.Section
}

func shapeOf(spec *window.Spec, m *checkpoint.Metadata) shape {
	return shape{spec, m.Window.Sections, m.Window.Periods}
}

type emitted struct {
	event.Row
	shape
	stream int
	// letters is the number of dead letters as of the row's commit.
	letters int
}

// name is what a dead letter calls an event or a whole record.
type name struct {
	offset int64
	index  int32
}

// element is an event, or with no key a record or an element of one that must be refused.
type element struct {
	event.Sample
	name name
}

type letter struct {
	name
	chain  string
	reason event.Reason
	// overdue says that an earlier commit had passed the offset.
	overdue bool
}

type redisState struct {
	head     []byte
	pieces   [][]byte
	released bool
}

var format = must(decode.New(decode.DefaultSettings(), nil, nil))

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func (w *world) pick(of ...int64) int64 { return of[w.random.IntN(len(of))] }

func (w *world) oneIn(n int) bool { return w.random.IntN(n) == 0 }

func newWorld(seed uint64) *world {
	w := &world{random: rand.New(rand.NewPCG(seed, 1)), trueMs: 1_800_000_000_000, events: map[int64][]element{}, commit: kafka.Commit{Offset: -1}}
	w.behindMs, w.liveFromMs = w.pick(0, 0, 0, 3000, 1e9), w.trueMs+w.pick(0, 20_000, 1e9)
	w.fickle, w.jumpy = w.oneIn(2), w.oneIn(3)
	w.filed, w.repartitioned = w.oneIn(2), w.oneIn(3)
	w.batched, w.upstream = w.oneIn(2), upstream{names: map[int64]name{}, packedAt: map[int64]int64{}}
	if w.maxError = w.pick(0, 0, 0, 2500, 150_000); w.maxError == 0 && w.oneIn(2) {
		w.maxShare = 0.2
	}
	w.spec = &window.Spec{Count: w.oneIn(4), TickMs: 100, Horizon: w.pick(7, 12, 40, 45), PerEvent: w.oneIn(2), Set: measure.OneSum(0, 0, 0)}
	if w.spec.Count {
		w.spec.KeyTTLMs = w.pick(0, 0, 2000)
	}
	if w.acting = !w.spec.Count && !w.oneIn(3); w.acting {
		w.uniqueForMs, w.meanings = w.pick(0, 0, 300, 3000), map[*alert.Condition]drawn{}
		if w.repartitioned {
			w.uniqueForMs = 0 // the ids come from a reader
		}
		w.predictable = !w.batched && w.oneIn(2)
	}
	if seed%3 == 0 {
		w.cramping = rand.New(rand.NewPCG(seed, 2))
	}
	w.drawSettings()
	w.stored, w.hasStandby = []redisState{{}}, w.oneIn(2)
	w.restart()
	return w
}

// drawSettings draws again all that stored state can serve.
func (w *world) drawSettings() {
	s := *w.spec
	s.GraceMs, s.SkewMs, s.EmitEveryMs = w.pick(0, 250, 1000, 8000), w.pick(0, 400, 2000), w.pick(100, 300, 1000)
	s.MaxValue, s.MaxKeys, s.PerWindow = w.pick(0, 0, 58_000), int(w.pick(3, 100)), w.oneIn(4)
	if w.oneIn(8) {
		w.loosened++
		s.Horizon, w.maxError, w.maxShare = max(s.Horizon-5, 7), 2*w.maxError, min(1.5*w.maxShare, 1)
	}
	if w.filed && (!s.FromSettings() || !w.oneIn(3)) {
		s.Set = w.drawFile()
	} else {
		s.Set = measure.OneSum(0, w.maxError, w.maxShare)
	}
	if s.Count && w.oneIn(2) {
		s.EmitEveryMs = 0
	}
	s.Windows = nil
	for _, length := range []int64{w.pick(1, 2), s.Horizon - w.pick(0, 0, 4)} {
		s.Windows = append(s.Windows, window.Window{Name: fmt.Sprint(length), Length: length})
	}
	if w.acting {
		w.drawActions(&s)
	}
	w.spec, w.decoder = &s, decoderFor(&s.Set)
}

func (w *world) wallMs() int64 { return w.trueMs + w.wrongMs }

func (w *world) end() int64 { return int64(len(w.input)) }

func (w *world) sample() event.Sample {
	r := w.random
	// No sum of up to 63 such values is 0, so a row of zeros is an empty window.
	ev := event.Sample{Key: []byte(fmt.Sprint("k", r.IntN(1+r.IntN(5)))), TimeMs: w.trueMs - w.behindMs, Value: 64*r.Int64N(1000) + 1}
	switch r.IntN(12) {
	case 0:
		ev.TimeMs += r.Int64N(2500) // some are refused, and would not be a moment later
	case 1, 2:
		ev.TimeMs -= r.Int64N(1500)
	case 3:
		ev.TimeMs -= r.Int64N(6000)
	case 4:
		ev.Value = 2 - ev.Value
	case 5:
		ev.Key = []byte("a key too long to be kept inline")
	}
	return ev
}

func (w *world) produce() {
	if w.repartitioned {
		w.producePack()
		return
	}
	if w.batched && w.oneIn(2) {
		w.produceBatch()
		return
	}
	r, ev := w.random, w.sample()
	record := &kgo.Record{Offset: w.end(), Key: ev.Key, Value: recordOf(ev.Value), Timestamp: time.UnixMilli(ev.TimeMs)}
	switch r.IntN(25) {
	case 0:
		record.Key = nil // a job that only counts does not read the value
		record.Value, w.events[record.Offset] = []byte("{"), []element{{name: name{offset: record.Offset}}}
	case 1:
		record.Value = nil
	default:
		w.events[record.Offset] = []element{{ev, name{offset: record.Offset}}}
	}
	w.input = append(w.input, record)
}

// fetch processes some records, and lets the clock follow the wall if that reaches the end.
func (w *world) fetch(most int, quiet bool) {
	next := w.task.FetchFrom().NextOffset
	if w.batched && most < len(w.input) && w.oneIn(2) {
		w.task.pending.Limit = w.task.pending.Bytes() + 1 + w.random.IntN(400)
	}
	records := w.input[next:min(next+int64(most), w.end())]
	for ; w.predictable && len(records) > 0; records = records[1:] {
		replayed := !w.task.Running()
		if must(w.task.Process(records[:1], w.wallMs())); !replayed {
			w.note(records[0].Offset)
		}
	}
	must(w.task.Process(records, w.wallMs()))
	w.task.pending.Limit = 0
	if w.task.NextOffset() == w.end() {
		w.task.AtEnd(window.End{WallMs: w.wallMs(), Quiet: quiet, JobLive: w.trueMs >= w.liveFromMs})
	}
	w.task.Tick(w.wallMs())
	w.task.Shrink()
	w.note(-1)
}

// transact makes the task's transaction visible. The task has yet to learn of it.
func (w *world) transact() {
	m := w.task.Metadata()
	for offset := w.lastCommit.NextOffset; offset < w.start; offset++ {
		w.events[offset] = slices.DeleteFunc(w.events[offset], func(e element) bool { return e.TimeMs > w.horizonOfLossMs })
	}
	w.forgetUnacceptable()
	for _, l := range w.task.Pending().Letters {
		n := w.nameOf(l.Original.Offset, l.Index)
		w.letters = append(w.letters, letter{n, l.Chain, l.Refusal.Reason, n.offset < w.furthest})
	}
	for stream, row := range w.task.Pending().Rows(0) {
		copied := emitted{*row, shapeOf(w.spec, &m), stream, len(w.letters)}
		copied.Key, copied.Sums = slices.Clone(row.Key), slices.Clone(row.Sums)
		copied.Total, copied.Alert, copied.Answer = cloned(row.Total), cloned(row.Alert), cloned(row.Answer)
		if row.Answer != nil {
			copied.Answer.Index = w.nameOf(row.Answer.Offset, row.Answer.Index).index
		}
		if row.Kind() == event.KindSums {
			w.rows = append(w.rows, copied)
		} else {
			w.records = append(w.records, copied)
		}
	}
	w.commitActions()
	if was, now := w.lastCommit.Window, m.Window; was.BoundaryMs != now.BoundaryMs || was.BoundaryOffset != now.BoundaryOffset || was.Layout != now.Layout && now.Layout != 0 {
		w.emitShape = shapeOf(w.spec, &m)
	}
	for a, now := range m.Window.Sections {
		aggregate := &w.spec.Aggregates[a]
		for _, was := range w.lastCommit.Window.Sections {
			if aggregate.Additive() && (was.ID == now.ID || was.ID == 0 && aggregate.Plain) && was.Accepted != now.Accepted {
				w.lostPast = aggregate.Name
			}
		}
	}
	w.furthest = max(w.furthest, m.NextOffset)
	w.commit, w.lastCommit = kafka.Commit{Offset: m.NextOffset, Metadata: m.Text()}, m
}

func (w *world) commitTask() {
	if w.task.Uncommitted() {
		w.transact()
		w.gaps += w.task.Committed(deadletter.Place{Offset: int64(len(w.letters) - 1)}).Gaps
	}
}

// revertRedis takes Redis back to an earlier state, or to the empty one.
func (w *world) revertRedis() {
	w.endCheckpoint(false, false)
	earlier := w.stored[w.random.IntN(len(w.stored))]
	earlier.released = false
	w.stored, w.intact = append(w.stored, earlier), false
}

// restart drops the owner with all that it has not committed, and restores a new one.
func (w *world) restart() {
	if w.trueMs++; w.promote() {
		return
	}
	if w.fickle && w.oneIn(2) {
		w.drawSettings()
	}
	w.writing, w.task, w.intact = nil, w.load(w.spec, false), true
	if refusals := must(w.task.Resume(w.claim(), w.wallMs())); refusals != nil {
		w.fill(refusals)
	}
}

// load makes a task from the checkpoint.
func (w *world) load(spec *window.Spec, standby bool) *Task {
	var reader Reader = batchReader{decoderFor(&spec.Set)}
	if w.uniqueForMs > 0 {
		reader = identifying{reader}
	}
	setup := Setup{Spec: *spec, Reader: reader, Standby: standby}
	if w.repartitioned {
		setup.Reader, setup.Merge = nil, w.newMerge()
	}
	t := must(New(setup))
	if c := w.stored[len(w.stored)-1]; c.head != nil {
		must(0, t.LoadHead(c.head))
		for _, piece := range c.pieces {
			must(0, t.LoadPiece(piece))
		}
	}
	return t
}

func (w *world) find() Found {
	return Found{Commit: w.commit, Log: kafka.Span{Start: w.start, End: w.end()}, StateID: w.random.Uint64()}
}

// claim is what a new owner finds.
func (w *world) claim() Found {
	c, found := &w.stored[len(w.stored)-1], w.find()
	found.Released, found.Changelog = c.released, w.readChangelog(found)
	c.released, w.horizonOfLossMs = false, w.wallMs()+w.spec.SkewMs
	return found
}

func (w *world) fill(refusals *deadletter.Index) {
	for i := max(w.keptLetters, int(refusals.From.Offset)); i < len(w.letters); i++ {
		if refusals.Add(w.letters[i].chain) {
			refusals.From.Offset = int64(i)
		}
	}
	refusals.Whole()
}

// step does one ordinary thing. A checkpoint takes several steps, with others between them.
func (w *world) step() {
	switch c := w.writing; {
	case c == nil && w.oneIn(10):
		if w.beginCheckpoint(); w.oneIn(2) {
			w.endCheckpoint(true, false)
		}
	case c != nil && w.oneIn(3):
		if c.encode(int(w.pick(1, 2, 4, 300))); c.done {
			w.endCheckpoint(true, false)
		}
	default:
		w.work()
	}
}

// work is a step that is no part of a checkpoint.
func (w *world) work() {
	r := w.random
	if w.jumpy && w.oneIn(30) {
		w.wrongMs = w.pick(0, 0, -5000, -300, 300, 5000)
	}
	if w.hasStandby && w.oneIn(3) {
		w.follow()
	}
	if w.cramping != nil && w.cramping.IntN(6) == 0 {
		w.task.SetMemory(view.Memory{LimitBytes: 1 << 30, Pressure: view.Pressure(w.cramping.IntN(4) % 3)})
	}
	switch r.IntN(9) {
	case 0, 1, 2:
		for range 1 + r.IntN(4) {
			w.produce()
		}
	case 3, 4:
		w.trueMs += r.Int64N(1 + r.Int64N(1+r.Int64N(8000)))
	case 5, 6, 7:
		w.fetch(1+r.IntN(8), w.oneIn(3))
	case 8:
		w.commitTask()
	}
}

// finish reads to the end, lets every key leave the horizon, and checkpoints.
func (w *world) finish() {
	if w.repartitioned {
		w.sendPack(nil, endOfTime)
	}
	for range 16 {
		w.trueMs += 2500
		w.fetch(len(w.input), true)
		w.commitTask()
	}
	w.checkpoint(true, false)
}
