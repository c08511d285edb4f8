package check

import (
	"testing"
	"time"
)

func TestAnAnswerMayLackOnlyWhatWasInFlight(t *testing.T) {
	w, startMs, _ := oneKey(1000, 200, 30, 4, 500)
	model := NewModel(w)
	for _, test := range []struct {
		sum, err int64
		isTrue   bool
	}{{234, 0, true}, {230, 0, true}, {229, 2, true}, {231, 0, false}, {200, 0, false}, {0, 0, false}, {734, 0, false}, {1234, 0, false}, {230, 4, false}} {
		a := Answer{
			Key: string(w.AppendKey(nil, 0)), From: startMs + 1000, Timestamp: startMs + 4000, Clock: startMs + 3500,
			Sum: test.sum, Err: test.err, Complete: true,
		}
		if err := model.Answer(a, time.Second); (err == nil) != test.isTrue {
			t.Errorf("%+v: got %v", test, err)
		}
		if a.Complete = false; model.Answer(a, time.Second) == nil {
			t.Errorf("%+v passed though it is not complete", test)
		}
	}
}
