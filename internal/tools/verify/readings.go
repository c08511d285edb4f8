package verify

import (
	"math/bits"

	"github.com/slidesum/slidesum/internal/base/event"
)

// reading is an event's Present, followed by the values that are present.
type reading []int64

// all yields each aggregate that the event counts in, with its value.
func (r reading) all(yield func(aggregate int, value int64) bool) {
	for i, rest := 1, uint64(r[0]); rest != 0 && yield(bits.TrailingZeros64(rest), r[i]); i++ {
		rest &= rest - 1
	}
}

// readings holds the values of every event, end to end.
type readings struct {
	words []int64
	// lacking holds, by where a reading starts, the aggregates that could not be read from its record.
	lacking map[int]uint64
	// labelled says that each reading is followed by its labels.
	labelled bool
}

// add returns where the event's reading starts.
func (rs *readings) add(ev *event.Event, lacking uint64) (start int) {
	start, rs.words = len(rs.words), append(rs.words, int64(ev.Present))
	for rest := ev.Present; rest != 0; rest &= rest - 1 {
		rs.words = append(rs.words, ev.Values[bits.TrailingZeros64(rest)])
	}
	if lacking != 0 {
		if rs.lacking == nil {
			rs.lacking = map[int]uint64{}
		}
		rs.lacking[start] = lacking
	}
	return start
}

func (rs *readings) of(r *record) reading {
	return rs.words[r.reading:][:1+bits.OnesCount64(uint64(rs.words[r.reading]))]
}

// labels is what unique_by and per_event need of an event. carry is a hash of its carried fields.
type labels struct {
	id, carry uint64
	index     int32
}

// addLabels puts an event's labels after its reading, if the job has a use for them.
func (a *auditor) addLabels(ev *event.Event) {
	if a.spec.UniqueForMs > 0 || a.spec.PerEvent {
		a.readings.labelled = true
		a.readings.words = append(a.readings.words, int64(ev.ID), int64(a.hashCarry(ev.Carry)), int64(ev.Index))
	}
}

func (rs *readings) labelsOf(r *record) labels {
	if !rs.labelled {
		return labels{}
	}
	words := rs.words[r.reading+len(rs.of(r)):]
	return labels{uint64(words[0]), uint64(words[1]), int32(words[2])}
}
