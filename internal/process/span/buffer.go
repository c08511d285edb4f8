package span

import "slices"

// Grow makes room for n more elements. It adds an eighth where append would double, as a key pays for every spare byte.
func Grow[T any](s []T, n int) []T {
	if len(s)+n <= cap(s) {
		return s
	}
	return append(slices.Grow([]T(nil), len(s)+max(n, len(s)/8)), s...)
}

// Shrink gives back the memory of a slice that uses under a quarter of it, unless its capacity is at most small.
func Shrink[T any](s []T, small int) []T {
	if cap(s) > max(small, 4*len(s)) {
		return slices.Clone(s)
	}
	return s
}
