package verify

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/int128"
	"github.com/slidesum/slidesum/internal/process/window"
)

// total is the sum of some events, and the sum of their absolute values.
type total struct{ sum, mass int128.Int }

func totalOf(value int64) total {
	t := total{int128.Of(value), int128.Of(value)}
	if value < 0 {
		t.mass = int128.Int{}.Sub(t.sum)
	}
	return t
}

func (t total) plus(other total) total { return total{t.sum.Add(other.sum), t.mass.Add(other.mass)} }
func (t total) minus(other total) total {
	return total{t.sum.Sub(other.sum), t.mass.Sub(other.mass)}
}

// holds reports whether the total is within a row's bounds.
func (t total) holds(claim event.Sum) bool {
	excess := t.sum.Sub(int128.Of(claim.Sum))
	return claim.Err >= 0 && excess.Hi == 0 && excess.Lo <= uint64(claim.Err)
}

// allows reports whether a row's err is within MAX_ERROR.
func (t total) allows(claim event.Sum, spec *window.Spec) bool {
	const roundingRoom = 1 + 1e-12
	mass := float64(t.mass.Hi)*(1<<64) + float64(t.mass.Lo)
	return claim.Err <= spec.Aggregates[0].MaxError || float64(claim.Err) <= spec.Aggregates[0].MaxShare*mass*roundingRoom
}

// fault is how one window of a row differs from the truth.
type fault struct {
	window string
	claim  event.Sum
	truth  total
}

// judge returns nil if the claim meets the guarantee and the error limit.
func judge(name string, claim event.Sum, truth total, spec *window.Spec) *fault {
	if truth.holds(claim) && truth.allows(claim, spec) {
		return nil
	}
	return &fault{name, claim, truth}
}

func (f *fault) String() string {
	if f.truth.holds(f.claim) {
		return fmt.Sprintf("err_%s is %d, more than SLIDESUM_MAX_ERROR allows for absolute values that sum to %v", f.window, f.claim.Err, f.truth.mass)
	}
	return fmt.Sprintf("sum_%s is %d with err %d, and the true sum is %v", f.window, f.claim.Sum, f.claim.Err, f.truth.sum)
}

// ledger sums one key's events over any stretch of positions, counting those up to an offset. A position is a time,
// or for count windows the event's number. Each sum and each move by one event takes logarithmic time.
type ledger struct {
	entries []entry // by offset
	// visible is how many of entries are counted.
	visible int
	// positions is those of all entries, sorted. tree is a Fenwick tree over them, from index 1.
	positions []int64
	tree      []total
	order     []int32
}

type entry struct {
	offset, timeMs, value int64
	// newestMs is the newest time of this entry and those before it.
	newestMs int64
	// rank is the index of its position.
	rank int
}

// open starts on the events at the given indexes of records, with none of them counted.
func (l *ledger) open(records []record, accepted []int32, byNumber bool) {
	l.entries, l.positions, l.order, l.visible = l.entries[:0], l.positions[:0], l.order[:0], 0
	newestMs := int64(earliest)
	for i, index := range accepted {
		r := &records[index]
		newestMs = max(newestMs, r.timeMs)
		l.entries = append(l.entries, entry{offset: r.offset, timeMs: r.timeMs, value: r.value, newestMs: newestMs})
		l.order = append(l.order, int32(i))
	}
	if !byNumber {
		slices.SortFunc(l.order, func(a, b int32) int { return cmp.Compare(l.entries[a].timeMs, l.entries[b].timeMs) })
	}
	for rank, i := range l.order {
		l.entries[i].rank = rank
		if byNumber {
			l.positions = append(l.positions, int64(rank))
		} else {
			l.positions = append(l.positions, l.entries[i].timeMs)
		}
	}
	l.tree = append(l.tree[:0], make([]total, len(accepted)+1)...)
}

// seek counts exactly the events up to and including offset.
func (l *ledger) seek(offset int64) {
	for l.nextOffset() <= offset {
		l.change(&l.entries[l.visible], totalOf(l.entries[l.visible].value))
		l.visible++
	}
	for l.lastOffset() > offset {
		l.visible--
		l.change(&l.entries[l.visible], total{}.minus(totalOf(l.entries[l.visible].value)))
	}
}

func (l *ledger) change(e *entry, by total) {
	for i := e.rank + 1; i < len(l.tree); i += i & -i {
		l.tree[i] = l.tree[i].plus(by)
	}
}

// nextOffset is that of the first event not counted, or latest.
func (l *ledger) nextOffset() int64 {
	if l.visible == len(l.entries) {
		return latest
	}
	return l.entries[l.visible].offset
}

// lastOffset is that of the last event counted, or earliest.
func (l *ledger) lastOffset() int64 {
	if l.visible == 0 {
		return earliest
	}
	return l.entries[l.visible-1].offset
}

// newestMs is the newest time of the events counted, or earliest.
func (l *ledger) newestMs() int64 {
	if l.visible == 0 {
		return earliest
	}
	return l.entries[l.visible-1].newestMs
}

// before returns the total of the counted events at positions below the given one, and the first position from it on
// that has an event, counted or not, or latest.
func (l *ledger) before(position int64) (sum total, next int64) {
	n, _ := slices.BinarySearch(l.positions, position)
	for i := n; i > 0; i &= i - 1 {
		sum = sum.plus(l.tree[i])
	}
	if n == len(l.positions) {
		return sum, latest
	}
	return sum, l.positions[n]
}
