package event

import "cmp"

// Place orders a partition's events. Step is an event's turn among those of its record, from 1, or 0 for a whole record.
type Place struct{ Offset, Step int64 }

// Nowhere is before every record.
var Nowhere = Place{Offset: -1}

// Compare is as cmp.Compare. A whole record comes before its events.
func (p Place) Compare(other Place) int {
	return cmp.Or(cmp.Compare(p.Offset, other.Offset), cmp.Compare(p.Step, other.Step))
}

// Before reports that p is less than other.
func (p Place) Before(other Place) bool { return p.Compare(other) < 0 }

// Next is the following event of the record, or for a whole record the following offset.
func (p Place) Next() Place {
	if p.Step == 0 {
		return Place{Offset: p.Offset + 1}
	}
	return Place{p.Offset, p.Step + 1}
}
