package task

import (
	"flag"
	"fmt"
	"slices"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka"
)

var (
	seeds    = flag.Uint64("seeds", 400, "schedules of each random simulation")
	onlySeed = flag.Uint64("seed", 0, "run only this schedule")
)

func eachSeed(t *testing.T, count uint64, run func(seed uint64) error) {
	t.Parallel()
	for seed := uint64(1); seed <= max(count, *onlySeed); seed++ {
		if *onlySeed != 0 && seed != *onlySeed {
			continue
		}
		if err := run(seed); err != nil {
			t.Fatalf("%v\nrerun with -run %s -seed %d", err, t.Name(), seed)
		}
	}
}

// conclude audits the world as it is, and again once it has run out.
func (w *world) conclude(strict strictness) error {
	if err := w.audit(strict); err != nil {
		return err
	}
	w.finish()
	if keys, _ := w.task.Size(); !w.spec.Count && (keys != 0 || len(w.stored[len(w.stored)-1].pieces) != 0) {
		return fmt.Errorf("%d keys are still held past the horizon, and %d pieces stored", keys, len(w.stored[len(w.stored)-1].pieces))
	}
	if w.log.Len() > 0 {
		return fmt.Errorf("the changelog still holds %+v", w.log)
	}
	if w.commit.Offset != w.end() {
		return fmt.Errorf("committed %d of %d records", w.commit.Offset, w.end())
	}
	return w.audit(strict)
}

// faults can strike between any two steps. An abort is none of them: it leaves the task as it is, as a commit that
// has not happened yet does.
var faults = []struct {
	name   string
	strike func(*world)
}{
	{"crash", (*world).restart},
	{"crash after the commit, before hearing of it", func(w *world) {
		if w.task.Uncommitted() {
			w.transact()
		}
		w.restart()
	}},
	{"crash while checkpointing", func(w *world) { w.checkpoint(false, false); w.restart() }},
	{"hand-over", func(w *world) { w.checkpoint(true, true); w.restart() }},
	{"failed checkpoint", func(w *world) { w.checkpoint(false, false) }},
	{"checkpoint fails between slices", func(w *world) { w.endCheckpoint(false, false) }},
	{"Redis loses writes", (*world).revertRedis},
	{"Redis loses writes, then a crash", func(w *world) { w.revertRedis(); w.restart() }},
}

func TestEveryFaultAtEveryStep(t *testing.T) {
	const steps = 60
	eachSeed(t, *seeds/50, func(seed uint64) error {
		for _, fault := range faults {
			for at := range steps {
				w := newWorld(seed)
				for i := range steps {
					if w.step(); i == at {
						fault.strike(w)
					}
				}
				if err := w.conclude(strictness{complete: true}); err != nil {
					return fmt.Errorf("%s after step %d: %w", fault.name, at, err)
				}
			}
		}
		return nil
	})
}

func (w *world) stormy(steps int, strict strictness, rare func()) error {
	for i := range steps {
		w.step()
		if w.random.IntN(8) == 0 {
			faults[w.random.IntN(len(faults))].strike(w)
		}
		if rare != nil && w.random.IntN(60) == 0 {
			rare()
		}
		if i%50 == 49 {
			if err := w.audit(strict); err != nil {
				return err
			}
		}
	}
	return w.conclude(strict)
}

func TestManyFaults(t *testing.T) {
	eachSeed(t, *seeds, func(seed uint64) error {
		w := newWorld(seed)
		// With an error, a key that the wall clock removed and a replay kept may round differently.
		return w.stormy(200, strictness{complete: true, frugal: !w.fickle && !w.filed && w.maxError == 0 && w.maxShare == 0}, nil)
	})
}

func TestLostHistoryIsNeverCalledComplete(t *testing.T) {
	eachSeed(t, *seeds, func(seed uint64) error {
		w := newWorld(seed)
		return w.stormy(200, strictness{}, func() {
			if w.oneIn(2) {
				w.keptLetters = len(w.letters)
			} else if w.commit.Offset >= 0 {
				w.start += w.random.Int64N(w.end() - w.start + 1)
			}
			w.restart()
		})
	})
}

