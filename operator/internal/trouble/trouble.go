// Package trouble says how long a replica's parts wait, what waiting cannot mend, and how often the log tells of it.
package trouble

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/sink"
)

const (
	// RequestTimeout bounds one small request, so that a silent server is named within seconds.
	RequestTimeout = 4 * time.Second
	// BusyWait is the wait while something is soon due: a commit, a count window's emit, or a retry.
	BusyWait = 25 * time.Millisecond
	// OutputLinger is the least time between commits that have output.
	OutputLinger = 100 * time.Millisecond
	// CurableTries is how often the sink may adapt to a topic before its refusal counts as a stall.
	CurableTries = 4
	// KafkaDown is the warning of whichever part notices first.
	KafkaDown = "cannot reach Kafka (SLIDESUM_BROKERS); waiting"
)

// Backoff is the wait after failures in a row.
var Backoff = retry.Backoff{First: 25 * time.Millisecond, Most: 2 * time.Second}

// Fatal reports whether err needs a person.
func Fatal(err error) bool {
	return errors.Is(err, task.ErrSettings) || errors.Is(err, wire.ErrTooNew) || errors.Is(err, sink.ErrFormat)
}

// Briefly runs a small request under RequestTimeout.
func Briefly[T any](ctx context.Context, request func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, RequestTimeout)
	defer cancel()
	return request(ctx)
}

// Linger returns a context that ends RequestTimeout after ctx does, so that a transaction in hand can finish.
func Linger(ctx context.Context) (context.Context, context.CancelFunc) {
	lasting, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(RequestTimeout, cancel) })
	return lasting, func() { stop(); cancel() }
}

// Log is a logger that can also warn of a lasting trouble once in a while.
type Log struct {
	*slog.Logger
	mu   sync.Mutex
	last map[string]time.Time // by message, which must be a constant
}

func NewLog(log *slog.Logger) *Log { return &Log{Logger: log, last: map[string]time.Time{}} }

// WarnEvery warns unless it has given the same message within the period.
func (l *Log) WarnEvery(period time.Duration, message string, attrs ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if last, ok := l.last[message]; !ok || time.Since(last) >= period {
		l.last[message] = time.Now()
		l.Warn(message, attrs...)
	}
}

// Failed warns of something that will be tried again.
func (l *Log) Failed(message string, attrs ...any) { l.WarnEvery(15*time.Second, message, attrs...) }

// Persist calls try until it succeeds or fails for good, or ctx ends. Each failure is a warning with the given message.
func (l *Log) Persist(ctx context.Context, message string, try func() error, attrs ...any) error {
	final := func(err error) bool { return Fatal(err) || errors.Is(err, task.ErrDiverged) }
	err := Backoff.Do(ctx, try, func(err error) bool {
		if ctx.Err() == nil && !final(err) {
			l.Failed(message, append([]any{"error", err}, attrs...)...)
		}
		return !final(err)
	})
	if err != nil && !final(err) {
		return ctx.Err()
	}
	return err
}
