package repartition

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/window"
)

const startMs = 1_800_000_000_000

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var oneSum = measure.OneSum(0, 0, 0)

func record(offset, timeMs int64, key, value string) *kgo.Record {
	return &kgo.Record{Topic: "in", Offset: offset, Key: []byte(key), Value: []byte(value), Timestamp: time.UnixMilli(timeMs)}
}

func planOf(graceMs int64, partitions int, own, others []Position) Plan {
	return Plan{
		Spec: &window.Spec{Set: oneSum, GraceMs: graceMs, SkewMs: 1000}, Format: must(decode.New(decode.DefaultSettings(), nil, nil)),
		Partitions: partitions, Own: own, Others: others,
	}
}

func sources(partitions ...int32) (positions []Position) {
	for _, p := range partitions {
		positions = append(positions, positionAt("in", p, kafka.ID{}, 0))
	}
	return positions
}

// topic is a repartition topic with the merge of each partition.
type topic struct {
	merges   []*Merge
	logs     [][]*kgo.Record
	released [][]released
}

type released struct {
	kafka.Origin
	event.Event
}

func newTopic(partitions int) *topic {
	t := &topic{logs: make([][]*kgo.Record, partitions), released: make([][]released, partitions)}
	for range partitions {
		t.merges = append(t.merges, NewMerge(&oneSum, nil, Originals{}))
	}
	return t
}

func release(m *Merge, r *kgo.Record) (events []released) {
	arrivals := make([]window.Arrival, must(m.Add(r)))
	must(m.Read(0, arrivals))
	for i, a := range arrivals {
		a.Values = slices.Clone(a.Values)
		events = append(events, released{m.Origin(i), a.Event})
	}
	return events
}

func (t *topic) commit(s *Sender, wallMs int64, limit int) {
	if records := s.Take(wallMs); records != nil {
		for _, r := range records(limit) {
			p := r.Partition
			r.Offset, t.logs[p] = int64(len(t.logs[p])), append(t.logs[p], r)
			t.released[p] = append(t.released[p], release(t.merges[p], r)...)
		}
	}
}

func (t *topic) count() int { return len(slices.Concat(t.released...)) }

// group is replicas that read some logs, each at its own pace, and now and then start again from their commits.
type group struct {
	*topic
	random    *rand.Rand
	mode      Mode
	graceMs   int64
	inputs    [][]*kgo.Record
	committed []Position
	senders   []*Sender
	fetched   []int64
	wallMs    int64
}

func (g *group) restart(replica int) {
	var own, others []Position
	for i, p := range g.committed {
		if i%len(g.senders) == replica {
			own, g.fetched[i] = append(own, p), p.NextOffset
		} else {
			others = append(others, p)
		}
	}
	plan := planOf(g.graceMs, len(g.merges), own, others)
	plan.Mode = g.mode
	g.senders[replica] = NewSender(plan, g.wallMs)
}

func (g *group) step() {
	replica := g.random.IntN(len(g.senders))
	s := g.senders[replica]
	switch g.wallMs += g.random.Int64N(20); g.random.IntN(4) {
	case 0:
		q := s.Queues[g.random.IntN(len(s.Queues))]
		from, log := &g.fetched[q.Partition], g.inputs[q.Partition]
		end := min(*from+g.random.Int64N(15), int64(len(log)))
		s.Fetched(q, log[*from:end], g.wallMs)
		*from = end
	case 1:
		for i, source := range s.Sources {
			if i >= len(s.Queues) {
				source.Observe(g.committed[source.Partition])
			}
			s.Measured(source, int64(len(g.inputs[source.Partition])), g.wallMs)
		}
	case 2:
		g.commit(s, g.wallMs, 200+g.random.IntN(500))
		for _, q := range s.Queues {
			g.committed[q.Partition] = must(ParseCommit("in", q.Partition, kafka.Commit{Offset: q.NextOffset, Metadata: q.Metadata(Shared)}))
		}
	default:
		if must(s.Run(g.wallMs)); g.random.IntN(300) == 0 {
			g.restart(replica)
		}
	}
}

