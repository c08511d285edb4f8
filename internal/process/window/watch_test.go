package window

import (
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/alert"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// counting counts the windows that are summed outside an emit.
type counting struct {
	store
	windows *int
}

func (c counting) window(id int32, to, length int64) event.Sum {
	*c.windows++
	return c.store.window(id, to, length)
}

func conditionOf(t *testing.T, spec *Spec, when string) *alert.Condition {
	e, err := expr.Parse(when)
	if err != nil {
		t.Fatal(err)
	}
	condition, err := alert.Compile(e, &spec.Set, spec.Names())
	if err != nil {
		t.Fatal(err)
	}
	return condition
}

func TestAKeyFarFromItsThresholdSeldomSumsAWindow(t *testing.T) {
	const events = 3000
	// The key's sum_1m is 60, once it has had a minute.
	for when, most := range map[string]int{"sum_1m > 600": events / 100, "sum_1m < 1": 0, "sum_1m < 20 and sum_20s > 0": events / 3, "sum_1m > 6": 20} {
		spec := timeSpec()
		spec.Alerts = []alert.Rule{{Name: "a", When: conditionOf(t, &spec, when), HoldMs: map[bool]int64{true: events * 1000}[when == "sum_1m > 6"]}}
		s, windows := newStory(t, spec), 0
		s.stores[0] = counting{s.stores[0], &windows}
		for s.wall = range events {
			s.add("a", 1, s.wall)
		}
		if windows > most {
			t.Errorf("%s summed %d windows for %d events, want at most %d", when, windows, events, most)
		}
	}
}

// countStory has an alert on a count, to which Debezium's deletes give negative values.
func countStory(t *testing.T, when string) *story {
	spec := timeSpec()
	spec.Aggregates[0].Kind = measure.Count
	spec.Alerts = []alert.Rule{{Name: "a", When: conditionOf(t, &spec, when), ExpireMs: 1000}}
	s := newStory(t, spec)
	s.wall = 2
	return s
}

func TestACountThatFallsIsJudgedAtOnce(t *testing.T) {
	s := countStory(t, "sum_1m < 1")
	s.add("a", 1, 1)
	s.expect()
	s.add("a", -1, 2)
	s.expect("a@3 0 0")
}

func TestACountThatLostDeletesMayHaveLoweredFiresNoAlert(t *testing.T) {
	s := countStory(t, "sum_1m > 0")
	s.add("a", -1, 1)
	s.Gap(epoch + 2000)
	s.add("a", 1, 2)
	s.add("a", 1, 2)
	s.expect()
}
