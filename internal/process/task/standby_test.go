package task

import (
	"errors"
	"fmt"
	"testing"

	"github.com/slidesum/slidesum/internal/process/window"
)

// standby is a world's copy of its partition, which follows now and then.
type standby struct {
	hasStandby bool
	copy       *Task
	// copySpec is the settings of the copy's replica. A fickle world's owner may come to have others.
	copySpec *window.Spec
	// loosened counts the times that the horizon and errors were loosened, and copyLoosened did when the copy was made.
	loosened, copyLoosened int
	// copyErr is the first wrong answer that it gave.
	copyErr            error
	promoted, diverged int
}

// follow takes the copy to the last commit, and reports whether it got there.
func (w *world) follow() bool {
	if _, err := Followable(w.commit, w.spec); w.copy == nil && err != nil {
		return false
	}
	err := w.beginFollowing()
	for err == nil && w.copy.Replaying() {
		next := w.copy.FetchFrom().NextOffset
		if next < w.start {
			err = ErrDiverged
			break
		}
		must(w.copy.Process(w.input[next:min(next+1+w.random.Int64N(8), w.end())], w.wallMs()))
	}
	if err == nil {
		err = w.copy.Diverged()
	}
	if err != nil {
		if w.copy = nil; w.copySpec.Continues(&w.lastCommit.Window) == nil { // settings alone cannot follow a job file
			w.diverged++
		}
		return false
	}
	if w.copy.Pending().Bytes() > 0 || w.copy.Reached() != w.lastCommit.Reached() {
		panic(fmt.Sprintf("the standby is at %+v with %d bytes of output, and the commit at %+v", w.copy.Reached(), w.copy.Pending().Bytes(), w.lastCommit.Reached()))
	}
	if w.copyErr == nil && !w.redecided {
		w.copyErr = w.truth().auditQueries(w.copy)
	}
	return true
}

func (w *world) beginFollowing() error {
	if w.copy == nil {
		w.copy, w.copySpec, w.copyLoosened = w.load(w.spec, true), w.spec, w.loosened
		refusals, err := w.copy.Resume(w.find(), w.wallMs())
		if refusals != nil {
			w.fill(refusals)
		}
		return err
	}
	step, err := w.copy.StepTo(w.commit)
	if step != nil {
		if step.Refusals != nil {
			w.fill(step.Refusals)
		}
		w.copy.Follow(step)
	}
	return err
}

// promote usually makes the copy the owner. Otherwise it goes on to follow another.
func (w *world) promote() bool {
	// The model of alerts, and a state's horizon and errors, cannot go back to earlier settings.
	if w.copy == nil || w.oneIn(3) || w.copySpec != w.spec && (w.acting || w.copyLoosened != w.loosened) || !w.follow() {
		return false
	}
	w.task, w.copy, w.writing, w.intact, w.promoted = w.copy, nil, nil, false, w.promoted+1
	w.spec, w.decoder = w.copySpec, decoderFor(&w.copySpec.Set)
	w.task.Promote(w.claim(), w.wallMs())
	return true
}

func TestStandbysFollowAndTakeOver(t *testing.T) {
	promoted := 0
	eachSeed(t, *seeds/4, func(seed uint64) error {
		w := newWorld(seed)
		w.hasStandby = true
		err := w.stormy(200, strictness{complete: true}, nil)
		if promoted += w.promoted; w.diverged > 0 && w.spec.KeyTTLMs == 0 {
			err = errors.Join(err, fmt.Errorf("the standby diverged %d times, with nothing lost", w.diverged))
		}
		return err
	})
	if promoted < int(*seeds/4) && *onlySeed == 0 {
		t.Errorf("only %d standbys were promoted", promoted)
	}
}
