package operator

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
	// requestTimeout bounds one small request, so that a silent server is named within seconds.
	requestTimeout = 4 * time.Second
	// warnEvery is how often a lasting trouble is logged.
	warnEvery = 15 * time.Second
)

// isFatal reports whether err needs a person.
func isFatal(err error) bool {
	return errors.Is(err, task.ErrSettings) || errors.Is(err, wire.ErrTooNew) || errors.Is(err, sink.ErrFormat)
}

// persist calls try until it succeeds or fails fatally, or ctx ends. Each failure is a warning with the given message.
func (s *shared) persist(ctx context.Context, message string, try func() error, attrs ...any) error {
	err := backoff.Do(ctx, try, func(err error) bool {
		if ctx.Err() == nil && !isFatal(err) {
			s.warnings.warn(warnEvery, message, append([]any{"error", err}, attrs...)...)
		}
		return !isFatal(err)
	})
	if err != nil && !isFatal(err) {
		return ctx.Err()
	}
	return err
}

var backoff = retry.Backoff{First: 25 * time.Millisecond, Most: 2 * time.Second}

// briefly runs a small request under requestTimeout.
func briefly[T any](ctx context.Context, request func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return request(ctx)
}

// warnings logs each message at most once in a while.
type warnings struct {
	log  *slog.Logger
	mu   sync.Mutex
	last map[string]time.Time // by message, which must be a constant
}

func newWarnings(log *slog.Logger) *warnings {
	return &warnings{log: log, last: map[string]time.Time{}}
}

func (w *warnings) warn(every time.Duration, message string, attrs ...any) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if last, ok := w.last[message]; !ok || time.Since(last) >= every {
		w.last[message] = time.Now()
		w.log.Warn(message, attrs...)
	}
}
