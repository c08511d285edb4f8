// Package checkpoint defines what is committed to Kafka with each offset, and the head of a checkpoint, which repeats it.
// docs/checkpoint-format.md draws the bytes.
package checkpoint

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/process/window"
)

const (
	prefix  = "slidesum:"
	version = window.Version
)

// ErrForeign is for offset metadata that is not ours: the offset was committed by something else, or by hand.
var ErrForeign = errors.New("the offset was not committed by slidesum")

// Metadata is a partition's state at one commit, but for its keys.
type Metadata struct {
	// StateID is chosen at random when a partition starts from nothing. It ties checkpoints and dead letters to
	// the commits that they belong with.
	StateID uint64
	// Seq counts the state's commits.
	Seq int64
	// Incarnation counts the times that offsets started again, because the topic was recreated or truncated. TopicID,
	// FirstOffset and LastRefused belong to the current one.
	Incarnation int64
	TopicID     kafka.ID
	FirstOffset int64
	NextOffset  int64
	// Taken is how many events of the record at NextOffset are done with, if the commit falls inside it.
	Taken int64
	// Held is how many offsets before NextOffset must be read again for the repartitioned events that wait for a watermark.
	Held int64
	// Unproven says that the state began on a repartition topic whose first records were gone, and has yet to learn
	// whether they mattered.
	Unproven bool
	// LeaderEpoch is that of the record before NextOffset, or -1. The broker can tell from it if that record is gone.
	LeaderEpoch int32
	// LastRefused is the place of the newest dead letter, or event.Nowhere.
	LastRefused event.Place
	// Accepted counts the state's accepted events.
	Accepted int64
	// Placement says which keys the partition may hold, so that queries for others can do without it.
	Placement kafka.Placement
	Window    window.Position
	Index     window.TimeIndex
}

func (m *Metadata) append(dst []byte) []byte {
	dst = append(wire.AppendWord(dst, m.StateID), m.TopicID[:]...)
	dst = wire.AppendInts(dst, m.Seq, m.Incarnation, m.FirstOffset, m.NextOffset, m.LastRefused.Offset, m.Accepted)
	dst = wire.AppendInts(m.Window.Append(dst), int64(m.LeaderEpoch), m.Taken, m.LastRefused.Step, m.Held, wire.Bool(m.Unproven))
	return wire.AppendInts(m.Index.Append(dst), int64(m.Placement.Count), int64(m.Placement.Partitioners))
}

func read(r *wire.Reader, version int64) Metadata {
	m := Metadata{StateID: r.Word()}
	copy(m.TopicID[:], r.Take(int64(len(m.TopicID))))
	r.Ints(&m.Seq, &m.Incarnation, &m.FirstOffset, &m.NextOffset, &m.LastRefused.Offset, &m.Accepted)
	if m.Window = window.ReadPosition(r, version); version == 1 {
		m.LeaderEpoch, m.Placement = -1, kafka.UnknownPlacement
		m.Index = window.NewTimeIndex(window.Segment{End: m.Progress(), Accepted: m.Accepted, NewestMs: m.Window.NewestMs})
		return m
	}
	m.LeaderEpoch, m.Taken, m.LastRefused.Step = int32(r.Int()), r.Int(), r.Int()
	m.Held, m.Unproven, m.Index = r.Int(), r.Int() != 0, window.ReadTimeIndex(r)
	m.Placement = kafka.Placement{Count: int32(r.Int()), Partitioners: kafka.Partitioners(r.Int())}
	return m
}

// Progress is NextOffset and Taken.
func (m *Metadata) Progress() event.Place { return event.Place{Offset: m.NextOffset, Step: m.Taken} }

// HeldFrom is the first offset that the state does not wholly cover.
func (m *Metadata) HeldFrom() int64 { return m.NextOffset - m.Held }

// Chain names the partition's dead letters.
func (m *Metadata) Chain() deadletter.Chain { return deadletter.NewChain(m.StateID, m.Incarnation) }

// Reached is how far the partition had been read.
func (m *Metadata) Reached() kafka.Reached {
	return kafka.Reached{TopicID: m.TopicID, NextOffset: m.NextOffset, LeaderEpoch: m.LeaderEpoch}
}

// Text is the metadata as the text of an offset commit.
func (m *Metadata) Text() string {
	return prefix + strconv.Itoa(version) + ":" + base64.RawURLEncoding.EncodeToString(m.append(nil))
}

// Parse reads an offset commit's metadata. The error wraps ErrForeign or wire.ErrTooNew.
func Parse(metadata string) (Metadata, error) {
	rest, ours := strings.CutPrefix(metadata, prefix)
	number, body, _ := strings.Cut(rest, ":")
	v, err := strconv.Atoi(number)
	if !ours || err != nil || v < 1 {
		return Metadata{}, ErrForeign
	}
	if v > version {
		return Metadata{}, fmt.Errorf("the committed offset's metadata is version %d and this build reads up to %d: %w", v, version, wire.ErrTooNew)
	}
	data, err := base64.RawURLEncoding.DecodeString(body)
	r := wire.NewReader(data)
	m := read(&r, int64(v))
	if err != nil || r.Close() != nil {
		return Metadata{}, ErrForeign
	}
	return m, nil
}
