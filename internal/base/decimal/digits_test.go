package decimal

import (
	"errors"
	"fmt"
	"math/big"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
)

var decimalSyntax = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)(?:[eE][+-]?(\d+))?$`)

// checkDecimal holds Parse to exact rational arithmetic.
func checkDecimal(t *testing.T, text string, scale int) {
	t.Helper()
	got, err := Parse([]byte(text), scale)
	var want int64
	wantErr := ErrNotNumber
	if parts := decimalSyntax.FindStringSubmatch(strings.TrimSpace(text)); parts != nil {
		if len(parts[2]) > 3 {
			return // too large for the model
		}
		exact, _ := new(big.Rat).SetString(parts[0])
		exact.Mul(exact, new(big.Rat).SetInt(new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(scale)), nil)))
		switch whole := new(big.Int).Quo(exact.Num(), exact.Denom()); {
		case !whole.IsInt64():
			wantErr = ErrRange
		case !exact.IsInt():
			wantErr = ErrFraction
		default:
			want, wantErr = whole.Int64(), nil
		}
	}
	if got != want || !errors.Is(err, wantErr) {
		t.Fatalf("Parse(%q, %d) = %d, %v; want %d, %v", text, scale, got, err, want, wantErr)
	}
}

func TestParseIsExact(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 8))
	for range 30000 {
		digits := fmt.Sprint(rng.Uint64() >> rng.IntN(64))
		if rng.IntN(3) == 0 {
			digits = fmt.Sprint(uint64(1<<63) - 2 + rng.Uint64N(5))
		}
		digits = strings.Repeat("0", rng.IntN(2)) + digits + strings.Repeat("0", rng.IntN(3))
		if point := rng.IntN(len(digits) + 1); rng.IntN(2) == 0 {
			digits = digits[:point] + "." + digits[point:]
		}
		if rng.IntN(2) == 0 {
			digits += fmt.Sprint("e", rng.IntN(44)-22)
		}
		checkDecimal(t, []string{"", "-", "+"}[rng.IntN(3)]+digits, rng.IntN(2)*rng.IntN(MaxScale+1))
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range []string{"0", "-12.50", "+.5e1", "9223372036854775807", " 1E-3\n", "1e", "--1"} {
		f.Add(text, uint8(2))
	}
	f.Fuzz(func(t *testing.T, text string, scale uint8) { checkDecimal(t, text, int(scale)%(MaxScale+1)) })
}
