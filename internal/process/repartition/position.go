package repartition

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/window"
)

const metadataPrefix = "slidesum-route:"

// Position is how far one input partition has been repartitioned.
type Position struct {
	Topic     string
	Partition int32
	kafka.Reached
	// WatermarkMs is the highest sort time that has been sent, or that the next event will have.
	WatermarkMs int64
	// Keys have been placed on Partitions partitions since the wall time PlacedMs, or with window.Never always.
	// Version 1 did not say on how many, and has 0.
	Partitions, PlacedMs int64
}

func positionAt(topic string, partition int32, topicID kafka.ID, offset int64) Position {
	return Position{
		Topic: topic, Partition: partition, Reached: kafka.Reached{TopicID: topicID, NextOffset: offset, LeaderEpoch: -1},
		WatermarkMs: window.Never, PlacedMs: window.Never,
	}
}

// Start is the position of a partition that has never been repartitioned, onto a number of partitions. If it is not at
// the start of the log, gap says why.
func Start(topic string, partition int32, commit kafka.Commit, log kafka.Span, partitions int) (p Position, gap string) {
	p = positionAt(topic, partition, log.TopicID, min(max(commit.Offset, log.Start), log.End))
	if p.Partitions = int64(partitions); p.NextOffset > log.Start {
		gap = fmt.Sprintf("it starts at offset %d, which something else committed", p.NextOffset)
	}
	return p, gap
}

// Follow moves p to where log can be read on, for a number of partitions. If input has been lost, gap says how.
func (p *Position) Follow(log kafka.Span, partitions int, wallMs int64) (gap string) {
	if p.NextOffset, gap, _ = log.Follow(p.TopicID, p.NextOffset); gap != "" {
		p.LeaderEpoch = -1
	}
	if p.TopicID = cmp.Or(log.TopicID, p.TopicID); p.Partitions != int64(partitions) {
		p.Partitions, p.PlacedMs = int64(partitions), wallMs
	}
	return gap
}

// Placed reports that all events of p that windows can still hold are on their keys' own partitions, of a number.
func (p *Position) Placed(spec *window.Spec, partitions int, wallMs int64) bool {
	return p.Partitions == int64(partitions) && (p.PlacedMs == window.Never || !spec.Count && wallMs-p.PlacedMs > spec.RebuildMs())
}

func (p *Position) appendState(b []byte) []byte {
	return wire.AppendInts(append(b, p.TopicID[:]...), int64(p.LeaderEpoch), p.WatermarkMs, p.Partitions, p.PlacedMs)
}

func (p *Position) readState(r *wire.Reader) {
	copy(p.TopicID[:], r.Take(int64(len(p.TopicID))))
	p.LeaderEpoch = int32(r.Int())
	r.Ints(&p.WatermarkMs, &p.Partitions, &p.PlacedMs)
}

// Metadata is the text to commit with NextOffset, in version 1 if an earlier release may have to go on from it.
func (p *Position) Metadata(mode Mode) string {
	if mode == Compatible {
		return metadataPrefix + "1:" + hex.EncodeToString(p.TopicID[:])
	}
	return metadataPrefix + "2:" + base64.RawURLEncoding.EncodeToString(p.appendState(nil))
}

// Committed reports whether an offset's metadata was written by the repartitioner, of any release.
func Committed(metadata string) bool { return strings.HasPrefix(metadata, metadataPrefix) }

// ParseCommit reads a commit that is Committed. The error wraps wire.ErrTooNew.
func ParseCommit(topic string, partition int32, commit kafka.Commit) (Position, error) {
	p := positionAt(topic, partition, kafka.ID{}, commit.Offset)
	switch version, text, _ := strings.Cut(strings.TrimPrefix(commit.Metadata, metadataPrefix), ":"); version {
	case "1":
		if id, err := hex.DecodeString(text); err == nil && len(id) == len(p.TopicID) {
			p.TopicID = kafka.ID(id)
			return p, nil
		}
	case "2":
		data, err := base64.RawURLEncoding.DecodeString(text)
		r := wire.NewReader(data)
		if p.readState(&r); err == nil && r.Close() == nil {
			return p, nil
		}
	}
	return p, fmt.Errorf("the committed offset of %s partition %d was %w", topic, partition, wire.ErrTooNew)
}

// PositionRecords repeats committed positions in partition 0, in records of about limit bytes at most. They are the
// truth about what the topic holds, should the group's offsets expire or be changed by hand.
func PositionRecords(positions []Position, limit int) (records []*kgo.Record) {
	const fixedBytes = 112
	for len(positions) > 0 {
		b, room := startValue(kindPositions, 0), limit
		for ; len(positions) > 0 && (room == limit || room >= len(positions[0].Topic)+fixedBytes); positions = positions[1:] {
			p := &positions[0]
			b = p.appendState(wire.AppendInts(wire.AppendBytes(b, []byte(p.Topic)), int64(p.Partition), p.NextOffset))
			room -= len(p.Topic) + fixedBytes
		}
		records = append(records, recordFor(0, endValue(b)))
	}
	return records
}

// ReadPositions returns the positions in a record of the repartition topic, if it has any.
func ReadPositions(record *kgo.Record) (positions []Position) {
	kind, r, err := open(record.Value)
	for err == nil && kind == kindPositions && r.Len() > 0 {
		p := Position{Topic: string(r.Bytes()), Partition: int32(r.Int())}
		p.NextOffset = r.Int()
		if p.readState(&r); r.Err() != nil {
			return nil
		}
		positions = append(positions, p)
	}
	return positions
}

// DecodeCopy reads the copy of the positions that version 1 kept in Redis. The error wraps wire.ErrCorrupt or wire.ErrTooNew.
func DecodeCopy(data []byte) (positions []Position, _ error) {
	r := wire.NewReader(data)
	if v := r.Int(); v > 1 {
		return nil, fmt.Errorf("the repartitioner's positions are version %d: %w", v, wire.ErrTooNew)
	}
	for r.Len() > 0 {
		var id kafka.ID
		topic := string(r.Bytes())
		copy(id[:], r.Take(int64(len(id))))
		positions = append(positions, positionAt(topic, int32(r.Int()), id, r.Int()))
	}
	if err := r.Err(); err != nil {
		return nil, fmt.Errorf("the repartitioner's positions are %w", err)
	}
	return positions, nil
}
