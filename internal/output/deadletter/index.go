package deadletter

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
)

// Index is the places that were dead-lettered in a stretch that is about to be read again. A refusal may rest on
// the wall clock or on settings that have changed since, so a replay looks it up and does not decide afresh.
//
// Each dead letter names the one before it, and the commit names the last, so a letter that is gone is noticed. An
// Index is for one goroutine at a time.
type Index struct {
	// From is where in the dead-letter topic the stretch's letters start; its Partition is -1 if that is not known.
	From Place

	chain       Chain
	first, last event.Place // those that matter
	runs        runs
	certainFrom event.Place
}

// Open is the end of a stretch whose last letter is not known.
var Open = event.Place{Offset: math.MaxInt64}

// Chain starts the slidesum.chain header: a version, and a name for a partition's state and log incarnation.
type Chain string

// NewChain names the dead letters of one state ID and log incarnation.
func NewChain(stateID uint64, incarnation int64) Chain {
	return Chain(fmt.Sprintf("1:%x:", xxhash.Sum64(wire.AppendInts(wire.AppendWord(nil, stateID), incarnation))))
}

// Link is the header of what is refused at a place, after the refusal at previous.
func (c Chain) Link(at, previous event.Place) string {
	return string(appendPlace(append(appendPlace([]byte(c), at), ':'), previous))
}

func appendPlace(dst []byte, p event.Place) []byte {
	if dst = strconv.AppendInt(dst, p.Offset, 10); p.Step > 0 {
		dst = strconv.AppendInt(append(dst, '.'), p.Step, 10)
	}
	return dst
}

func parsePlace(text string) (p event.Place, ok bool) {
	offset, step, inside := strings.Cut(text, ".")
	var err error
	if p.Offset, err = strconv.ParseInt(offset, 10, 64); err == nil && inside {
		p.Step, err = strconv.ParseInt(step, 10, 64)
	}
	return p, err == nil && p.Step >= 0
}

// ParseLink reads what Link wrote.
func ParseLink(header string) (c Chain, at, previous event.Place, ok bool) {
	parts := strings.SplitN(header, ":", 4)
	if len(parts) < 4 {
		return "", at, previous, false
	}
	at, atOK := parsePlace(parts[2])
	previous, ok = parsePlace(parts[3])
	return Chain(header[:len(parts[0])+len(parts[1])+2]), at, previous, ok && atOK && previous.Before(at)
}

// NewIndex returns an empty index of the places first to last.
func NewIndex(chain Chain, from Place, first, last event.Place) *Index {
	return &Index{From: from, chain: chain, first: first, last: last}
}

// Add takes the slidesum.chain header of a committed dead letter, and reports whether it is the stretch's last.
// Other partitions' letters are ignored.
func (x *Index) Add(header string) (last bool) {
	chain, at, previous, ok := ParseLink(header)
	if !ok || chain != x.chain || at.Before(x.first) || x.last.Before(at) || x.Holds(at) {
		return false
	}
	x.runs.add(at, previous)
	return at == x.last
}

// Holds reports that the record or the event at a place was refused. A nil index holds none.
func (x *Index) Holds(at event.Place) bool { return x != nil && x.holds(at) }

func (x *Index) holds(at event.Place) bool {
	_, ok := x.runs.holding(at)
	return ok
}

// Whole reports that every letter of the stretch has been added. Call it after the last Add.
func (x *Index) Whole() bool {
	if x.last == Open {
		return false // with no commit to name the last letter, there may always be another
	}
	missing := x.last
	for !missing.Before(x.first) && x.Holds(missing) {
		held, _ := x.runs.holding(missing)
		missing = held.previous
	}
	x.certainFrom = missing.Next()
	return missing.Before(x.first)
}

// Covers reports that what is at a place was not refused, unless the index holds it.
func (x *Index) Covers(at event.Place) bool { return x == nil || !at.Before(x.certainFrom) }
