package loop

import (
	"cmp"
	"time"

	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/operator/internal/status"
)

// report logs what a partition's task has to say, and counts the end of its restore.
func (l *Loop) report(o *owned) {
	for _, notice := range o.task.Notices() {
		l.Log.Warn(notice, "topic", l.topic, "partition", o.id)
	}
	if o.restored || !o.task.Running() {
		return
	}
	o.restored = true
	took := time.Since(o.assignedAt)
	keys, _ := o.task.Size()
	l.Log.Info("partition restored", "topic", l.topic, "partition", o.id, "offset", o.task.NextOffset(), "keys", keys,
		"warm", o.promoted, "took", took.Round(time.Millisecond))
	l.Status.Count(func(s *view.Stats) { s.Restores, s.RestoreTime = s.Restores+1, s.RestoreTime+took })
	l.publish(true)
}

// publish shows the API the partitions as they are now. Changes in which are served cannot wait.
func (l *Loop) publish(now bool) {
	if !now && time.Since(l.publishedAt) < publishEvery {
		return
	}
	h := &status.Holding{Member: l.member.ID}
	var decoded decode.Stats
	for _, o := range l.those(func(*owned) bool { return true }) {
		decoded.Add(o.decoder.Stats())
		stats, unwritable := o.stats(l.topic), cmp.Or(l.unfit(o), l.unwritable(o))
		stats.Stall = cmp.Or(unwritable, l.waiting(o, stats.ClockMs, l.Clock.Now().NowMs))
		h.Partitions, h.Unwritable = append(h.Partitions, stats), cmp.Or(h.Unwritable, unwritable)
		if o.running() {
			h.Served = append(h.Served, o.task)
		}
	}
	h.Unwritable = cmp.Or(h.Unwritable, l.unrepartitioned())
	l.publishCopies(h)
	l.Status.Holding.Store(h)
	if !l.Settings.Repartition && len(h.Served) == len(h.Partitions) {
		l.Status.Doubts.Judge(decoded, time.Now())
	}
	l.Status.LogRefusals(refusalsEvery)
	l.publishedAt = time.Now()
}
