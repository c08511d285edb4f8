package window

import (
	"fmt"
	"testing"

	"github.com/slidesum/slidesum/internal/process/view"
)

const manyKeys = 30_000

// crowd has manyKeys keys, each with its number as the value of an event at second 1.
func crowd(t *testing.T) *story {
	s := newStory(t, timeSpec())
	s.wall = 1
	for i := range manyKeys {
		s.add(fmt.Sprint("key", i), int64(i), 1)
	}
	return s
}

func (s *story) expectCrowd() {
	s.t.Helper()
	for i := range manyKeys {
		key, ok := s.Key(fmt.Append(nil, "key", i))
		if !ok || key.State.Window(key.ID, 0, epoch/1000+10, 60).Sum != int64(i) {
			s.t.Fatalf("key %d is missing, or has another sum", i)
		}
	}
	if s.Len() != manyKeys {
		s.t.Fatalf("there are %d keys", s.Len())
	}
}

func TestSlicesGoOnInsideEmitsThatRemoveEveryKey(t *testing.T) {
	for _, snapshot := range []bool{true, false} {
		s := crowd(t)
		s.Save(true)
		for i := range manyKeys {
			s.add(fmt.Sprint("key", i), 0, 1)
		}
		s.saved.storedBytes, s.unsaved.outdatedBytes = 0, 0 // so that all of them may go as changes
		at, saving := s.Position(), s.BeginSave(snapshot)
		var pieces [][]byte
		s.PauseWith(func() {
			some, _ := saving.Slice(100)
			pieces = append(pieces, some...)
		})
		s.idle(100, true)
		if s.add("newcomer", 1, 100); s.Len() != 1 || len(pieces) == 0 || saving.Snapshot != snapshot {
			t.Fatalf("%d keys are left, and %d pieces came meanwhile; snapshot: %t", s.Len(), len(pieces), saving.Snapshot)
		}
		s.pos = at
		s.reopen(s.spec, append(pieces, saving.Rest()...)).expectCrowd()
	}
}

func TestSliceEncodesNoMoreThanItIsAskedTo(t *testing.T) {
	s := crowd(t)
	saving := s.BeginSave(true)
	if _, done := saving.Slice(10); done || s.SavedBytes() > 10*40 {
		t.Fatalf("ten keys took %d bytes", s.SavedBytes())
	}
	if pieces, done := saving.Slice(manyKeys); done || len(pieces) != 1 {
		t.Fatalf("one slice made %d pieces", len(pieces))
	}
	saving.Abandon()
	pieces, snapshot := s.Save(false)
	if s.reopen(s.spec, pieces).expectCrowd(); !snapshot {
		t.Error("changes followed a checkpoint that was abandoned")
	}
}

func TestSaveIsWholeIfAnotherBegins(t *testing.T) {
	s := crowd(t)
	first := s.BeginSave(true)
	s.BeginSave(true)
	s.add("key1", 5, 1)
	s.reopen(s.spec, first.Rest()).expectCrowd()
}

func TestQueriesInsideAnEmitAreTrueOfTheClockThatTheySee(t *testing.T) {
	s := crowd(t)
	pauses, rows := 0, 0
	s.PauseWith(func() {
		if pauses++; len(s.rows)-rows > emitPauseKeys+BatchSize {
			t.Fatalf("%d rows came between two pauses", len(s.rows)-rows)
		}
		rows = len(s.rows)
		clock, held := s.Position().ClockMs/1000, 0
		s.Scan(0, manyKeys, func(view.Key) { held++ })
		if inHorizon := clock-60 <= epoch/1000+1; inHorizon && held != manyKeys {
			t.Fatalf("at second %d, %d keys with an event in the horizon would read as zero", clock-epoch/1000, manyKeys-held)
		}
	})
	s.idle(2, true)
	if s.idle(100, true); s.Len() != 0 || pauses < 3*manyKeys/(emitPauseKeys+BatchSize) {
		t.Errorf("%d keys are left, after %d pauses", s.Len(), pauses)
	}
}
