package ranker

import (
	"math/rand/v2"
	"testing"
)

func TestDenseRankAtEveryWidthAndCount(t *testing.T) {
	const count = 150
	rng := rand.New(rand.NewPCG(1, 1))
	fills := map[string]func() uint64{
		"full":   func() uint64 { return 1<<64 - 1 },
		"random": rng.Uint64,
		"rare":   func() uint64 { return rng.Uint64N(100) / 99 },
	}
	for width := uint(1); width <= maxField; width++ {
		for name, draw := range fills {
			var w bitWriter
			var fields [count]uint64
			for i := range fields {
				fields[i] = draw() & lowBits(width)
				w.write(fields[i], width)
			}
			c := chunk{width: width, fields: count, payload: w.finish()}
			var want uint64
			for k := range uint(count + 1) {
				next := k
				for next < count && fields[next] == 0 {
					next++
				}
				if level, moves := c.rankDense(k); uint64(level) != want || moves != uint64(next) {
					t.Fatalf("%s fields of %d bits: rank(%d) = %d, %d, want %d, %d", name, width, k, level, moves, want, next)
				}
				want += fields[k%count]
			}
		}
	}
}
