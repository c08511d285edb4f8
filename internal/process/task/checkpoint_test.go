package task

import (
	"fmt"
	"slices"
	"testing"

	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/process/dedup"
	"github.com/slidesum/slidesum/internal/process/window"
)

// writing is a checkpoint that the owner encodes between its other steps.
type writing struct {
	*Checkpoint
	pieces [][]byte
	done   bool
}

// beginCheckpoint commits and begins to save, once the checkpoint before is stored.
func (w *world) beginCheckpoint() (begun bool) {
	if w.endCheckpoint(true, false); !w.task.Running() {
		return false
	}
	w.commitTask()
	w.writing = &writing{Checkpoint: w.task.BeginCheckpoint(!w.intact, w.wallMs())}
	return true
}

// encode takes one slice of the checkpoint in hand.
func (c *writing) encode(keys int) {
	pieces, done := c.slice(keys)
	c.pieces, c.done = append(c.pieces, pieces...), done
}

// endCheckpoint stores the checkpoint in hand, if there is one. If that fails, Redis stays as it was.
func (w *world) endCheckpoint(succeeds, release bool) {
	c := w.writing
	if c == nil {
		return
	}
	defer c.Close()
	if w.writing, w.intact = nil, succeeds; !succeeds {
		return
	}
	pieces := slices.AppendSeq(c.pieces, c.Pieces)
	if !c.Snapshot {
		pieces = slices.Concat(w.stored[len(w.stored)-1].pieces, pieces)
	}
	w.stored = append(w.stored, redisState{c.Head, pieces, release})
}

// checkpoint commits and saves, with nothing in between.
func (w *world) checkpoint(succeeds, release bool) {
	if w.beginCheckpoint() {
		w.endCheckpoint(succeeds, release)
	}
}

// recordsOf returns the records in pieces, and each id as one, in an order of its own.
func recordsOf(spec *window.Spec, pieces [][]byte) (records []string) {
	for _, piece := range pieces {
		r := wire.NewReader(piece)
		header := fmt.Sprint(r.Int(), r.Int(), r.Int())
		for r.Len() > 0 {
			rest := piece[len(piece)-r.Len():]
			kind, name := r.Int(), r.Bytes()
			if kind == 3 {
				for entry := range slices.Chunk(name, dedup.EntryBytes) {
					records = append(records, fmt.Sprintf("id %x", entry))
				}
				continue
			}
			if kind != 0 {
				skipKey(&r, spec, kind&3 == 2)
			}
			records = append(records, fmt.Sprintf("%s %q %x", header, name, rest[:len(rest)-r.Len()]))
		}
	}
	slices.Sort(records)
	return records
}

func skipKey(r *wire.Reader, spec *window.Spec, dirty bool) {
	r.Int()
	for range len(spec.Aggregates) + len(spec.Periods) {
		r.Bytes()
	}
	if spec.Count {
		for range 2 + len(spec.Aggregates) {
			r.Int()
		}
	} else if dirty {
		for range r.Int() {
			r.Word()
		}
	}
}

// Twin worlds have the same past. One then encodes a checkpoint at once, and the other between all that it does next.
func TestSlicesHoldTheStateAtTheirCommit(t *testing.T) {
	eachSeed(t, *seeds, func(seed uint64) error {
		twin := func() *world {
			w := newWorld(seed)
			for steps := w.random.IntN(80); steps > 0 || !w.task.Running(); steps-- {
				if w.step(); w.oneIn(40) {
					w.restart()
				}
			}
			w.endCheckpoint(true, false)
			w.intact = w.intact && w.oneIn(2)
			w.beginCheckpoint()
			return w
		}
		still, busy := twin(), twin()
		want, c := recordsOf(still.spec, slices.Collect(still.writing.Pieces)), busy.writing
		for pace := 1 + busy.random.IntN(30); !c.done; c.encode(1) {
			for range pace {
				if busy.work(); busy.oneIn(100) { // a gap changes every key of count windows
					busy.task.gap(busy.wallMs(), "a test")
				}
			}
		}
		if got := recordsOf(busy.spec, c.pieces); !slices.Equal(got, want) {
			return fmt.Errorf("the slices hold\n%q, and the state was\n%q", got, want)
		}
		return nil
	})
}
