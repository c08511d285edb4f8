package workload

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestShapesAreInOrderAndClosed(t *testing.T) {
	for _, test := range []struct {
		w            *Workload
		events, keys int
	}{
		{Hot(50, 20_000), 20_000, 50}, {Wide(500), 1500, 500}, {Steady(2), 172_800, 2}, {Idle(500), 500 + Partitions, 500},
		{Day(50), 3600, 50}, {Flood(10, 700), 810, 710}, {Flood(10, 703), 813, 713},
	} {
		w := test.w
		if w.Events != test.events || w.LiveKeys() != test.keys {
			t.Errorf("%s has %d events of %d keys, want %d of %d", w.Name, w.Events, w.LiveKeys(), test.events, test.keys)
		}
		last := map[int32]Event{}
		for _, e := range w.Records {
			p := w.Partition(e.Key)
			if before, ok := last[p]; ok && (e.Offset != before.Offset+1 || e.TimeMs < before.TimeMs) {
				t.Fatalf("%s: %+v follows %+v", w.Name, e, before)
			}
			last[p] = e
		}
		for p, e := range last {
			if !e.Closes || int64(e.Offset)+1 != w.Ends[p] {
				t.Errorf("%s: partition %d ends in %+v", w.Name, p, e)
			}
		}
	}
}

func TestLateHoldsBackItsShareOfSteady(t *testing.T) {
	w, late, newestMs := Late(1, 0.1), 0, int64(0)
	for _, e := range w.Records {
		if newestMs = max(newestMs, e.TimeMs); e.TimeMs < newestMs {
			late++
		}
	}
	if w.Events != 86_400 || late < 8200 || late > 9100 || w.NewestMs != Steady(1).NewestMs {
		t.Errorf("%d of %d events are late, and the partitions end at %v", late, w.Events, w.NewestMs)
	}
}

func TestHotEventsAreAbout55BytesOverTenMinutes(t *testing.T) {
	w, size := Hot(1000, 10_000), 0
	for _, e := range w.Records {
		r := w.record(e)
		if key, ok := w.KeyOf(r.Key); !ok || key != e.Key {
			t.Fatalf("KeyOf(%s) = %d, %t", r.Key, key, ok)
		}
		size += len(r.Value)
	}
	if mean := float64(size) / float64(w.Events); mean < 53 || mean > 57 {
		t.Errorf("the mean value has %.1f bytes", mean)
	}
	if got := time.UnixMilli(w.LastBoundaryMs(0, 10*time.Second)).Sub(history); got != 10*time.Minute {
		t.Errorf("the last boundary comes after %v", got)
	}
}

func TestFileSortsByTimeAndNamesABadLine(t *testing.T) {
	read := func(text string) (*Workload, error) {
		path := filepath.Join(t.TempDir(), "events.csv")
		if err := os.WriteFile(path, []byte("key,time_ms,value\n"+text), 0o600); err != nil {
			t.Fatal(err)
		}
		return File(path)
	}
	w, err := read("a,9,1\nb,3,-2\n")
	if err != nil {
		t.Fatal(err)
	}
	if first := w.Records[0]; string(w.AppendKey(nil, first.Key)) != "b" || first.Value != -2 {
		t.Errorf("the first event is %+v", first)
	}
	for text, want := range map[string]string{"": "no events", "a,1,1\na,x,1\n": "line 3", "a,1\n": "line 2"} {
		if _, err := read(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
