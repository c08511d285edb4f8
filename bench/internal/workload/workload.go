// Package workload makes the benchmark's input, and keeps it in memory so that output can be held to it.
package workload

import (
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// Partitions is the width of every input and output topic.
const Partitions = 8

// Event is one input record.
type Event struct {
	TimeMs int64
	Key    int32
	Value  int32
	// Offset is where the record lies in its key's partition.
	Offset int32
	// Closes makes the record a tombstone, which tells Kafka Streams that its partition has no more for now. It stands
	// in for the quiet second after which slidesum emits the last boundary of a backlog.
	Closes bool
	// Refused is set by whoever finds the event among the dead letters. It then counts in no sum.
	Refused bool
}

// Workload is a topic's content, in the order of time unless it has late events.
type Workload struct {
	Name    string
	Records []Event
	// Events counts the records that are not tombstones.
	Events int
	// Ends and NewestMs hold each partition's end offset and newest event time.
	Ends, NewestMs [Partitions]int64

	// names is nil for made-up keys, which are spelt from their numbers.
	names     []string
	numbers   map[string]int32
	placement []uint8
	anyKey    [Partitions]int32
	sprayed   bool
}

const (
	keyPrefix = "u"
	// firstKey gives all made-up keys eight digits.
	firstKey = 10_000_000
)

func newWorkload(name string, keys int, names []string) *Workload {
	w := &Workload{Name: name, names: names, numbers: map[string]int32{}, placement: make([]uint8, keys)}
	for i, name := range names {
		w.numbers[name] = int32(i)
	}
	murmur2 := kgo.StickyKeyPartitioner(nil).ForTopic(name)
	var r kgo.Record
	for key := range w.placement {
		r.Key = w.AppendKey(r.Key[:0], int32(key))
		w.placement[key] = uint8(murmur2.Partition(&r, Partitions))
	}
	return w
}

// Keys is the number of keys that events were drawn from. Some may never have come up.
func (w *Workload) Keys() int { return len(w.placement) }

// LiveKeys is the number of keys that have an event.
func (w *Workload) LiveKeys() (count int) {
	seen := make([]bool, w.Keys())
	for _, e := range w.Records {
		if !seen[e.Key] {
			seen[e.Key] = true
			count++
		}
	}
	return count
}

// Partition is where Kafka's default partitioner puts a key.
func (w *Workload) Partition(key int32) int32 { return int32(w.placement[key]) }

// AppendKey appends a key's text.
func (w *Workload) AppendKey(dst []byte, key int32) []byte {
	if w.names != nil {
		return append(dst, w.names[key]...)
	}
	return strconv.AppendInt(append(dst, keyPrefix...), firstKey+int64(key), 10)
}

// KeyOf is the inverse of AppendKey.
func (w *Workload) KeyOf(text []byte) (key int32, ok bool) {
	if w.names != nil {
		key, ok = w.numbers[string(text)]
		return key, ok
	}
	if len(text) < len(keyPrefix) || string(text[:len(keyPrefix)]) != keyPrefix {
		return 0, false
	}
	n, err := strconv.Atoi(string(text[len(keyPrefix):]))
	return int32(n - firstKey), err == nil && n >= firstKey && n-firstKey < w.Keys()
}

// LastBoundaryMs is the first multiple of emitEvery after a partition's newest event: the last instant for which
// every contestant owes rows.
func (w *Workload) LastBoundaryMs(partition int32, emitEvery time.Duration) int64 {
	everyMs := emitEvery.Milliseconds()
	return (w.NewestMs[partition]/everyMs + 1) * everyMs
}

func (w *Workload) add(e Event) {
	p := w.Partition(e.Key)
	e.Offset = int32(w.Ends[p])
	w.Records = append(w.Records, e)
	w.Ends[p]++
	w.NewestMs[p], w.anyKey[p] = max(w.NewestMs[p], e.TimeMs), e.Key
	if !e.Closes {
		w.Events++
	}
}

func (w *Workload) close() *Workload {
	for p, key := range w.anyKey {
		if w.Ends[p] > 0 {
			w.add(Event{TimeMs: w.NewestMs[p], Key: key, Closes: true})
		}
	}
	return w
}

// Skip adds one event to each partition, d after its newest, which takes every key's windows that much further.
func (w *Workload) Skip(d time.Duration) *Workload {
	for p, key := range w.anyKey {
		if w.Ends[p] > 0 {
			w.add(Event{TimeMs: w.NewestMs[p] + d.Milliseconds(), Key: key, Value: 1})
		}
	}
	return w.close()
}

// Sprayed returns the workload for Send alone, with each key's records spread over all partitions.
func (w *Workload) Sprayed() *Workload {
	s := *w
	s.Name, s.Ends, s.sprayed = w.Name+"-sprayed", [Partitions]int64{}, true
	for _, e := range w.Records {
		s.Ends[s.partitionOf(e)]++
	}
	return &s
}

func (w *Workload) partitionOf(e Event) int32 {
	if w.sprayed {
		return e.Offset % Partitions
	}
	return w.Partition(e.Key)
}

// StartAt moves all events in time, so that the first falls at start.
func (w *Workload) StartAt(start time.Time) {
	shiftMs := start.UnixMilli() - w.Records[0].TimeMs
	for i := range w.Records {
		w.Records[i].TimeMs += shiftMs
	}
	for p := range w.NewestMs {
		w.NewestMs[p] += shiftMs
	}
}
