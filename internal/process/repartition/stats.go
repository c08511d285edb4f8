package repartition

import "github.com/slidesum/slidesum/internal/input/decode"

// Decoded adds up what the queues' decoders have seen.
func (m *Merge) Decoded() (all decode.Stats) {
	for _, q := range m.Queues {
		all.Add(q.decoder.Stats())
	}
	return all
}
