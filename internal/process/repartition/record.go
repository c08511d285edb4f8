// Package repartition is the pure part of re-keying. A Sender packs the events of one replica's input partitions for
// the partitions of their keys, and a Merge puts the packs of all replicas back in order. docs/rekeying.md tells how,
// and docs/checkpoint-format.md draws the records.
package repartition

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/kafka"
)

const (
	version = 2
	magic   = "SSRP"

	// The kinds of record. The first three are of version 1.
	kindEvent     = 0
	kindCut       = 1 // an event whose original did not fit
	kindGap       = 2
	kindPack      = 3
	kindPositions = 4
	kindBegin     = 5

	// maxTimeMs is beyond any time that a decoder accepts, and far from overflow.
	maxTimeMs = 1 << 50
)

// ErrBegin stands for the record after which the input is sent from its start.
var ErrBegin = errors.New("the input is repartitioned from its start")

var errStray = event.Refuse(event.BadValue, "the record is in the repartition topic but slidesum did not write it; produce to SLIDESUM_INPUT_TOPICS")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func validTime(ms int64) bool { return -maxTimeMs <= ms && ms <= maxTimeMs }

func startValue(kind int64, room int) []byte {
	return wire.AppendInts(append(wire.AppendInts(make([]byte, 0, room+32), version), magic...), kind)
}

func endValue(b []byte) []byte {
	return binary.LittleEndian.AppendUint32(b, crc32.Checksum(b, castagnoli))
}

// recordFor addresses a value to one partition. Its key is empty, and not absent, which a compacted topic would refuse.
func recordFor(partition int32, value []byte) *kgo.Record {
	return &kgo.Record{Partition: partition, Key: []byte{}, Value: value}
}

// open returns a record's kind and the rest of its value. Only a record with the magic and its checksum can be from a
// later release.
func open(value []byte) (kind int64, body wire.Reader, err error) {
	body = wire.NewReader(value)
	v := body.Int()
	if v == 1 {
		if kind = body.Int(); kind < kindEvent || kind > kindGap {
			return 0, body, errStray
		}
		return kind, body, nil
	}
	start, end := len(value)-body.Len(), len(value)-crc32.Size
	if v < 1 || end < start || !bytes.HasPrefix(value[start:end], []byte(magic)) ||
		binary.LittleEndian.Uint32(value[end:]) != crc32.Checksum(value[:end], castagnoli) {
		return 0, body, errStray
	}
	if v > version {
		return 0, body, wire.ErrTooNew
	}
	body = wire.NewReader(value[start+len(magic) : end])
	if kind = body.Int(); kind < kindPack || kind > kindBegin {
		return 0, body, errStray
	}
	return kind, body, nil
}

// GapRecord tells a partition that input was lost, none of it later than latestMs.
func GapRecord(partition int32, latestMs int64) *kgo.Record {
	return recordFor(partition, wire.AppendInts(nil, 1, kindGap, latestMs))
}

// BeginRecord tells a partition that the input is sent from its start.
func BeginRecord(partition int32) *kgo.Record {
	return recordFor(partition, endValue(startValue(kindBegin, 0)))
}

// single is an event as version 1 sends it: in a record of its own, with its original.
type single struct {
	key           []byte
	timeMs, value int64
	original      kgo.Record
	cut           bool
}

func (s *single) record(limit int) *kgo.Record {
	from := &s.original
	encode := func(kind int64, key, value []byte) []byte {
		b := wire.AppendInts(nil, 1, kind, s.timeMs, s.value, int64(from.Partition), from.Offset, wire.Bool(key != nil))
		return append(wire.AppendBytes(wire.AppendBytes(b, []byte(from.Topic)), key), value...)
	}
	r := &kgo.Record{Key: s.key, Value: encode(kindEvent, from.Key, from.Value), Headers: from.Headers}
	if kafka.RecordBytes(r) > limit {
		r.Value, r.Headers = encode(kindCut, nil, nil), nil
	}
	return r
}

func readSingle(record *kgo.Record, kind int64, r *wire.Reader) (*single, error) {
	s := &single{key: record.Key, timeMs: r.Int(), value: r.Int(), cut: kind == kindCut}
	s.original = kgo.Record{Partition: int32(r.Int()), Offset: r.Int(), Headers: record.Headers, Timestamp: time.UnixMilli(s.timeMs)}
	hasKey := r.Int() != 0
	if s.original.Topic, s.original.Key = string(r.Bytes()), r.Bytes(); !hasKey {
		s.original.Key = nil
	}
	if s.original.Value = r.Take(int64(r.Len())); r.Err() != nil || !validTime(s.timeMs) || len(s.key) == 0 || s.original.Topic == "" {
		return nil, errStray
	}
	return s, nil
}
