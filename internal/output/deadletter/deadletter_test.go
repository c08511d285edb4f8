package deadletter

import (
	"bytes"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka"
)

func TestLetterIsCutOnlyWhereItWouldNotFit(t *testing.T) {
	const limit = 2000
	for _, c := range []struct {
		name                 string
		key, value, header   int
		wantKey, wantHeaders bool // kept whole
		wantCut              bool
	}{
		{"all fits", 100, 1000, 100, true, true, false},
		{"long value", 100, 5000, 100, true, true, true},
		{"long header", 100, 100, 5000, true, false, true},
		{"long key", 5000, 100, 100, false, false, true},
	} {
		fill := func(n int) []byte { return bytes.Repeat([]byte("x"), n) }
		original := kgo.Record{Topic: "in", Key: fill(c.key), Value: fill(c.value), Headers: []kgo.RecordHeader{{Key: "trace", Value: fill(c.header)}}}
		r := (&Letter{Refusal: event.Refuse(event.BadValue, "no good"), Original: original, Chain: "1:a:0:-1"}).Record(limit, false)
		has := func(name string) bool {
			return slices.ContainsFunc(r.Headers, func(h kgo.RecordHeader) bool { return h.Key == name })
		}
		if kafka.RecordBytes(r) > limit || (len(r.Key) == c.key) != c.wantKey || has("trace") != c.wantHeaders || has(cutHeader) != c.wantCut ||
			!c.wantCut && len(r.Value) != c.value || !has(chainHeader) {
			t.Errorf("%s: %d bytes with a key of %d, a value of %d and %d headers", c.name, kafka.RecordBytes(r), len(r.Key), len(r.Value), len(r.Headers))
		}
	}
}
