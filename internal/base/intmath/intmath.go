// Package intmath has the integer arithmetic that Go's operators lack: divisions that suit times before 1970, and a capped sum.
package intmath

import "math"

// FloorDiv rounds a/b down. b must be positive.
func FloorDiv(a, b int64) int64 {
	q := a / b
	if a%b < 0 {
		q--
	}
	return q
}

// CeilDiv rounds a/b up. b must be positive.
func CeilDiv(a, b int64) int64 { return -FloorDiv(-a, b) }

// AddCapped adds b, which must not be negative, and stops at the greatest int64.
func AddCapped(a, b int64) int64 { return a + min(b, math.MaxInt64-max(a, 0)) }
