package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/slidesum/slidesum/internal/base/spelling"
)

// testPrefix starts the variables that point the project's own tests at real servers.
const testPrefix = Prefix + "TEST_"

// unknownNames warns of each SLIDESUM_ variable that is no setting. It never shows a value, which may be a secret.
func unknownNames(environ map[string]string) (warnings []string) {
	var known []string
	for _, name := range Names() {
		known = append(known, strings.TrimPrefix(name, Prefix))
	}
	for _, name := range slices.Sorted(maps.Keys(environ)) {
		rest, ours := strings.CutPrefix(strings.ToUpper(name), Prefix)
		if ours && !strings.HasPrefix(name, testPrefix) && (name != Prefix+rest || !slices.Contains(known, rest)) {
			nearest, _ := spelling.Nearest(rest, known)
			warnings = append(warnings, fmt.Sprintf("%.80q is not a setting and is ignored; the nearest is %s", name, Prefix+nearest))
		}
	}
	return warnings
}
