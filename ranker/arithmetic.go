package ranker

import (
	"math/bits"

	"github.com/slidesum/slidesum/internal/base/int128"
)

// magnitude is |v|, which is 2^63 for the least int64.
func magnitude(v int64) uint64 {
	sign := v >> 63
	return uint64((v ^ sign) - sign)
}

// nonZero is 1 unless v is 0. It has no branch, for loops in which either is as likely.
func nonZero(v int64) int { return int(uint64(v|-v) >> 63) }

func addSaturating(a, b uint64) uint64 { return a + min(b, ^a) }
func subSaturating(a, b uint64) uint64 { return a - min(a, b) }

// saturate is the uint64 nearest to v, for v >= 0.
func saturate(v int128.Int) uint64 { return v.Lo | -min(v.Hi, 1) }

// divide is a/b. It spares the divider when b is a power of two, as it always is under a relative limit.
func divide(a, b uint64) uint64 {
	if b&(b-1) == 0 {
		return a >> (bits.TrailingZeros64(b) & 63)
	}
	return a / b
}

func remainder(a, b uint64) uint64 { return a - divide(a, b)*b }

// floorDivide rounds a/b toward minus infinity.
func floorDivide(a int64, b uint64) int64 {
	sign := a >> 63
	return int64(divide(uint64(a^sign), b)) ^ sign
}

// floorPow2 is the largest power of two that is at most v, for v >= 1.
func floorPow2(v uint64) uint64 { return 1 << (bits.Len64(v) - 1) }

// ceilPow2 is the least power of two that is at least v, for 1 <= v <= 2^63.
func ceilPow2(v uint64) uint64 { return 1 << bits.Len64(v-1) }

func ceilDivide(a, b uint64) uint64 { return a/b + min(a%b, 1) }

// wrapBack is (at-back) mod size, for at < size and back <= size. It has no branch: a random window wraps or not at
// random.
func wrapBack(at, back, size uint64) uint64 {
	at -= back
	return at + size&uint64(int64(at)>>63)
}
