package verify

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
)

// Times and offsets that have no bound. Both leave room to add a duration.
const (
	earliest = math.MinInt64 / 4
	latest   = math.MaxInt64 / 4
)

type logID struct {
	topic     string
	partition int32
}

func (id logID) String() string { return fmt.Sprintf("%s partition %d", id.topic, id.partition) }

// log is all that was read of, and about, one partition of an input topic or of the repartition topic.
type log struct {
	logID
	held kafka.Span
	// next is the first offset that the audit does not cover, which is the committed one where there is a mark.
	next int64
	// mark is nil unless the partition holds windows and the operator's commit is still there.
	mark *checkpoint.Metadata
	// excuse says why the partition cannot be audited at all, if it cannot.
	excuse string

	records []record
	// origins holds, in the repartition topic, the input record that each of records came from.
	origins []place
	letters map[int64][]*letter
	keys    map[string]*history

	rowCount int64
	// highestRow is the highest offset that a row gives, or -1.
	highestRow int64
	// emits holds, by timestamp, what the rows of time windows tell; flushes holds the offsets of those of count windows.
	emits   map[int64]emit
	flushes []int64
	// lastForeign is the latest row with other columns than the job's, or nil.
	lastForeign *row
	// newestClaim is the highest offset at or past next that a row or a dead letter names, or -1.
	newestClaim int64
}

// place is a record's position. Its log is nil if it is in no topic that the settings name.
type place struct {
	log    *log
	offset int64
}

func (p place) String() string { return fmt.Sprintf("%v offset %d", p.log.logID, p.offset) }

type recordKind uint8

const (
	isEvent recordKind = iota
	isTombstone
	isFiltered
	isRefused
	isGap // the router's notice of lost input
	// isRecovered is an event whose routed record was trimmed. It is known to have been accepted, and its offset is
	// only known to be no higher than the one it is given.
	isRecovered
)

// record is one record, decoded. There are millions, so it is kept small. A batch, a Debezium update that moves a
// row to another key, and what a record of the repartition topic releases, are several with one offset.
type record struct {
	offset, timeMs int64
	// reading is where an event's values start in the auditor's readings.
	reading int
	key     *history
	// passedMs is, in the repartition topic, how far the event takes the clock. checkRefusals makes that how far it and
	// those before it at its offset have. A boundary up to there came before it.
	passedMs int64
	// index is as in event.Event.
	index int32
	// print stands for the bytes of the user's key and value, or is 0 if those are not known.
	print uint32
	kind  recordKind
	// reason is the index in event.Reasons of the decoder's refusal, which an event has too if it lacks some aggregates.
	reason uint8
	// routed says that an input record was found in the repartition topic.
	routed bool
}

func (r *record) refusal() event.Reason { return event.Reasons()[r.reason] }

func fingerprint(key, value []byte) uint32 { return uint32(31*xxhash.Sum64(key) + xxhash.Sum64(value)) }

// history is one key in one partition.
type history struct {
	name string
	// accepted holds the indexes of its accepted events in the log's records.
	accepted []int32
	newestMs int64
	// mass is roughly the sum of the absolute values that they add to sums and counts.
	mass float64
	// rows holds the key's rows in each stream, packed.
	rows    [][]byte
	notices []notice
}

func (l *log) history(key []byte) *history {
	h := l.keys[string(key)]
	if h == nil {
		h = &history{name: string(key), newestMs: earliest}
		l.keys[h.name] = h
	}
	return h
}

// recordsAt returns none if no committed record that was read has the offset.
func (l *log) recordsAt(offset int64) []record {
	first, _ := slices.BinarySearchFunc(l.records, offset, func(r record, offset int64) int { return cmp.Compare(r.offset, offset) })
	end := first
	for end < len(l.records) && l.records[end].offset == offset {
		end++
	}
	return l.records[first:end]
}

// firstOffset is where the group began to read the partition, as far as that is known.
func (l *log) firstOffset() int64 {
	if l.mark == nil {
		return 0
	}
	return l.mark.FirstOffset
}

// firstRead is the first offset that both the group and the audit read.
func (l *log) firstRead() int64 { return max(l.firstOffset(), l.held.Start) }

// completeFromMs is the earliest time that no declared gap reaches.
func (l *log) completeFromMs() int64 {
	if l.mark == nil {
		return earliest
	}
	return max(l.mark.Window.CompleteFromMs(), earliest)
}
