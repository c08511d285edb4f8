package window

import (
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
)

func TestAGuessIsNotTrustedOnceItsIDHasMovedOn(t *testing.T) {
	s := newStory(t, timeSpec())
	s.insert([]byte("first"), 0)
	id := s.insert([]byte("a"), 0)
	run := []Arrival{{Event: event.Sample{Key: []byte("a")}.Event()}}
	if s.Prefetch(run); run[0].guess != id || s.keys.idOf(&run[0]) != id {
		t.Fatalf("guessed %d for the key at %d", run[0].guess, id)
	}
	s.keys.remove(id)
	if got := s.keys.idOf(&run[0]); got != -1 {
		t.Errorf("a removed key is at %d", got)
	}
	other, again := s.insert([]byte("b"), 0), s.insert([]byte("a"), 0)
	if got := s.keys.idOf(&run[0]); other != id || got != again {
		t.Errorf("with b at %d, a is found at %d, want %d", other, got, again)
	}
}
