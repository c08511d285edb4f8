package decode

import "strconv"

// kind is the type of a field, whatever format it came from.
type kind uint8

const (
	kindNull kind = iota
	kindBool
	kindNumber // text is a decimal number
	kindString
	kindBytes
	kindInstant // text is ISO 8601 whatever TIME_FORMAT says: the schema gave the type
	kindEpochMs // only for an event's time: text is its milliseconds
	kindWallMs  // the same, of a clock's reading in TIME_ZONE
	kindObject  // text is the JSON, if the record is JSON
	kindArray
	kindBroken // text finishes a sentence about the field, saying why it cannot be read
)

func (k kind) String() string {
	return [...]string{"null", "a boolean", "a number", "text", "bytes", "a time", "a time", "a time", "an object", "an array", "unreadable"}[k]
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
	// The members that mark a Debezium event, whole or flattened.
	slotOp slot = iota
	slotBefore
	slotAfter
	slotFlatOp
	slotFlatDeleted
	// The members of a Connect envelope.
	slotSchema
	slotPayload
	// The whole value, which no path names, and EVENTS_FIELD.
	slotWhole
	slotEvents
)

// The named fields follow. Each has one slot for each image.
const (
	slotValue = slotEvents + 1 + iota*imageCount
	slotKey
	slotTime
	slotFirstOfJob
)

// slotCount lets any slot index an array with no check.
const slotCount = 256

// image is where a named field is looked for: in the value itself, or in a row of a Debezium event.
type image uint8

const (
	wholeValue image = iota
	oldRow
	newRow
	imageCount = 3
)

// in returns the slot of a named field in an image.
func (n slot) in(i image) slot { return n + slot(i) }

// isValue reports whether n is slotValue in any image.
func (n slot) isValue() bool { return n >= slotValue && n < slotKey }

// isTime reports whether n is slotTime in any image.
func (n slot) isTime() bool { return n >= slotTime && n < slotFirstOfJob }

// named returns the slot of a named field in the value itself, from its slot in any image.
func (n slot) named() slot { return n - (n-slotValue)%imageCount }

// slotSet has a bit for each slot.
type slotSet [slotCount / 64]uint64

func (s *slotSet) has(n slot) bool { return s[n/64]&(1<<(n%64)) != 0 }

func (s *slotSet) add(n slot) { s[n/64] |= 1 << (n % 64) }

func (s *slotSet) set(n slot, to bool) {
	if s[n/64] &^= 1 << (n % 64); to {
		s.add(n)
	}
}

// picked is the fields found in one record.
type picked struct {
	// set is the paths by which they were found.
	set   *pathSet
	found slotSet
	// repeated is the slots that matched more than one member.
	repeated slotSet
	// bare is true when the record is a lone scalar, which is then in slotValue.
	bare   bool
	fields [slotCount]field // valid only for found slots
}

func (p *picked) reset() {
	p.found, p.repeated, p.bare, p.fields[slotWhole].kind = slotSet{}, slotSet{}, false, kindNull
}

func (p *picked) start(set *pathSet) {
	p.set = set
	p.reset()
}

func (p *picked) put(slots []slot, f field) {
	for _, n := range slots {
		p.putOne(n, f)
	}
}

func (p *picked) putOne(n slot, f field) {
	if p.found.has(n) {
		p.repeated.add(n)
	}
	p.found.add(n)
	p.fields[n] = f
}

func (p *picked) setBare(f field) {
	p.found, p.repeated, p.bare = slotSet{1 << slotValue}, slotSet{}, true
	p.fields[slotValue] = f
}

func (p *picked) is(n slot, k kind) bool { return p.found.has(n) && p.fields[n].kind == k }

// maxQuotedBytes is how much of a user's text a refusal repeats.
const maxQuotedBytes = 64

// quote renders the start of text for a refusal, with control characters and invalid UTF-8 escaped.
func quote(text []byte) string {
	if len(text) > maxQuotedBytes {
		return strconv.Quote(string(text[:maxQuotedBytes])) + "..."
	}
	return strconv.Quote(string(text))
}
