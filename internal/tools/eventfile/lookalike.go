package eventfile

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// maxWatchedKeys bounds the memory of the search. Keys that people type are few.
const maxWatchedKeys = 10_000

// lookalikes notices two keys that were perhaps meant to be one. They stay apart, as they would in Kafka: in an ID,
// case matters.
type lookalikes struct {
	seen map[string]bool
	// byFolded holds the first key of each folded form.
	byFolded map[string]string
	remark   string
}

func (l *lookalikes) watch(key []byte) {
	if l.remark != "" || len(l.seen) >= maxWatchedKeys || len(key) > 100 || l.seen[string(key)] {
		return
	}
	if l.seen == nil {
		l.seen, l.byFolded = map[string]bool{}, map[string]string{}
	}
	name := string(key)
	if strings.ContainsRune(name, utf8.RuneError) {
		l.remark = fmt.Sprintf(" The key %s holds U+FFFD, which may stand for a character that was lost before the file was saved.", quote(name))
	}
	folded := strings.ToLower(strings.Trim(norm.NFKC.String(name), ". "))
	if first, known := l.byFolded[folded]; known {
		l.remark = fmt.Sprintf(" The keys %s and %s look alike, and are kept apart.", quote(first), quote(name))
	}
	l.seen[name], l.byFolded[folded] = true, name
}
