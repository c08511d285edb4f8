package alertmanager

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/slidesum/slidesum/internal/base/retry"
)

const (
	// pace is the time between looks at the board, and so gathers changes into batches.
	pace        = 100 * time.Millisecond
	batchAlerts = 250
)

var backoff = retry.Backoff{First: 2 * pace, Most: 5 * time.Second}

// sender keeps one server up to date. Each has its own, so that one that is down delays no other.
type sender struct {
	*Notifier
	server *server
	// The server has had the board up to version, and all of it at resentAt.
	version  uint64
	resentAt time.Time
	// capped has an entry for each alert that has lately been past the Cap.
	capped map[string]entry
}

func (s *sender) run(ctx context.Context) {
	defer s.server.client.CloseIdleConnections()
	for failures, wait := 0, pace; retry.Sleep(ctx, wait); {
		if !s.job.Member() || s.send(ctx) == nil {
			failures, wait = 0, pace
		} else {
			// The server may have restarted, and then knows nothing.
			failures, wait, s.resentAt = failures+1, backoff.After(failures), time.Time{}
		}
	}
	last, cancel := context.WithTimeout(context.WithoutCancel(ctx), handOver)
	defer cancel()
	_ = s.send(last) // it has told Failed
}

// send returns an error if it should be tried again soon.
func (s *sender) send(ctx context.Context) error {
	now := time.Now()
	again := now.Sub(s.resentAt) >= s.resendEvery
	messages, version := s.collect(again, now)
	for batch := range slices.Chunk(messages, batchAlerts) {
		err := s.server.post(ctx, batch)
		switch {
		case err == nil:
			s.sent.Add(int64(len(batch)))
			continue
		case !errors.Is(ctx.Err(), context.Canceled):
			s.failures.Add(1)
			s.job.Failed(err)
		}
		if !errors.Is(err, errInvalid) {
			return err
		}
	}
	if s.version = version; again {
		s.resentAt = now
	}
	return nil
}

// collect describes the entries outside the lock, which the job's loop needs.
func (s *sender) collect(again bool, now time.Time) (messages []message, version uint64) {
	var ids []identity
	var entries []entry
	s.mu.Lock()
	if version = s.board.version; again || version > s.version {
		for id, e := range s.board.due(s.version, again, now) {
			ids, entries = append(ids, id), append(entries, e)
		}
	}
	messages = s.collectCapped(again, now)
	s.mu.Unlock()
	for i, id := range ids {
		messages = append(messages, s.describe(id, entries[i], now))
	}
	return messages, version
}

func (s *sender) collectCapped(again bool, now time.Time) (messages []message) {
	for alert, waiting := range s.board.waiting {
		e, known := s.capped[alert]
		switch firing := known && e.endedAt.IsZero(); {
		case waiting > 0 && !firing:
			e = entry{sinceMs: now.UnixMilli()}
		case waiting == 0 && firing:
			e.endedAt = now
		case !again || !firing && now.Sub(e.endedAt) > endedFor || !known:
			continue
		}
		s.capped[alert], messages = e, append(messages, s.describeCapped(alert, waiting, e, now))
	}
	return messages
}
