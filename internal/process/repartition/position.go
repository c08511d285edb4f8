package repartition

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/kafka"
)

const (
	metadataPrefix   = "slidesum-route:"
	metadataVersion  = metadataPrefix + "1:"
	positionsVersion = 1
)

// Position is how far one input partition has been repartitioned.
type Position struct {
	Topic      string
	Partition  int32
	TopicID    kafka.ID
	NextOffset int64
}

// Metadata is the text to commit with NextOffset.
func (p *Position) Metadata() string { return metadataVersion + hex.EncodeToString(p.TopicID[:]) }

// Committed reports whether an offset's metadata was written by the repartitioner, of any release.
func Committed(metadata string) bool { return strings.HasPrefix(metadata, metadataPrefix) }

// Resume sets p's TopicID and NextOffset from the group's commit, or where that has expired or was changed by hand,
// from the copy saved in Redis. clean says that nothing was committed after that copy. If input may have been lost or
// may be repartitioned twice, gap says why.
func (p *Position) Resume(commit kafka.Commit, saved []Position, clean bool, log kafka.Span) (gap string, err error) {
	known := Committed(commit.Metadata)
	if known {
		text, current := strings.CutPrefix(commit.Metadata, metadataVersion)
		id, err := hex.DecodeString(text)
		if !current || err != nil || len(id) != len(p.TopicID) {
			return "", fmt.Errorf("the committed offset of %s partition %d was %w", p.Topic, p.Partition, wire.ErrTooNew)
		}
		p.TopicID, p.NextOffset = kafka.ID(id), commit.Offset
	}
	for _, s := range saved {
		if !known && s.Topic == p.Topic && s.Partition == p.Partition {
			*p, known = s, true
			if !clean {
				gap = "its committed offset is gone, and the copy in Redis may be one transaction behind"
			}
		}
	}
	if !known {
		p.NextOffset = min(max(commit.Offset, log.Start), log.End)
		if p.NextOffset > log.Start {
			gap = fmt.Sprintf("it starts at offset %d, which something else committed", p.NextOffset)
		}
	} else if offset, lost, _ := log.Follow(p.TopicID, p.NextOffset); lost != "" {
		p.NextOffset, gap = offset, lost
	}
	p.TopicID = cmp.Or(log.TopicID, p.TopicID)
	return gap, nil
}

// EncodePositions returns the stored form of the repartitioner's committed positions.
func EncodePositions(positions []Position) []byte {
	b := wire.AppendInts(nil, positionsVersion)
	for _, p := range positions {
		b = wire.AppendInts(append(wire.AppendBytes(b, []byte(p.Topic)), p.TopicID[:]...), int64(p.Partition), p.NextOffset)
	}
	return b
}

// DecodePositions reads what EncodePositions wrote. The error wraps wire.ErrCorrupt or wire.ErrTooNew.
func DecodePositions(data []byte) ([]Position, error) {
	r := wire.NewReader(data)
	if v := r.Int(); v > positionsVersion {
		return nil, fmt.Errorf("the repartitioner's positions are version %d: %w", v, wire.ErrTooNew)
	}
	var positions []Position
	for r.Len() > 0 {
		p := Position{Topic: string(r.Bytes())}
		copy(p.TopicID[:], r.Take(int64(len(p.TopicID))))
		p.Partition, p.NextOffset = int32(r.Int()), r.Int()
		positions = append(positions, p)
	}
	if err := r.Err(); err != nil {
		return nil, fmt.Errorf("the repartitioner's positions are %w", err)
	}
	return positions, nil
}
