package oracle

import (
	"math"
	"testing"
)

func exactly(m Measure, length int64, value float64) Claim {
	return Claim{Measure: m, Length: length, Low: value, High: value}
}

func TestOnlyAPossibleStateFits(t *testing.T) {
	timed := NewKey(Rules{GraceMs: 300, SkewMs: 200}, []Event{
		{Offset: 0, SentMs: 1000, TimeMs: 1000, Value: 1, ID: 1},
		{Offset: 2, SentMs: 1100, TimeMs: 1100, Value: 2, ID: 2},
		{Offset: 3, SentMs: 1100, TimeMs: 1100, Value: 4, ID: 2, Fate: Refused},
		{Offset: 5, SentMs: 1200, TimeMs: 1700, Value: 8, ID: 3}, // counted, since it was read late
		{Offset: 6, SentMs: 1300, TimeMs: 1300, Value: 16, ID: 4, Fate: Refused},
		{Offset: 7, SentMs: 1300, TimeMs: 1900, Value: 32, ID: 5, Fate: Future},
		{Offset: 8, SentMs: 5000, TimeMs: 1800, Value: 64, ID: 6},
	})
	counted := NewKey(Rules{Count: true, SkewMs: 200, TTLMs: 1000}, []Event{
		{Offset: 0, SentMs: 100, TimeMs: 100, Value: 1},
		{Offset: 1, SentMs: 200, TimeMs: 200, Value: 2},
		{Offset: 2, SentMs: 300, TimeMs: 150, Value: 4},
		{Offset: 3, SentMs: 1500, TimeMs: 1500, Value: 8},
	})
	sum := func(length int64, value float64) []Claim { return []Claim{exactly("sum", length, value)} }
	for _, c := range []struct {
		name               string
		key                *Key
		floor, timestampMs int64
		claims             []Claim
		fits               bool
	}{
		{"all that was sent", timed, 0, 2000, sum(1000, 11), true},
		{"less, from the floor on", timed, 1, 2000, sum(1000, 1), true},
		{"less than the floor", timed, 3, 2000, sum(1000, 1), false},
		{"a false zero", timed, 1, 2000, sum(1000, 0), false},
		{"a window's two ends", timed, 8, 1700, sum(600, 2), true},
		{"an event left out", timed, 0, 2000, sum(1000, 9), false},
		{"a repeat counted", timed, 0, 2000, sum(1000, 7), false},
		{"an event not yet sent", timed, 0, 2000, sum(1000, 75), false},
		{"an owner that read on time, and died", timed, 4, 2000, sum(1000, 19), true},
		{"the same, after its successor's commit", timed, 6, 2000, sum(1000, 19), false},
		{"a late event counted", timed, 0, 2000, sum(1000, 27), false},
		{"a future event counted", timed, 0, 2000, sum(1000, 51), false},
		{"columns of one state", timed, 0, 2000, append(sum(1000, 3), exactly("mean", 1000, 1.5), exactly("most", 100, math.NaN())), true},
		{"columns of two states", timed, 0, 2000, append(sum(1000, 3), exactly("events", 1000, 3)), false},
		{"a false null", timed, 1, 2000, []Claim{exactly("least", 1000, math.NaN())}, false},
		{"bounds within the limit", timed, 8, 2000, []Claim{{"sum", 1000, 10, 11, 0.1}}, true},
		{"bounds too wide", timed, 8, 2000, []Claim{{"sum", 1000, 10, 12, 0.1}}, false},
		{"the last two events", counted, 0, 200, sum(2, 6), true},
		{"another state's timestamp", counted, 0, 100, sum(2, 6), false},
		{"a key that started again", counted, 0, 1500, sum(2, 8), true},
		{"a key that should have", counted, 0, 1500, sum(2, 12), false},
		{"a key that was removed", counted, 3, 1400, sum(2, 0), true},
		{"a zero within KEY_TTL", counted, 4, 2000, sum(2, 0), false},
	} {
		err := c.key.Judge(&Answer{TimestampMs: c.timestampMs, Claims: c.claims, Floor: c.floor, ReceivedMs: 2000})
		if (err == nil) != c.fits {
			t.Errorf("%s: %v", c.name, err)
		}
	}
}
