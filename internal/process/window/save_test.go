package window

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
)

// reopen loads pieces, saved by s, under spec.
func (s *story) reopen(spec Spec, pieces [][]byte) *story {
	s.t.Helper()
	next := newStory(s.t, spec)
	next.wall, next.offset = s.wall, s.offset
	next.BeginLoad(s.Position(), &Stored{Version: Version, Spec: s.spec})
	for _, piece := range pieces {
		if err := next.LoadPiece(piece); err != nil {
			s.t.Fatal(err)
		}
	}
	next.EndLoad(s.Position().Fingerprint)
	return next
}

func TestSaveWritesChangedKeysUntilAThirdIsOutOfDate(t *testing.T) {
	s := newStory(t, timeSpec())
	for i := range 30_000 {
		s.add(fmt.Sprint("key", i), 1, 0)
	}
	if pieces, _ := s.Save(true); len(pieces) < 2 || len(pieces[0]) > pieceBytes {
		t.Fatalf("a large snapshot is in %d pieces, the first of %d bytes", len(pieces), len(pieces[0]))
	}
	s.add("key7", 1, 0)
	if pieces, snapshot := s.Save(false); snapshot || bytes.Count(pieces[0], []byte("key")) != 1 {
		t.Fatalf("one changed key was saved as %d bytes", len(pieces[0]))
	}
	if pieces, _ := s.Save(false); len(pieces) != 0 {
		t.Fatal("something was saved when nothing had changed")
	}
	for i := range 12_000 {
		s.add(fmt.Sprint("key", i), 1, 0)
	}
	if _, snapshot := s.Save(false); !snapshot {
		t.Fatal("two fifths out of date were left in place")
	}
}

func TestRemovedKeyLeavesTheCheckpointAmongManyThatStay(t *testing.T) {
	s := newStory(t, timeSpec())
	s.wall = 50
	s.add("leaver", 1, 0)
	for i := range 100 {
		s.add(fmt.Sprint("key", i), 1, 50)
	}
	stored, _ := s.Save(true)
	s.idle(70, true)
	delta, snapshot := s.Save(false)
	if loaded := s.reopen(timeSpec(), append(stored, delta...)); snapshot || loaded.Len() != 100 {
		t.Fatalf("snapshot is %t and %d keys load, want a delta that removes one", snapshot, loaded.Len())
	}
	s.idle(78, true)
	if pieces, snapshot := s.Save(false); !snapshot || bytes.Contains(pieces[0], []byte("leaver")) {
		t.Fatal("the key is still stored an eighth of the horizon later")
	}
}

func TestNewWindowIsEmittedForEveryKeyWithItsPast(t *testing.T) {
	s := newStory(t, timeSpec())
	s.wall = 5
	s.add("a", 4, 5)
	s.idle(31, true)
	pieces, _ := s.Save(true)

	same := s.reopen(timeSpec(), pieces)
	same.idle(40, true)
	same.expect()

	spec := timeSpec()
	spec.Windows = []Window{{"50s", 50}}
	changed := s.reopen(spec, pieces)
	changed.idle(40, true)
	changed.expect("a@40 4")
}

func TestStoredStateServesOnlyWhatItKept(t *testing.T) {
	stored := timeSpec()
	stored.Aggregates[0].MaxError = 10
	for setting, change := range map[string]func(*Spec){
		"":            func(s *Spec) { s.Horizon, s.Aggregates[0].MaxError, s.GraceMs, s.EmitEveryMs = 30, 20, 0, 1000 },
		"WINDOWS":     func(s *Spec) { s.Count = true },
		"TICK":        func(s *Spec) { s.TickMs = 500 },
		"HORIZON":     func(s *Spec) { s.Horizon++ },
		"MAX_ERROR":   func(s *Spec) { s.Aggregates[0].MaxError, s.Aggregates[0].MaxShare = 0, 0.5 },
		"VALUE_SCALE": func(s *Spec) { s.Aggregates[0].Scale = 2 },
	} {
		spec := stored
		spec.Aggregates = slices.Clone(spec.Aggregates)
		change(&spec)
		if err := spec.ServedBy(&stored); (err == nil) != (setting == "") || err != nil && !strings.HasPrefix(err.Error(), "SLIDESUM_"+setting) {
			t.Errorf("changing %q gave %v", setting, err)
		}
	}
}

func FuzzLoadPiece(f *testing.F) {
	for _, spec := range []Spec{timeSpec(), countSpec()} {
		s := newStory(f, spec)
		s.wall = 100
		for i := range int64(40) {
			s.add(fmt.Sprint("k", i%3), i*i, 60+i)
		}
		pieces, _ := s.Save(true)
		f.Add(pieces[0], spec.Count)
	}
	f.Fuzz(func(t *testing.T, piece []byte, count bool) {
		s := newStory(t, map[bool]Spec{false: timeSpec(), true: countSpec()}[count])
		if s.BeginLoad(s.Position(), &Stored{Version: Version, Spec: s.spec}); s.LoadPiece(piece) != nil {
			return
		}
		s.EndLoad(0)
		pieces, _ := s.Save(true)
		if again := s.reopen(s.spec, pieces); again.Len() != s.Len() {
			t.Errorf("%d keys became %d", s.Len(), again.Len())
		}
	})
}
