package kafka

import (
	"math/bits"
	"sync"

	"github.com/twmb/franz-go/pkg/kgo"
)

const (
	// spareRecords is how many records the pool may hold: those of two fetches of small events.
	spareRecords = 1 << 16
	// Slices have room for 2^k or 3×2^k/4 records, and never for more than 8,192.
	sizeClasses = 2 * 14
)

// RecordPool lets fetches decode into the memory of records that have been processed. Pass it to kgo.WithPools. A
// sync.Pool would be emptied by every other collection. The zero value is empty.
type RecordPool struct {
	mu    sync.Mutex
	spare [sizeClasses][][]kgo.Record
	held  int
}

// classOf returns the smallest size class with room for n records, and its size.
func classOf(n int) (class, size int) {
	k := bits.Len(uint(max(n, 1) - 1))
	if size = 3 << k / 4; n <= size {
		return 2 * k, size
	}
	return 2*k + 1, 1 << k
}

// GetRecords implements kgo.PoolRecords.
func (p *RecordPool) GetRecords(n int) []kgo.Record {
	class, size := classOf(n)
	if class >= sizeClasses {
		return make([]kgo.Record, 0, n)
	}
	if records := p.take(class); records != nil {
		return records
	}
	return make([]kgo.Record, 0, size)
}

func (p *RecordPool) take(class int) (records []kgo.Record) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if last := len(p.spare[class]) - 1; last >= 0 {
		records, p.spare[class][last] = p.spare[class][last], nil
		p.spare[class], p.held = p.spare[class][:last], p.held-cap(records)
	}
	return records
}

// PutRecords implements kgo.PoolRecords.
func (p *RecordPool) PutRecords(records []kgo.Record) {
	class, size := classOf(cap(records))
	if class >= sizeClasses || size != cap(records) {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.held+size > spareRecords {
		clear(p.spare[:]) // or sizes that are no longer asked for could fill the pool for good
		p.held = 0
	}
	p.spare[class], p.held = append(p.spare[class], records[:0]), p.held+size
}

// Recycle returns records that are no longer used, nor their keys or values.
func Recycle(records []*kgo.Record) {
	for _, r := range records {
		r.Recycle()
	}
}
