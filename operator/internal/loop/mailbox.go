package loop

import (
	"context"
	"sync"
	"time"
)

// mailbox brings work from other goroutines to the loop, and interrupts its poll to do so. The loop polls for itself,
// because records taken by another goroutine could arrive after their partition had been moved to another offset.
type mailbox struct {
	mu    sync.Mutex
	tasks []func()
	wake  context.CancelFunc
}

func (m *mailbox) post(task func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.tasks = append(m.tasks, task)
	if m.wake != nil {
		m.wake()
	}
}

// deliver runs what has been posted, in order.
func (m *mailbox) deliver() {
	m.mu.Lock()
	tasks := m.tasks
	m.tasks = nil
	m.mu.Unlock()
	for _, task := range tasks {
		task()
	}
}

// wait runs block with a context that ends after d, or as soon as there is mail.
func (m *mailbox) wait(ctx context.Context, d time.Duration, block func(context.Context)) {
	ctx, cancel := context.WithTimeout(ctx, d)
	defer cancel()
	m.mu.Lock()
	m.wake = cancel
	empty := len(m.tasks) == 0
	m.mu.Unlock()
	if empty {
		block(ctx)
	}
}
