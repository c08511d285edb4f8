// Package spelling finds the name that a user meant.
package spelling

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

// maxComparedBytes bounds the time that a long name takes.
const maxComparedBytes = 200

// Nearest returns the first known name that is most like name, or "" if none is known, and whether the two are alike.
// It goes by edit distance and ignores case. A name with words left out or added, such as SASL_PASSWORD for
// KAFKA_SASL_PASSWORD, counts as only a little further off than a slip of two letters.
func Nearest(name string, known []string) (nearest string, alike bool) {
	const perEdit = 4 * maxComparedBytes
	fold := func(s string) string { return strings.ToLower(s[:min(len(s), maxComparedBytes)]) }
	name, least := fold(name), 0
	for i, candidate := range known {
		other := fold(candidate)
		edits := levenshtein.ComputeDistance(name, other)
		distance, within := edits*perEdit, strings.Contains(name, other) || strings.Contains(other, name)
		if within {
			distance = min(distance, 2*perEdit+edits)
		}
		if i == 0 || distance < least {
			nearest, alike, least = candidate, within || edits <= len(other)/2, distance
		}
	}
	return nearest, alike
}
