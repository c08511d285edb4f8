package memory

import (
	"bytes"
	"context"
	"log/slog"
	"runtime"
	"runtime/debug"
	"strings"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/process/view"
)

// story drives a budget whose limit is 100 MiB.
type story struct {
	*Budget
	at  time.Time
	log bytes.Buffer
}

func newStory() *story {
	s := &story{at: time.Unix(1_800_000_000, 0)}
	s.Budget = newBudget(slog.New(slog.NewTextHandler(&s.log, nil)))
	return s
}

func (s *story) finds(usedMiB, queuedMiB int64) {
	s.at = s.at.Add(10 * time.Second)
	s.judge(usage{limit: 100 << 20, used: usedMiB << 20, queued: queuedMiB << 20, peakQueued: queuedMiB << 20}, s.at)
}

// restore begins one, and counts how often it is given up.
func (s *story) restore(t *testing.T, loadedMiB, sizeMiB int64, givenUp *int) *Restore {
	r := s.NewRestore()
	if err := r.Begin(t.Context(), func() { *givenUp++ }); err != nil {
		t.Fatal(err)
	}
	r.Progress(loadedMiB<<20, sizeMiB<<20)
	return r
}

func TestStandbysGoThenNewKeysThenEvents(t *testing.T) {
	s := newStory()
	for i, step := range []struct {
		used, queued  int64
		admits, holds bool
		pressure      view.Pressure
	}{
		{10, 0, true, true, view.NoPressure},
		{85, 60, true, true, view.NoPressure}, // a backlog is no state
		{56, 0, false, true, view.NoPressure},
		{61, 0, false, false, view.NoPressure},
		{58, 0, false, false, view.NoPressure},
		{95, 35, false, false, view.NoNewKeys},
		{60, 0, false, false, view.NoPressure},
		{71, 0, false, false, view.NoNewKeys},
		{99, 25, false, false, view.NoNewKeys},
		{83, 0, false, false, view.NoNewKeys},
		{83, 0, false, false, view.NoEvents},
		{79, 0, false, false, view.NoEvents},
		{67, 0, false, false, view.NoNewKeys},
		{65, 0, false, false, view.NoPressure},
		{10, 0, false, true, view.NoPressure},
	} {
		s.finds(step.used, step.queued)
		if got := s.Memory().Pressure; s.AdmitsStandbys() != step.admits || s.HoldsStandbys() != step.holds || got != step.pressure {
			t.Errorf("step %d: admits %t, holds %t, pressure %d; want %+v", i, s.AdmitsStandbys(), s.HoldsStandbys(), got, step)
		}
	}
	s.at = s.at.Add(standbyPause)
	if s.finds(10, 0); !s.AdmitsStandbys() {
		t.Error("standbys never come back")
	}
	if log := s.log.String(); strings.Count(log, "filling up") != 1 || strings.Index(log, "filling up") > strings.Index(log, "nearly full") {
		t.Errorf("want one warning before any refusal:\n%s", log)
	}
}

func TestAStateThatFilledTheBudgetIsRestored(t *testing.T) {
	s, givenUp := newStory(), 0
	r := s.restore(t, 10, 74, &givenUp)
	if s.finds(20, 0); s.Memory().Pressure != view.NoNewKeys {
		t.Error("new keys may take the restore's room")
	}
	r.Progress(74<<20, 74<<20)
	if s.finds(refusesEvents+3, 0); givenUp > 0 || s.Memory().Pressure != view.NoNewKeys {
		t.Errorf("given up %d times, with pressure %d", givenUp, s.Memory().Pressure)
	}
}

func TestARestoreThatCannotFitWaitsForRoom(t *testing.T) {
	s := newStory()
	var smallGivenUp, givenUp int
	small, large := s.restore(t, 10, 10, &smallGivenUp), s.restore(t, 30, 30, &givenUp)
	s.finds(90, 0)
	s.finds(40, 0)
	if !large.Waiting() || givenUp != 1 || smallGivenUp != 0 || s.HoldsStandbys() {
		t.Fatalf("the large one was given up %d times and the small one %d", givenUp, smallGivenUp)
	}
	small.End()
	if s.finds(40, 0); large.Waiting() {
		t.Fatal("it is not tried alone")
	}
	s.finds(90, 0)
	for range 100 {
		if s.finds(39, 0); !large.Waiting() || s.Memory().Pressure != view.NoPressure {
			t.Fatal("it is tried again in the same room, or holds up the others")
		}
	}
	ended, cancel := context.WithCancel(t.Context())
	if cancel(); large.Begin(ended, nil) == nil {
		t.Fatal("it began with no room")
	}
	if s.finds(20, 0); large.Waiting() {
		t.Fatal("it still waits, though there is more room")
	}
}

func TestACheckpointLargerThanTheLimitCostsOthersNothing(t *testing.T) {
	s, givenUp := newStory(), 0
	r := s.restore(t, 0, 200, &givenUp)
	for range 10 {
		if s.finds(20, 0); !r.Waiting() || givenUp != 1 || s.Memory().Pressure != view.NoPressure {
			t.Fatalf("given up %d times, with pressure %d", givenUp, s.Memory().Pressure)
		}
	}
}

func TestBudgetFollowsTheRealHeap(t *testing.T) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(128 << 20))
	b := New(slog.New(slog.DiscardHandler))
	go b.Run(t.Context())
	var held [][]byte
	for b.Memory().Pressure == view.NoPressure {
		if held = append(held, make([]byte, 1<<20)); len(held) > 1000 {
			t.Fatal("a heap far past the limit went unnoticed")
		}
		time.Sleep(5 * time.Millisecond)
	}
	if runtime.KeepAlive(held); len(held) < 64 {
		t.Errorf("new keys are refused at %d MiB of 128", len(held))
	}
	for deadline := time.Now().Add(time.Minute); b.Memory().Pressure != view.NoPressure; time.Sleep(busyEvery) {
		if time.Now().After(deadline) {
			t.Fatal("an idle process did not notice that memory came back")
		}
	}
}
