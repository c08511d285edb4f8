package replica

import (
	"strings"
	"sync"

	"github.com/slidesum/slidesum/internal/testenv"
)

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

// Logged returns the operator's log so far.
func (r *Replica) Logged() string {
	r.log.mu.Lock()
	defer r.log.mu.Unlock()
	return r.log.text.String()
}

// AwaitLog waits until the log holds text.
func (r *Replica) AwaitLog(text string) {
	r.t.Helper()
	testenv.Eventually(r.t, "the log to say "+text, func() bool { return strings.Contains(r.Logged(), text) })
}
