package main

import (
	"fmt"
	"math/rand/v2"

	"github.com/slidesum/slidesum/ranker"
)

// A subject is one full series, with what its operations need.
type subject struct {
	ranker.Series
	policy  *ranker.Policy
	grace   int64
	newest  int64
	rng     *rand.Rand
	values  [1 << 12]int64
	encoded []byte
	sums    [4]ranker.Bounds
}

func (s *subject) value(i int) int64 { return s.values[i%len(s.values)] }

func (s *subject) advance(i int) {
	s.newest++
	check(s.Add(s.newest, s.value(i)))
}

// operationCases come in an order in which those that change the subject's shape are last.
var operationCases = []struct {
	name  string
	count int
	run   func(s *subject, i int)
}{
	{"`Add` at the next tick", 1 << 17, (*subject).advance},
	{"`Sum`, random window", 1 << 12, func(s *subject, _ int) { sink += s.Sum(s.newest-s.rng.Int64N(day), s.newest+1).Lo }},
	{"`Windows` of 1m, 5m, 1h, 24h", 1 << 12, func(s *subject, i int) { s.Windows(s.sums[:], s.newest+int64(i%8), usualWindows) }},
	{"`Select`, random amount", 1 << 9, func(s *subject, _ int) { s.Select(s.newest+1, s.rng.Int64N(500*day)) }},
	{"`AppendBinary`", 1 << 9, func(s *subject, _ int) { s.encoded = must(s.AppendBinary(s.encoded[:0])) }},
	{"`Decode`", 1 << 6, func(s *subject, _ int) { must(s.policy.Decode(s.encoded)) }},
	{"`Add` at the newest tick", 1 << 17, func(s *subject, i int) { check(s.Add(s.newest, s.value(i))) }},
	{"`Add` up to 3 ticks back", 1 << 17, func(s *subject, i int) { check(s.Add(s.newest-min(int64(i%4), s.grace), s.value(i))) }},
	{"`Add` anywhere in the grace", 1 << 11, func(s *subject, i int) { check(s.Add(s.newest-s.rng.Int64N(s.grace+1), s.value(i))) }},
}

func (r *report) operations() {
	r.header(1, "A steady series, ns", "1%", "9999", "Exact", "1%, grace of 6 h")
	var subjects []*subject
	for _, c := range []ranker.Config{
		{Grace: grace, MaxShare: 0.01}, {Grace: grace, MaxError: 9999}, {Grace: grace}, {Grace: day / 4, MaxShare: 0.01},
	} {
		c.Horizon = day
		s := &subject{policy: must(ranker.NewPolicy(c)), grace: c.Grace, rng: rand.New(rand.NewPCG(4, 4))}
		s.Series = s.policy.New()
		for i := range s.values {
			s.values[i] = s.rng.Int64N(1001)
		}
		subjects = append(subjects, s)
	}
	for _, operation := range operationCases {
		line := "| " + operation.name + " |"
		for _, s := range subjects {
			line += fmt.Sprintf(" %.0f |", race(7, operation.count, func() {
				for i := range operation.count {
					operation.run(s, i)
				}
			})[0])
		}
		r.row("%s", line)
	}
}
