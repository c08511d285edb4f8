package loop

import (
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/output/alertmanager"
	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/process/view"
)

// presentMs is the earliest event time that is not history.
func (l *Loop) presentMs() int64 {
	return l.Clock.Now().NowMs - l.Settings.Spec.DelayMs - alertmanager.Lifetime.Milliseconds()
}

// announce counts a partition's committed totals, answers and alerts, and passes the alerts on.
func (l *Loop) announce(partition int32, out *txn.Pending) {
	alerts := out.Count(event.KindAlert)
	if alerts > 0 && l.Notifier != nil {
		l.Notifier.Committed(partition, out.Rows(partition), l.presentMs())
	}
	l.Status.Count(func(s *view.Stats) {
		s.Totals, s.Answers = s.Totals+int64(out.Count(event.KindTotal)), s.Answers+int64(out.Count(event.KindAnswer))
		for _, row := range out.Rows(partition) {
			if alerts == 0 {
				break
			}
			if a := row.Alert; a != nil {
				changes := s.Alerts[a.Name]
				if alerts--; a.Firing {
					changes.Fired++
				} else {
					changes.Resolved++
				}
				s.Alerts[a.Name] = changes
			}
		}
	})
}

// offerFiring shows Alertmanager's notifier what is firing on a partition, if that is both current and committed.
func (l *Loop) offerFiring(o *owned) {
	if l.Notifier == nil || !o.running() || !o.task.Live() || o.task.Pending().Count(event.KindAlert) > 0 {
		return
	}
	if ms, _ := o.task.ClockMs(); ms >= l.presentMs() {
		l.Notifier.Follow(o.id, func(read func(alertmanager.Firing)) {
			o.task.Firing(func(f view.Firing) { read(alertmanager.Firing{Alert: f.Alert, Key: string(f.Key), SinceMs: f.SinceMs}) })
		})
	}
}
