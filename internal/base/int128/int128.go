// Package int128 holds sums of int64 values without wrapping.
package int128

import (
	"math"
	"math/big"
	"math/bits"
)

// Int is in two's complement.
type Int struct{ Hi, Lo uint64 }

// Of widens v.
func Of(v int64) Int { return Int{uint64(v >> 63), uint64(v)} }

// Add is a+b.
func (a Int) Add(b Int) Int {
	lo, carry := bits.Add64(a.Lo, b.Lo, 0)
	hi, _ := bits.Add64(a.Hi, b.Hi, carry)
	return Int{hi, lo}
}

// Sub is a-b.
func (a Int) Sub(b Int) Int {
	lo, borrow := bits.Sub64(a.Lo, b.Lo, 0)
	hi, _ := bits.Sub64(a.Hi, b.Hi, borrow)
	return Int{hi, lo}
}

// Plus and Minus are Add and Sub for an unsigned amount.
func (a Int) Plus(v uint64) Int  { return a.Add(Int{Lo: v}) }
func (a Int) Minus(v uint64) Int { return a.Sub(Int{Lo: v}) }

// Less is a < b.
func (a Int) Less(b Int) bool { return int64(a.Sub(b).Hi) < 0 }

// Fits reports that a is an int64.
func (a Int) Fits() bool { return a == Of(int64(a.Lo)) }

// Clamp is the int64 nearest to a.
func (a Int) Clamp() int64 {
	switch {
	case a.Fits():
		return int64(a.Lo)
	case int64(a.Hi) < 0:
		return math.MinInt64
	}
	return math.MaxInt64
}

func (a Int) String() string {
	n := big.NewInt(int64(a.Hi))
	return n.Lsh(n, 64).Add(n, new(big.Int).SetUint64(a.Lo)).String()
}
