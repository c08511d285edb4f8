package changelog

import (
	"errors"
	"reflect"
	"testing"

	"github.com/slidesum/slidesum/internal/base/wire"
)

func TestAPartitionReadsItsOwnLatestRecords(t *testing.T) {
	var state State
	log := func(key, value []byte) {
		if err := state.Apply(3, key, value); err != nil {
			t.Fatal(err)
		}
	}
	own, other := Writer{Partition: 3, Log: log}, Writer{Partition: 4, Log: log}
	firing, total := Alert{Firing: true, SinceMs: 5, Condition: 6, NewestMs: 4}, TotalKey{"a", 9, 1000}
	own.Alert(AlertKey{"a", "hot"}, &Alert{SinceMs: 1})
	own.Alert(AlertKey{"a", "hot"}, &firing)
	own.Alert(AlertKey{"b", "hot"}, &firing)
	own.Alert(AlertKey{"b", "hot"}, nil)
	other.Alert(AlertKey{"a", "hot"}, nil)
	own.Revision(total, 2)
	own.Revision(TotalKey{"a", 9, 2000}, 1)
	own.Revision(TotalKey{"a", 9, 2000}, 0)
	log([]byte("\x08 stray"), []byte("text"))
	if want := (State{map[AlertKey]Alert{{"a", "hot"}: firing}, map[TotalKey]int64{total: 2}}); !reflect.DeepEqual(state, want) {
		t.Errorf("the state is %+v, want %+v", state, want)
	}
}

func TestALaterVersionIsRefusedByName(t *testing.T) {
	if err := new(State).Apply(0, wire.AppendInts([]byte(mark), version+1), nil); !errors.Is(err, wire.ErrTooNew) {
		t.Errorf("the error is %v", err)
	}
}

func FuzzApply(f *testing.F) {
	w := Writer{Log: func(key, value []byte) { f.Add(append([]byte(nil), key...), append([]byte(nil), value...)) }}
	w.Alert(AlertKey{"a", "hot"}, &Alert{Firing: true})
	w.Revision(TotalKey{"a", 9, 1000}, 1)
	f.Fuzz(func(t *testing.T, key, value []byte) {
		var state State
		if state.Apply(0, key, value) == nil && state.Apply(0, key, nil) == nil && state.Len() != 0 {
			t.Errorf("a tombstone left %+v", state)
		}
	})
}
