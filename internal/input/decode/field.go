package decode

import (
	"iter"
	"math/bits"
	"strconv"
	"strings"
)

// kind is the type of a field, whatever format it came from.
type kind uint8

const (
	kindNull kind = iota
	kindBool
	kindNumber // text is a decimal number
	kindString
	kindBytes
	kindInstant // text is ISO 8601 whatever TIME_FORMAT says: the schema gave the type
	kindObject  // text is the JSON, if the record is JSON
	kindArray
	kindBroken // text finishes a sentence about the field, saying why it cannot be read
)

func (k kind) String() string {
	return [...]string{"null", "a boolean", "a number", "text", "bytes", "a time", "an object", "an array", "unreadable"}[k]
}

// field is one value picked out of a record. Its text aliases the record or a buffer that the next record reuses.
type field struct {
	kind kind
	text []byte
}

func broken(why string) field { return field{kindBroken, []byte(why)} }

// slot numbers the fields that are picked out of every record. Each format fills the same slots, so the rules that
// turn fields into an event are written once.
type slot uint8

const (
	slotValue slot = iota
	slotKey
	slotTime
	// The same three in each row image of a Debezium event.
	slotBeforeValue
	slotBeforeKey
	slotBeforeTime
	slotAfterValue
	slotAfterKey
	slotAfterTime
	// The members that mark a Debezium event, whole or flattened.
	slotOp
	slotBefore
	slotAfter
	slotFlatOp
	slotFlatDeleted
	// The members of a Connect envelope.
	slotSchema
	slotPayload
	slotCount
)

// slotSet has bit n set for slot n.
type slotSet uint16

func (s slotSet) has(n slot) bool { return s&(1<<n) != 0 }

// first returns the lowest slot of a set that is not empty.
func (s slotSet) first() slot { return slot(bits.TrailingZeros16(uint16(s))) % slotCount }

const (
	valueSlots    slotSet = 1<<slotValue | 1<<slotBeforeValue | 1<<slotAfterValue
	envelopeSlots slotSet = 1<<slotSchema | 1<<slotPayload
)

// picked is the fields found in one record.
type picked struct {
	found slotSet
	// repeated is the slots that matched more than one member.
	repeated slotSet
	// bare is true when the record is a lone scalar, which is then in slotValue.
	bare   bool
	fields [slotCount]field // valid only for found slots
}

func (p *picked) reset() { p.found, p.repeated, p.bare = 0, 0, false }

func (p *picked) put(slots slotSet, f field) {
	p.repeated |= p.found & slots
	p.found |= slots
	for ; slots != 0; slots &= slots - 1 {
		p.fields[slots.first()] = f
	}
}

func (p *picked) setBare(f field) {
	p.reset()
	p.bare = true
	p.put(1<<slotValue, f)
}

func (p *picked) is(n slot, k kind) bool { return p.found.has(n) && p.fields[n].kind == k }

// pathSet is the dotted path of each slot, empty if the slot is not wanted.
type pathSet struct {
	paths  [slotCount]string
	wanted slotSet
	// byFirstByte narrows the paths that a top-level member can match, usually to one or none.
	byFirstByte [256]slotSet
}

func newPathSet(paths [slotCount]string) *pathSet {
	set := &pathSet{paths: paths}
	for n, path := range paths {
		if path != "" {
			set.wanted |= 1 << n
			set.byFirstByte[path[0]] |= 1 << n
		}
	}
	return set
}

// match splits the live paths, whose first `at` bytes led here, into those that end at the named member and those
// that go on inside it. A name may itself hold dots, so a.b finds both {"a":{"b":1}} and {"a.b":1}.
func (set *pathSet) match(name []byte, live slotSet, at int) (ends, enters slotSet) {
	end := at + len(name)
	for ; live != 0; live &= live - 1 {
		n := live.first()
		path := set.paths[n]
		switch {
		case len(path) < end || path[at:end] != string(name):
		case len(path) == end:
			ends |= 1 << n
		case path[end] == '.':
			enters |= 1 << n
		}
	}
	return ends, enters
}

// splits yields each way to read a path as a first name and a rest, the shortest name first.
func splits(path string) iter.Seq2[string, string] {
	return func(yield func(name, rest string) bool) {
		for i := range len(path) {
			if path[i] == '.' && !yield(path[:i], path[i+1:]) {
				return
			}
		}
		yield(path, "")
	}
}

// valuePaths returns the paths to pick from record values, each without the given prefix.
func valuePaths(s Settings, trim string) *pathSet {
	paths := [slotCount]string{slotSchema: "schema", slotPayload: "payload"}
	debezium := s.Debezium == debeziumChanges
	if debezium {
		paths[slotOp], paths[slotBefore], paths[slotAfter] = "op", "before", "after"
		paths[slotFlatOp], paths[slotFlatDeleted] = "__op", "__deleted"
	}
	for n, path := range [...]string{slotValue: s.ValueField, slotKey: s.KeyField, slotTime: s.TimeField} {
		if path == "" || (slot(n) == slotValue && s.ValueFormat == formatCount) {
			continue
		}
		paths[n] = strings.TrimPrefix(path, trim)
		if debezium {
			column, named := strings.CutPrefix(paths[n], "after.")
			if !named {
				column = strings.TrimPrefix(column, "before.")
			}
			paths[slotBeforeValue+slot(n)], paths[slotAfterValue+slot(n)] = "before."+column, "after."+column
		}
	}
	return newPathSet(paths)
}

// maxQuotedBytes is how much of a user's text a refusal repeats.
const maxQuotedBytes = 64

// quote renders the start of text for a refusal, with control characters and invalid UTF-8 escaped.
func quote(text []byte) string {
	if len(text) > maxQuotedBytes {
		return strconv.Quote(string(text[:maxQuotedBytes])) + "..."
	}
	return strconv.Quote(string(text))
}
