package oracle

import (
	"fmt"
	"math"
	"slices"
)

// Measure is the name of a measure of the suite's jobs: sum, or one of those in its job file.
type Measure string

// of returns the measure of a window's values, with NaN for null.
func (m Measure) of(values []int64) float64 {
	var sum, negative float64
	for _, v := range values {
		if sum += float64(v); v < 0 {
			negative++
		}
	}
	count := float64(len(values))
	switch m {
	case "sum", "net":
		return sum
	case "events":
		return count
	case "refunds":
		return negative
	case "values":
		return float64(len(slices.Compact(slices.Sorted(slices.Values(values)))))
	}
	if len(values) == 0 {
		return math.NaN()
	}
	switch m {
	case "mean":
		return sum / count
	case "share":
		return negative / count
	case "least":
		return float64(slices.Min(values))
	case "most":
		return float64(slices.Max(values))
	}
	panic("the oracle does not know the measure " + m)
}

// Claim says that a measure lies from Low to High, which are NaN for null.
type Claim struct {
	Measure Measure
	// Length is the window's, in milliseconds or events.
	Length    int64
	Low, High float64
	// MaxShare, unless negative, limits the width to that share of the sum of the window's absolute values.
	MaxShare float64
}

func (c Claim) holds(truth float64, values []int64) bool {
	const rounding = 1e-9 // of the decimals in an answer, on their way to a float
	if math.IsNaN(truth) || math.IsNaN(c.Low) {
		return math.IsNaN(truth) && math.IsNaN(c.Low)
	}
	var mass float64
	for _, v := range values {
		mass += math.Abs(float64(v))
	}
	return c.Low-rounding <= truth && truth <= c.High+rounding && (c.MaxShare < 0 || c.High-c.Low <= c.MaxShare*mass+rounding)
}

type falsehood struct {
	Claim
	truth float64
}

func (f falsehood) String() string {
	return fmt.Sprintf("%s over %d is %.15g, for a claim of %.15g to %.15g", f.Measure, f.Length, f.truth, f.Low, f.High)
}
