package status

import (
	"log/slog"
	"time"

	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/internal/process/view"
)

const (
	// latenessSample is the fewest events that say something of the input as a whole.
	latenessSample = 10
	latenessEvery  = 10 * time.Minute
)

// lateness warns of input that arrives so far behind time that the shortest window stays empty.
type lateness struct {
	delays   view.Delays
	missed   int64
	warnedAt time.Time
}

func (l *lateness) judge(log *slog.Logger, tally *task.Tally, now time.Time) {
	l.delays.Add(&tally.Delays)
	l.missed += tally.Missed
	events := l.delays.Count()
	if events < latenessSample {
		return
	}
	if 2*l.missed > events && now.Sub(l.warnedAt) >= latenessEvery {
		l.warnedAt = now
		log.Warn("most events arrive too late for the shortest window, which stays near 0; if the input is always behind time, set SLIDESUM_DELAY "+
			"(delay in a job file) to more than it trails by", "events", events, "missed", l.missed,
			"mean_delay", (time.Duration(l.delays.SumMs/events) * time.Millisecond).Round(time.Second))
	}
	l.delays, l.missed = view.Delays{}, 0
}