func TestHistoryIsReleasedInOrderHoweverReplicasReadIt(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		g := &group{
			topic: newTopic(3), random: random, graceMs: []int64{0, 60_000, 1e12}[seed%3], inputs: make([][]*kgo.Record, 5),
			committed: sources(0, 1, 2, 3, 4), senders: make([]*Sender, 1+random.IntN(3)), fetched: make([]int64, 5), wallMs: startMs,
		}
		if len(g.senders) == 1 {
			g.mode = Mode(random.IntN(3))
		}
		// An event's place is the newest time of its log so far, which is its own unless it is a straggler.
		total, places := 0, map[kafka.Origin]int64{}
		for p := range int32(len(g.inputs)) {
			for offset, newestMs := int64(0), int64(0); offset < int64(p*25); offset++ {
				timeMs := max(newestMs+random.Int64N(1e6)-1e5, 0)
				r := record(offset, timeMs, fmt.Sprint("k", random.IntN(9)), fmt.Sprint(timeMs))
				r.Partition, newestMs, total = p, max(newestMs, timeMs), total+1
				g.inputs[p], places[kafka.OriginOf(r)] = append(g.inputs[p], r), newestMs
			}
		}
		if g.mode == Compatible { // Kafka's client places these by their keys.
			g.topic = newTopic(1)
		}
		for replica := range g.senders {
			g.restart(replica)
		}
		for g.count() < total {
			if g.step(); g.wallMs > startMs+1e6 {
				t.Fatalf("seed %d: stuck after %d of %d events", seed, g.count(), total)
			}
		}
		for p, events := range g.released {
			lastMs, lastOffset := int64(0), map[int32]int64{}
			for _, e := range events {
				placeMs, known := places[e.Origin]
				if !known || placeMs < lastMs || e.Offset < lastOffset[e.Partition] || e.Values[0] != e.TimeMs || int(kafka.PartitionOf(e.Key, len(g.merges))) != p {
					t.Fatalf("seed %d: partition %d has %+v after the place %d", seed, p, e, lastMs)
				}
				lastMs, lastOffset[e.Partition] = placeMs, e.Offset
				delete(places, e.Origin)
			}
			checkRestores(t, g.logs[p], random.IntN(len(g.logs[p])))
		}
	}
}

// checkRestores holds a merge that begins at HeldFrom to one that has read everything.
func checkRestores(t *testing.T, log []*kgo.Record, next int) {
	whole, restored := NewMerge(&oneSum, nil, Originals{}), NewMerge(&oneSum, nil, Originals{})
	for _, r := range log[:next] {
		must(whole.Add(r))
	}
	if from, holds := whole.HeldFrom(); holds {
		for _, r := range log[from:next] {
			must(restored.Add(r))
		}
	}
	for _, r := range log[next:] {
		if got, want := release(restored, r), release(whole, r); !reflect.DeepEqual(got, want) {
			t.Fatalf("after a restore at %d, offset %d releases %v, want %v", next, r.Offset, got, want)
		}
	}
}

func TestCurrentEventsWaitOnlyForASourceThatHasFallenBehind(t *testing.T) {
	s, out := NewSender(planOf(60_000, 1, sources(0), sources(1)), startMs), newTopic(1)
	own, other := s.Queues[0], s.Sources[1]
	send := func(afterMs, otherEnd int64) int {
		s.Fetched(own, []*kgo.Record{record(own.NextOffset, startMs+afterMs, "a", "1")}, startMs+afterMs)
		must(s.Run(startMs + afterMs))
		s.Measured(own.Source, own.NextOffset, startMs+afterMs)
		s.Measured(other, otherEnd, startMs+afterMs)
		out.commit(s, startMs+afterMs, 1000)
		return out.count()
	}
	if send(0, 0) != 1 || send(500, 1) != 2 {
		t.Fatal("an event waits for a source that keeps up")
	}
	if send(5000, 1) != 2 || s.Holder(startMs+5000) != other {
		t.Fatal("an event does not wait for a source that is seconds behind")
	}
	if other.Open = true; send(6000, 1) != 4 {
		t.Fatal("an event waits for an open transaction that is well within GRACE")
	}
	if send(40_000, 1) != 4 {
		t.Fatal("an event goes on that could make those of the open transaction late")
	}
}

func TestMemoryIsBoundedInBytesWhileASourceStandsStill(t *testing.T) {
	s, out := NewSender(planOf(0, 1, sources(0, 1), nil), startMs), newTopic(1)
	q, large := s.Queues[0], "1"+string(bytes.Repeat([]byte(" "), 100_000))
	var offset int64
	for ; !q.Full(); offset++ {
		if s.Fetched(q, []*kgo.Record{record(offset, offset, "a", large)}, startMs); offset > queueBytes/100_000 {
			t.Fatal("the queue takes large records without end")
		}
	}
	for key := string(bytes.Repeat([]byte("k"), 500)); !q.Full() || offset < 100; offset++ {
		s.Fetched(q, []*kgo.Record{record(offset, offset, key, "1")}, startMs)
		if must(s.Run(startMs)) || offset%100 == 0 {
			out.commit(s, startMs, 1<<20)
		}
		if offset > (aheadBytes+queueBytes)/500 {
			t.Fatal("the sender runs ahead without end")
		}
	}
	if out.count() > 0 || q.NextOffset < aheadBytes/600 {
		t.Errorf("%d of %d events were released", out.count(), q.NextOffset)
	}
}

func TestRefusalsWaitForNothing(t *testing.T) {
	plan := planOf(0, 1, sources(0, 1), nil)
	plan.Mode = Single
	s := NewSender(plan, startMs)
	q := s.Queues[0]
	s.Fetched(q, []*kgo.Record{record(0, startMs+5000, "a", "1"), record(1, startMs, "a", "{")}, startMs)
	q.Unreadable(2, 4, event.Refuse(event.TooLarge, ""))
	s.Fetched(q, []*kgo.Record{record(4, startMs, "a", "1")}, startMs)
	must(s.Run(startMs))
	var got []string
	for _, letter := range q.Pending.Letters {
		got = append(got, fmt.Sprint(letter.Original.Offset, " ", letter.Refusal.Reason))
	}
	if want := []string{"0 future", "1 bad_value", "2 too_large", "3 too_large"}; !slices.Equal(got, want) || q.NextOffset != 4 {
		t.Errorf("refused %q up to offset %d, want %q", got, q.NextOffset, want)
	}
}

