// Package intmath has the divisions that Go's operators round the wrong way for times before 1970.
package intmath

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