func TestLosingWhatIsPastTheHorizonIsNoGap(t *testing.T) {
	eachSeed(t, *seeds, func(seed uint64) error {
		w := newWorld(seed)
		keptMs := (w.spec.Horizon + 1) * w.spec.TickMs * 9 / 8
		if w.acting { // for the longest period, and for ids
			keptMs += 7*w.spec.TickMs*9/8 + w.uniqueForMs
		}
		return w.stormy(200, strictness{complete: true}, func() {
			for !w.spec.Count && w.start < w.lastCommit.HeldFrom() && w.input[w.start].Timestamp.UnixMilli() < w.lastCommit.Window.BoundaryMs-keptMs {
				w.start++
			}
			for w.keptLetters < len(w.letters) && w.letters[w.keptLetters].offset < w.start {
				w.keptLetters++
			}
			w.stored = append(w.stored, redisState{})
			w.restart()
		})
	})
}

func TestLostOffsetsCountNothingTwice(t *testing.T) {
	eachSeed(t, *seeds, func(seed uint64) error {
		w := newWorld(seed)
		for range 3 {
			for range 30 {
				w.step()
			}
			w.checkpoint(true, false)
			for range w.random.IntN(20) {
				w.step()
			}
			if w.random.IntN(2) == 0 {
				w.checkpoint(true, true)
			}
			w.redecided = w.redecided || (w.fickle || w.jumpy) && !w.stored[len(w.stored)-1].released
			w.offsetsLost = w.offsetsLost || !w.stored[len(w.stored)-1].released
			w.commit = kafka.Commit{Offset: w.random.Int64N(w.end()+2) - 1}
			w.restart()
		}
		if err := w.audit(strictness{}); err != nil {
			return err
		}
		w.finish()
		return w.audit(strictness{complete: w.spec.KeyTTLMs == 0})
	})
}

func TestOracleCatchesPlantedFaults(t *testing.T) {
	for name, plant := range map[string]func(*world){
		"wrong sum":        func(w *world) { w.rows[0].Sums[0].Sum += w.rows[0].Sums[0].Err + 1 },
		"repeated row":     func(w *world) { w.rows = append(w.rows, w.rows[0]) },
		"missing last row": func(w *world) { w.rows = w.rows[:len(w.rows)-1] },
		"missing letter":   func(w *world) { w.letters = w.letters[1:] },
		"repeated letter":  func(w *world) { w.letters = append(w.letters, w.letters[0]) },
	} {
		// The first world whose story ends with every promise in force and every key gone.
		var w *world
		for seed := uint64(1); w == nil || w.spec.Count || w.fickle || w.filed || w.acting; seed++ {
			w = newWorld(seed)
		}
		if err := w.stormy(200, strictness{complete: true}, nil); err != nil {
			t.Fatal(err)
		}
		if plant(w); w.audit(strictness{complete: true}) == nil {
			t.Errorf("a %s went unnoticed", name)
		}
	}
}

func TestOracleCatchesPlantedActions(t *testing.T) {
	for _, kind := range []event.Kind{event.KindTotal, event.KindAlert, event.KindAnswer} {
		for name, plant := range map[string]func(w *world, last int){
			"wrong":    func(w *world, last int) { w.records[last].Sums[0].Sum++ },
			"missing":  func(w *world, last int) { w.records = slices.Delete(w.records, last, last+1) },
			"repeated": func(w *world, last int) { w.records = append(w.records, w.records[last]) },
		} {
			var w *world
			last := -1
			for seed := uint64(1); last < 0; seed++ {
				if w = newWorld(seed); !w.predictable {
					continue
				}
				if err := w.stormy(200, strictness{complete: true}, nil); err != nil {
					t.Fatal(err)
				}
				for i := range w.records {
					if w.records[i].Kind() == kind {
						last = i
					}
				}
			}
			if plant(w, last); w.audit(strictness{complete: true}) == nil {
				t.Errorf("a %s record of kind %d went unnoticed", name, kind)
			}
		}
	}
}
