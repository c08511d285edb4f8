package main

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/slidesum/slidesum/ranker"
)

// heldBack returns w with a share of its events each moved to a random later place. A share of 1 is a shuffle.
func (w workload) heldBack(share float64) workload {
	type held struct {
		event
		place int
	}
	rng, order := rand.New(rand.NewPCG(5, 5)), make([]held, len(w.events))
	for i, e := range w.events {
		switch order[i] = (held{e, i}); {
		case share == 1:
			order[i].place = rng.Int()
		case rng.Float64() < share:
			order[i].place += rng.IntN(len(order) - i)
		}
	}
	slices.SortStableFunc(order, func(a, b held) int { return cmp.Compare(a.place, b.place) })
	w.events = make([]event, len(order))
	for i := range order {
		w.events[i] = order[i].event
	}
	return w
}

func (r *report) late(data string) {
	r.header(3, "Stream", "Late", "Limit", "Encoded, B", "Heap, B", "Add, ns", "Sum, ns")
	percent, w := approximate("1%", ranker.Config{Lateness: day, MaxShare: 0.01})[0], steady(4, day)
	for _, m := range []method{percent, approximate("9999", ranker.Config{Lateness: day, MaxError: 9999})[0]} {
		for _, share := range []float64{0, 0.01, 0.1, 1} {
			r.lateRow(m, w, share)
		}
	}
	for _, w := range r.files(data) {
		m := approximate("1%", ranker.Config{Lateness: 1 << 31, MaxShare: 0.01})[0]
		r.lateRow(m, w, 0)
		r.lateRow(m, w, 1)
	}
}

func (r *report) lateRow(m method, inOrder workload, share float64) {
	w := inOrder.heldBack(share)
	cost, late := m.cost(w), fmt.Sprintf("%g%%", 100*share)
	if share == 1 {
		late = "shuffled"
	}
	r.row("| %s | %s | %s | %.0f | %.0f | %.0f | %.0f |", w.name, late, m.name[len("Series, "):], cost.encoded, cost.heap, cost.add, cost.sum)
	r.failures = append(r.failures, m.auditEnd(inOrder, m.replay(w)))
}

// auditEnd holds each key's last windows, of many lengths, to the events of w.
func (m method) auditEnd(w workload, states []summer) error {
	truths := make([]truth, w.keys)
	for _, e := range w.events {
		truths[e.key].add(e)
	}
	for key, t := range truths {
		for end, length := t[len(t)-1].second+1, int64(day); length > 0; length -= 1 + length/50 {
			want, mass := t.since(end - length)
			if err := m.judge(w, states[key].sum(end-length, end), want, mass); err != nil {
				return err
			}
		}
	}
	return nil
}
