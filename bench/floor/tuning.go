package main

import (
	"runtime/debug"
	"sync/atomic"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/kafka"
)

// tuning follows the operator: its fetch sizes, its record pool, and the most room for garbage that it gives a small heap.
func tuning() []kgo.Opt {
	debug.SetGCPercent(400)
	return []kgo.Opt{kgo.FetchMaxBytes(2 << 20), kgo.FetchMaxPartitionBytes(512 << 10), kgo.WithPools(new(kafka.RecordPool))}
}

const blockRecords, bufferedRecords = 256, 12_000

// writeTuning has the size of the operator's producer buffer.
func writeTuning() []kgo.Opt { return []kgo.Opt{kgo.MaxBufferedRecords(bufferedRecords)} }

// blocks hands out records as the operator's sink does: from blocks that are used again once the brokers have answered
// for all of their records.
type blocks struct {
	note    func(*kgo.Record, error)
	spare   chan *block
	filling *block
	used    int
}

type block struct {
	records  [blockRecords]kgo.Record
	answered atomic.Int64
	promise  func(*kgo.Record, error)
}

func newBlocks(note func(*kgo.Record, error)) *blocks {
	return &blocks{note: note, spare: make(chan *block, bufferedRecords/blockRecords+8), used: blockRecords}
}

// next returns a record to fill, and the promise to produce it with.
func (p *blocks) next() (*kgo.Record, func(*kgo.Record, error)) {
	if p.used == blockRecords {
		p.filling, p.used = p.take(), 0
	}
	p.used++
	return &p.filling.records[p.used-1], p.filling.promise
}

func (p *blocks) take() *block {
	select {
	case b := <-p.spare:
		return b
	default:
	}
	b := new(block)
	b.promise = func(r *kgo.Record, err error) {
		if p.note(r, err); b.answered.Add(1)%blockRecords == 0 {
			select {
			case p.spare <- b:
			default:
			}
		}
	}
	return b
}
