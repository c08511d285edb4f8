package window

import (
	"math"
	"unsafe"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/distinct"
	"github.com/slidesum/slidesum/internal/process/extreme"
	"github.com/slidesum/slidesum/ranker"
)

// store holds one aggregate of every key, by the key table's ids. A new kind of aggregate is a new store.
type store interface {
	// open sets what each key's state must be able to answer. States that exist must then be encoded and decoded.
	open(horizon int64, o openness) error
	// reset gives an id the state of no events.
	reset(id int32)
	// move and truncate are as for pages.
	move(from, to int32)
	truncate(ids int32)
	// add changes nothing if it fails, and check fails as add would. They go by event, as a refusal bears on the next.
	add(id int32, position, value int64) error
	check(id int32, position, value int64) error

	prefetch(ids []int32) byte
	// measure fills in this aggregate's part of a query.
	measure(q *query, aggregate int)
	// window and size may run beside each other.
	window(id int32, to, length int64) event.Sum
	size(id int32) int
	leastSize() int

	encode(dst []byte, id int32) ([]byte, error)
	decode(id int32, data []byte) error
}

func newStore(a *measure.Aggregate) store {
	switch {
	case a.Additive():
		return &sums{aggregate: a}
	case a.Kind == measure.Distinct:
		return &summaries[distinct.Series, *distinct.Series]{newPolicy: func(horizon, ahead int64) (policy[distinct.Series], error) {
			return distinct.NewPolicy(distinct.Config{Horizon: horizon, Ahead: ahead, Limit: a.Limit})
		}}
	}
	return &summaries[extreme.Series, *extreme.Series]{newPolicy: func(horizon, ahead int64) (policy[extreme.Series], error) {
		return extreme.NewPolicy(extreme.Config{Horizon: horizon, Ahead: ahead, Min: a.Kind == measure.Min, MaxError: a.MaxError, MaxShare: a.MaxShare})
	}}
}

// query asks for every window and aggregate of a batch of keys.
type query struct {
	ids []int32
	// ends holds where each key's windows end, and next the first later end at which any of them may differ.
	ends, next []int64
	// lengths are the windows'. A row's columns are those and the periods.
	lengths             []int64
	columns, aggregates int
	// sums holds each key's as event.Row does.
	sums []event.Sum
}

func newQuery(spec *Spec, keys int) query {
	q := query{ends: make([]int64, keys), next: make([]int64, keys), columns: len(spec.Windows) + len(spec.Periods), aggregates: len(spec.Aggregates)}
	for _, w := range spec.Windows {
		q.lengths = append(q.lengths, w.Length)
	}
	return q
}

// begin sets the keys, whose ends the caller then fills in.
func (q *query) begin(ids []int32) {
	if q.sums == nil {
		q.sums = make([]event.Sum, len(q.ends)*q.columns*q.aggregates)
	}
	q.ids = ids
	for i := range ids {
		q.next[i] = math.MaxInt64
	}
}

func (q *query) sumsOf(key int) []event.Sum {
	n := q.columns * q.aggregates
	return q.sums[key*n:][:n]
}

type policy[S any] interface {
	New() S
	Decode([]byte) (S, error)
}

// states holds each key's state of one aggregate.
type states[S any] struct {
	policy policy[S]
	pages[S]
}

func (s *states[S]) reset(id int32) { s.set(id, s.policy.New()) }

func (*states[S]) leastSize() int { return int(unsafe.Sizeof(*new(S))) }

func (s *states[S]) decode(id int32, data []byte) (err error) {
	*s.at(id), err = s.policy.Decode(data)
	return err
}

// sums is the store of a sum or a count.
type sums struct {
	states[ranker.Series]
	aggregate *measure.Aggregate
	bounds    []ranker.Bounds // scratch
}

func (s *sums) open(horizon int64, o openness) (err error) {
	s.policy, err = ranker.NewPolicy(ranker.Config{
		Horizon: horizon, Grace: o.grace, MaxError: s.aggregate.MaxError, MaxShare: s.aggregate.MaxShare,
		Lateness: math.MaxInt64, // the windowing refuses what is too late, and a replay must not
	})
	return err
}

func (s *sums) add(id int32, position, value int64) error   { return s.at(id).Add(position, value) }
func (s *sums) check(id int32, position, value int64) error { return s.at(id).Check(position, value) }
func (s *sums) size(id int32) int                           { return s.at(id).Size() }
func (s *sums) encode(dst []byte, id int32) ([]byte, error) { return s.at(id).AppendBinary(dst) }

func (s *sums) prefetch(ids []int32) (loaded byte) {
	for _, id := range ids {
		loaded += s.at(id).Prefetch()
	}
	return loaded
}

func (s *sums) measure(q *query, aggregate int) {
	if len(s.bounds) != len(q.lengths) {
		s.bounds = make([]ranker.Bounds, len(q.lengths))
	}
	for i, id := range q.ids {
		if next, ok := s.at(id).Windows(s.bounds, q.ends[i], q.lengths); ok {
			q.next[i] = min(q.next[i], next)
		}
		out := q.sumsOf(i)
		for w, b := range s.bounds {
			out[w*q.aggregates+aggregate] = event.Sum{Sum: b.Lo, Err: b.Width()}
		}
	}
}

func (s *sums) window(id int32, to, length int64) event.Sum {
	b := s.at(id).Sum(to-length, to)
	return event.Sum{Sum: b.Lo, Err: b.Width()}
}

// summary is a key's state that takes any event, and answers only windows that end now.
type summary[S any] interface {
	*S
	Add(position, value int64)
	Windows(out []event.Sum, to int64, lengths []int64) (next int64, ok bool)
	Prefetch() byte
	Size() int
	AppendBinary([]byte) ([]byte, error)
}

// summaries is the store of a min, a max or a distinct.
type summaries[S any, P summary[S]] struct {
	states[S]
	newPolicy func(horizon, ahead int64) (policy[S], error)
	answers   []event.Sum // scratch
}

func (s *summaries[S, P]) open(horizon int64, o openness) (err error) {
	s.policy, err = s.newPolicy(horizon, o.ahead)
	return err
}

func (s *summaries[S, P]) add(id int32, position, value int64) error {
	P(s.at(id)).Add(position, value)
	return nil
}

func (*summaries[S, P]) check(int32, int64, int64) error { return nil }
func (s *summaries[S, P]) size(id int32) int             { return P(s.at(id)).Size() }

func (s *summaries[S, P]) encode(dst []byte, id int32) ([]byte, error) {
	return P(s.at(id)).AppendBinary(dst)
}

func (s *summaries[S, P]) prefetch(ids []int32) (loaded byte) {
	for _, id := range ids {
		loaded += P(s.at(id)).Prefetch()
	}
	return loaded
}

func (s *summaries[S, P]) measure(q *query, aggregate int) {
	if len(s.answers) != len(q.lengths) {
		s.answers = make([]event.Sum, len(q.lengths))
	}
	for i, id := range q.ids {
		if next, ok := P(s.at(id)).Windows(s.answers, q.ends[i], q.lengths); ok {
			q.next[i] = min(q.next[i], next)
		}
		out := q.sumsOf(i)
		for w, answer := range s.answers {
			out[w*q.aggregates+aggregate] = answer
		}
	}
}

func (s *summaries[S, P]) window(id int32, to, length int64) event.Sum {
	var answer [1]event.Sum
	P(s.at(id)).Windows(answer[:], to, []int64{length})
	return answer[0]
}
