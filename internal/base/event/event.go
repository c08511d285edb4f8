// Package event holds what travels from the input to the windows: an event, or the reason a record is not one.
package event

import "fmt"

// Event is one reading of a key.
type Event struct {
	// Key is non-empty UTF-8. It may alias the record or a decoder's buffer, so whoever keeps it copies it.
	Key    []byte
	TimeMs int64
	// Values has one element for each aggregate of the job, and may alias a decoder's buffer too. Bit i of Present says
	// that Values[i] counts.
	Values  []int64
	Present uint64
	// ID is a hash of the job's unique_by expression and of its value, or 0 if there is none or that is nil.
	ID uint64
	// Carry has the JSON value of each field that the job's answers carry, as wire.AppendBytes writes them. It may alias
	// a decoder's buffer.
	Carry []byte
	// Index is the event's place among its record's, from 1, or 0 if the record is not a batch.
	Index int32
	// Refusal is set for an element of a batch that is no event. Only Index is then valid.
	Refusal *Refusal
}

// Sample is an event of one value, as the tools generate it or read it from a file.
type Sample struct {
	Key           []byte
	TimeMs, Value int64
	// Record, if set, is a whole row of a file for a job to read, and takes the place of Value.
	Record []byte
}

// Event returns the sample as an event.
func (s Sample) Event() Event {
	return Event{Key: s.Key, TimeMs: s.TimeMs, Values: []int64{s.Value}, Present: 1}
}

// Reason is the value of a dead letter's slidesum.reason header.
type Reason string

// The reasons for which a record is dead-lettered.
const (
	BadKey      Reason = "bad_key"
	BadValue    Reason = "bad_value"
	BadTime     Reason = "bad_time"
	OutOfRange  Reason = "out_of_range"
	Late        Reason = "late"
	Future      Reason = "future"
	TooLarge    Reason = "too_large"
	TooManyKeys Reason = "too_many_keys"
	Duplicate   Reason = "duplicate"
)

// The details of TooManyKeys start with one of these when the cause is memory.
const (
	NoMemoryForKeys   = "the replica takes no new keys, as it is near its memory limit"
	NoMemoryForEvents = "the replica takes no events, as its state has filled its memory limit"
)

// Reasons lists every Reason.
func Reasons() []Reason {
	return []Reason{BadKey, BadValue, BadTime, OutOfRange, Late, Future, TooLarge, TooManyKeys, Duplicate}
}

// Refusal is the error for a record that must be dead-lettered.
type Refusal struct {
	Reason Reason
	// Detail is a sentence that names the cause and the setting that would accept the record.
	Detail string
}

// Refuse builds a Refusal. Quote users' text with %q.
func Refuse(reason Reason, format string, args ...any) *Refusal {
	return &Refusal{Reason: reason, Detail: fmt.Sprintf(format, args...)}
}

func (r *Refusal) Error() string { return string(r.Reason) + ": " + r.Detail }

// Gap is the error for a record that stands for lost input, none of it later than LatestMs.
type Gap struct{ LatestMs int64 }

func (g *Gap) Error() string { return "input was lost before it was repartitioned" }
