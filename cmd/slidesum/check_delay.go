package main

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/duration"
	"github.com/slidesum/slidesum/internal/process/window"
)

// lateness notices input that arrives behind time.
type lateness struct {
	// delaysMs has, for the first events, how long after its own time each was sent.
	delaysMs []int64
	newestMs int64
}

func (l *lateness) add(record *kgo.Record, timeMs int64) {
	if l.newestMs = max(l.newestMs, timeMs); len(l.delaysMs) < maxSample {
		l.delaysMs = append(l.delaysMs, record.Timestamp.UnixMilli()-timeMs)
	}
}

// doubts names DELAY if the shortest window would miss most events. hasNewest says that the topic's end was read.
func (l *lateness) doubts(spec *window.Spec, hasNewest bool) []string {
	if spec.Count || len(l.delaysMs) == 0 {
		return nil
	}
	shortest := slices.MinFunc(spec.Windows, func(a, b window.Window) int { return cmp.Compare(a.Length, b.Length) })
	// Input that is a day behind is taken for history.
	misses := func(ms int64) bool {
		return ms-spec.DelayMs > shortest.Length*spec.TickMs/2 && ms < duration.Day.Milliseconds()
	}
	advice := func(ms int64) string {
		return fmt.Sprintf("the window %s would miss most events; set SLIDESUM_DELAY, or delay in a job, to at least %s", shortest.Name, spanOfMs(ms))
	}
	slices.Sort(l.delaysMs)
	median, nearlyAll := l.delaysMs[len(l.delaysMs)/2], l.delaysMs[len(l.delaysMs)*9/10]
	switch ageMs := time.Now().UnixMilli() - l.newestMs; {
	case misses(median):
		return []string{fmt.Sprintf("records are sent about %s after their event's time, so %s", spanOfMs(median), advice(nearlyAll))}
	case hasNewest && misses(ageMs):
		return []string{fmt.Sprintf("the newest event is %s old; if the input is flowing, it arrives behind time and %s", spanOfMs(ageMs), advice(ageMs))}
	}
	return nil
}
