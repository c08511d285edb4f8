package rowformat

import (
	"math"
	"strconv"
	"testing"
)

func TestAppendIntAgreesWithStrconv(t *testing.T) {
	numbers := []int64{math.MinInt64, math.MaxInt64}
	for power := int64(1); power <= 1e17; power *= 10 {
		numbers = append(numbers, 10*power-1, 10*power, 10*power+1, -power)
	}
	// Every group of four digits, in each of the places that are converted side by side.
	for group := range int64(1e4) {
		numbers = append(numbers, group, group*1e4+9999-group, group*1e8+group, group*1e12+99999999)
	}
	for _, n := range numbers {
		if got, want := string(appendInt([]byte("x"), n)), "x"+strconv.FormatInt(n, 10); got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	}
}
