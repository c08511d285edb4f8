package task

import (
	"fmt"
	"math"
	"slices"
	"sort"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
)

// Journal is the offsets that were dead-lettered in a stretch that is about to be read again. A refusal may rest on
// the wall clock or on settings that have changed since, so a replay looks it up and does not decide afresh.
//
// Each dead letter names the one before it, and the commit names the last, so a letter that is gone is noticed.
type Journal struct {
	// From is where in the dead-letter topic the stretch's letters start; its Partition is -1 if that is not known.
	From checkpoint.Place

	chain       string
	first, last int64 // the offsets that matter
	runs        []run // ascending
	certainFrom int64
}

// run is consecutive refused offsets, and the refused offset before them.
type run struct{ previous, first, last int64 }

// chainID is the start of the slidesum.chain header: a version, and a name for the lineage and epoch.
func chainID(m *checkpoint.Mark) string {
	return fmt.Sprintf("1:%x:", xxhash.Sum64(wire.AppendInts(wire.AppendWord(nil, m.Lineage), m.Epoch)))
}

func link(chain string, offset, previous int64) string {
	return chain + strconv.FormatInt(offset, 10) + ":" + strconv.FormatInt(previous, 10)
}

// Add takes the slidesum.chain header of a committed dead letter, and reports whether it is the stretch's last.
// Other partitions' letters are ignored.
func (j *Journal) Add(header string) (last bool) {
	rest, ours := strings.CutPrefix(header, j.chain)
	if !ours {
		return false
	}
	a, b, _ := strings.Cut(rest, ":")
	offset, errA := strconv.ParseInt(a, 10, 64)
	previous, errB := strconv.ParseInt(b, 10, 64)
	if errA != nil || errB != nil || previous >= offset || offset < j.first || offset > j.last || j.holds(offset) {
		return false
	}
	i := j.search(offset)
	if i > 0 && j.runs[i-1].last == previous && previous+1 == offset {
		j.runs[i-1].last = offset
	} else {
		j.runs = slices.Insert(j.runs, i, run{previous, offset, offset})
	}
	return offset == j.last
}

// search returns the index of the first run that ends at or after offset.
func (j *Journal) search(offset int64) int {
	return sort.Search(len(j.runs), func(i int) bool { return j.runs[i].last >= offset })
}

func (j *Journal) holds(offset int64) bool {
	if j == nil {
		return false
	}
	i := j.search(offset)
	return i < len(j.runs) && j.runs[i].first <= offset
}

// Whole reports that every letter of the stretch has been added. Call it after the last Add.
func (j *Journal) Whole() bool {
	if j.last == math.MaxInt64 {
		return false // with no commit to name the last letter, there may always be another
	}
	missing := j.last
	for missing >= j.first && j.holds(missing) {
		missing = j.runs[j.search(missing)].previous
	}
	j.certainFrom = missing + 1
	return missing < j.first
}

// covers reports that a record at offset that the journal does not hold was not refused.
func (j *Journal) covers(offset int64) bool { return j == nil || offset >= j.certainFrom }