// jobOf sums some fields of each element of a batch, and carries one.
func jobOf(carry string, fields ...string) (*measure.Set, *decode.Job, *decode.Format) {
	var definitions []measure.Definition
	for _, field := range fields {
		definitions = append(definitions, measure.Definition{Name: field, Kind: measure.Sum, Arg: must(expr.Parse(field))})
	}
	set := must(measure.Compile(definitions))
	job := &decode.Job{UniqueBy: must(expr.Parse(carry)), Carry: []*expr.Expr{must(expr.Parse(carry))}}
	for _, a := range set.Aggregates {
		job.Columns = append(job.Columns, decode.Column{Name: a.Name, Arg: a.Arg, Additive: true})
	}
	settings := decode.DefaultSettings()
	settings.EventsField = "all"
	return &set, job, must(decode.New(settings, job, nil))
}

func TestEventsOfAnotherJobFileAreCompletedFromTheirOriginals(t *testing.T) {
	originals := []*kgo.Record{record(0, 1, "a", `{"all":[{"x":1,"y":2,"id":"p"},{"x":3,"id":"q"}]}`), record(1, 2, "a", `{"all":[{"x":5,"y":6,"id":"r"}]}`)}
	set, job, format := jobOf("id", "x")
	s := NewSender(Plan{Spec: &window.Spec{Set: *set}, Job: job, Format: format, Partitions: 1, Own: sources(0)}, startMs)
	s.Fetched(s.Queues[0], originals, startMs)
	must(s.Run(startMs))
	packed := s.Take(startMs)(1000)[0]

	var fetchErr error
	read := func(carry string, fields ...string) (got []window.Arrival, want []event.Event, lostMs int64, err error) {
		set, job, format := jobOf(carry, fields...)
		m := NewMerge(set, job, Originals{format.NewDecoder(), func(_ kafka.Wanted, visit func(*kgo.Record)) error {
			visit(originals[0]) // the other is gone
			return fetchErr
		}})
		got = make([]window.Arrival, must(m.Add(packed)))
		lostMs, err = m.Read(0, got)
		return got, must(format.NewDecoder().Decode(originals[0])), lostMs, err
	}
	fetchErr = errors.New("down")
	if got, want, lostMs, err := read("id", "x"); err != nil || lostMs != window.Never || !reflect.DeepEqual(got[1].Event, want[1]) {
		t.Errorf("under the same file, got %+v, want %+v: %v", got, want, err)
	}
	if _, _, _, err := read("id", "y", "x"); !errors.Is(err, decode.ErrUnavailable) {
		t.Errorf("with the input unreadable, got %v", err)
	}
	fetchErr = nil
	got, want, lostMs, err := read("x", "y", "x")
	if err != nil || !reflect.DeepEqual(got[0].Event, want[0]) || got[1].Refusal == nil || got[1].Index != 2 || lostMs != 2 || got[2].Present == 3 || got[2].Carry != nil {
		t.Errorf("under another file, got %+v with a loss at %d, want %+v: %v", got, lostMs, want, err)
	}
}

func FuzzRecord(f *testing.F) {
	s := NewSender(planOf(0, 1, sources(0), nil), startMs)
	s.Fetched(s.Queues[0], []*kgo.Record{record(0, 5, "a", "1"), record(1, 3, "b", "-7")}, startMs)
	must(s.Run(startMs))
	for _, r := range append(s.Take(startMs)(1000), PositionRecords(sources(0, 1), 1000)...) {
		f.Add(r.Value[:len(r.Value)-4], true)
	}
	f.Add(GapRecord(0, startMs).Value, false)
	f.Add((&single{key: []byte("a"), timeMs: 5, original: *record(1, 5, "a", "1")}).record(1000).Value, false)
	f.Fuzz(func(t *testing.T, value []byte, checksummed bool) {
		if checksummed {
			value = endValue(slices.Clip(value))
		}
		r, m := &kgo.Record{Key: []byte("a"), Value: value}, NewMerge(&oneSum, nil, Originals{})
		m.Select(0)
		_, err := m.Add(r)
		if gap, ok := errors.AsType[*event.Gap](err); ok && !validTime(gap.LatestMs) {
			t.Errorf("the time %d could overflow", gap.LatestMs)
		}
		events := make([]window.Arrival, m.ReleaseAll())
		must(m.Read(0, events))
		for i, ev := range events {
			if m.Letter(i); ev.Refusal == nil && (!validTime(ev.TimeMs) || len(ev.Key) == 0 || ev.Present > 1) {
				t.Errorf("the record gives %+v", ev)
			}
		}
		if copied, _ := DecodeCopy(value); max(len(copied), len(ReadPositions(r))) > len(value) {
			t.Error("there are more positions than bytes")
		}
	})
}
