package verify

import (
	"math/big"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/int128"
)

// fraction is exact and immutable, with a positive denominator. Unlike a big.Rat it is never reduced, since the
// audit needs only signs and comparisons.
type fraction struct{ num, den *big.Int }

var powersOfTen = func() (powers [40]*big.Int) {
	powers[0] = big.NewInt(1)
	for i := 1; i < len(powers); i++ {
		powers[i] = product(powers[i-1], big.NewInt(10))
	}
	return powers
}()

func powerOfTen(exp int) *big.Int {
	if exp < len(powersOfTen) {
		return powersOfTen[exp]
	}
	return new(big.Int).Exp(powersOfTen[1], big.NewInt(int64(exp)), nil)
}

func product(a, b *big.Int) *big.Int { return new(big.Int).Mul(a, b) }

func bigOf(n int128.Int) *big.Int {
	if n.Fits() {
		return big.NewInt(int64(n.Lo))
	}
	b := big.NewInt(int64(n.Hi))
	return b.Add(b.Lsh(b, 64), new(big.Int).SetUint64(n.Lo))
}

// shifted returns n times 10^exp.
func shifted(n *big.Int, exp int) fraction {
	if exp > 0 {
		return fraction{product(n, powerOfTen(exp)), powerOfTen(0)}
	}
	return fraction{n, powerOfTen(-exp)}
}

func fractionOf(f decimal.Fixed) fraction { return shifted(big.NewInt(f.Coef), f.Exp) }

func (a fraction) neg() fraction { return fraction{new(big.Int).Neg(a.num), a.den} }

func (a fraction) add(b fraction) fraction {
	num := product(a.num, b.den)
	return fraction{num.Add(num, product(b.num, a.den)), product(a.den, b.den)}
}

func (a fraction) sub(b fraction) fraction { return a.add(b.neg()) }
func (a fraction) mul(b fraction) fraction {
	return fraction{product(a.num, b.num), product(a.den, b.den)}
}

func (a fraction) quo(b fraction) fraction {
	if b.sign() < 0 {
		a, b = a.neg(), b.neg()
	}
	return a.mul(fraction{b.den, b.num})
}

func (a fraction) sign() int          { return a.num.Sign() }
func (a fraction) cmp(b fraction) int { return product(a.num, b.den).Cmp(product(b.num, a.den)) }
func (a fraction) rat() *big.Rat      { return new(big.Rat).SetFrac(a.num, a.den) }

// float is within a few steps of the nearest float64.
func (a fraction) float() float64 {
	if a.num.IsInt64() && a.den.IsInt64() {
		return float64(a.num.Int64()) / float64(a.den.Int64())
	}
	f, _ := new(big.Float).SetPrec(64).Quo(new(big.Float).SetInt(a.num), new(big.Float).SetInt(a.den)).Float64()
	return f
}
