package deadletter

import (
	"fmt"
	"math"
	"slices"
	"sort"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/slidesum/slidesum/internal/base/wire"
)

// Index is the offsets that were dead-lettered in a stretch that is about to be read again. A refusal may rest on
// the wall clock or on settings that have changed since, so a replay looks it up and does not decide afresh.
//
// Each dead letter names the one before it, and the commit names the last, so a letter that is gone is noticed.
type Index struct {
	// From is where in the dead-letter topic the stretch's letters start; its Partition is -1 if that is not known.
	From Place

	chain       Chain
	first, last int64 // the offsets that matter
	runs        []run // ascending
	certainFrom int64
}

// run is consecutive refused offsets, and the refused offset before them.
type run struct{ previous, first, last int64 }

// Chain starts the slidesum.chain header: a version, and a name for a partition's state and log incarnation.
type Chain string

// NewChain names the dead letters of one state ID and log incarnation.
func NewChain(stateID uint64, incarnation int64) Chain {
	return Chain(fmt.Sprintf("1:%x:", xxhash.Sum64(wire.AppendInts(wire.AppendWord(nil, stateID), incarnation))))
}

// Link is the header of the record refused at offset, after the one at previous.
func (c Chain) Link(offset, previous int64) string {
	return string(c) + strconv.FormatInt(offset, 10) + ":" + strconv.FormatInt(previous, 10)
}

// Previous reads the offset that a header names as refused before its own.
func Previous(header string) (offset int64, ok bool) {
	offset, err := strconv.ParseInt(header[strings.LastIndexByte(header, ':')+1:], 10, 64)
	return offset, err == nil
}

// NewIndex returns an empty index of the offsets first to last. With math.MaxInt64, the last is not known.
func NewIndex(chain Chain, from Place, first, last int64) *Index {
	return &Index{From: from, chain: chain, first: first, last: last}
}

// Add takes the slidesum.chain header of a committed dead letter, and reports whether it is the stretch's last.
// Other partitions' letters are ignored.
func (x *Index) Add(header string) (last bool) {
	rest, ours := strings.CutPrefix(header, string(x.chain))
	if !ours {
		return false
	}
	a, b, _ := strings.Cut(rest, ":")
	offset, errA := strconv.ParseInt(a, 10, 64)
	previous, errB := strconv.ParseInt(b, 10, 64)
	if errA != nil || errB != nil || previous >= offset || offset < x.first || offset > x.last || x.Holds(offset) {
		return false
	}
	i := x.search(offset)
	if i > 0 && x.runs[i-1].last == previous && previous+1 == offset {
		x.runs[i-1].last = offset
	} else {
		x.runs = slices.Insert(x.runs, i, run{previous, offset, offset})
	}
	return offset == x.last
}

// search returns the index of the first run that ends at or after offset.
func (x *Index) search(offset int64) int {
	return sort.Search(len(x.runs), func(i int) bool { return x.runs[i].last >= offset })
}

// Holds reports that the record at offset was refused. A nil index holds none.
func (x *Index) Holds(offset int64) bool {
	if x == nil {
		return false
	}
	i := x.search(offset)
	return i < len(x.runs) && x.runs[i].first <= offset
}

// Whole reports that every letter of the stretch has been added. Call it after the last Add.
func (x *Index) Whole() bool {
	if x.last == math.MaxInt64 {
		return false // with no commit to name the last letter, there may always be another
	}
	missing := x.last
	for missing >= x.first && x.Holds(missing) {
		missing = x.runs[x.search(missing)].previous
	}
	x.certainFrom = missing + 1
	return missing < x.first
}

// Covers reports that a record at offset that the index does not hold was not refused.
func (x *Index) Covers(offset int64) bool { return x == nil || offset >= x.certainFrom }
