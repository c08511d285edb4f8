package api

import (
	"encoding/json"

	"github.com/slidesum/slidesum/internal/job/measure"
)

// Number is a JSON number that keeps its spelling, or "" for null.
type Number string

// MarshalJSON writes the number as it is spelt.
func (n Number) MarshalJSON() ([]byte, error) { return []byte(n.String()), nil }

// UnmarshalJSON takes a number or null.
func (n *Number) UnmarshalJSON(data []byte) error {
	*n = ""
	return json.Unmarshal(data, (*json.Number)(n))
}

func (n Number) String() string {
	if n == "" {
		return "null"
	}
	return string(n)
}

// Bounds is a measure's value, spelt as in rows: the truth lies in [Sum, Sum+Err]. Both are null, or neither.
type Bounds struct {
	Sum Number `json:"sum"`
	Err Number `json:"err"`
}

func boundsOf(v measure.Value) Bounds {
	if !v.Valid {
		return Bounds{}
	}
	return Bounds{Number(v.AppendLo(nil)), Number(v.AppendWidth(nil))}
}
