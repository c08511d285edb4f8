package main

import (
	"runtime/debug"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/kafka"
)

// tuning follows the operator: its fetch sizes, its record pool, and the most room for garbage that it gives a small heap.
func tuning() []kgo.Opt {
	debug.SetGCPercent(400)
	return []kgo.Opt{kgo.FetchMaxBytes(2 << 20), kgo.FetchMaxPartitionBytes(512 << 10), kgo.WithPools(new(kafka.RecordPool))}
}
