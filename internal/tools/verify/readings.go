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
