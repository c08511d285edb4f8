// Package window is the pure core of the operator: one partition's keys, clock and emit rule. It takes events and
// wall-clock readings as arguments and returns rows to emit and bytes to checkpoint.
package window

import (
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/slidesum/slidesum/internal/job/alert"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/job/period"
)

// Window is one entry of WINDOWS.
type Window struct {
	// Name is the entry as the user spelt it.
	Name string
	// Length is in ticks, or in events for a count window.
	Length int64
}

// Spec is the validated settings that give a partition's sums their meaning.
type Spec struct {
	Windows []Window
	// Count is true when windows are numbers of events. TickMs then has no effect.
	Count bool
	// PerWindow is true when each window has its own output topic.
	PerWindow bool
	// Horizon is in the unit of Window.Length, and at least every window's.
	Horizon int64
	TickMs  int64
	GraceMs int64
	SkewMs  int64
	// EmitEveryMs is a positive multiple of TickMs. With Count it is wall time, and 0 means after every event.
	EmitEveryMs int64
	// KeyTTLMs is 0, or with Count how long a silent key is kept.
	KeyTTLMs int64
	// MaxValue is 0 for no limit; otherwise events outside 0..MaxValue are refused.
	MaxValue int64
	MaxKeys  int

	// The fields from here to UniqueForMs are for time windows only.
	Periods []period.Period
	// DelayMs is how far the clock stays behind the wall clock and the newest event.
	DelayMs int64
	Alerts  []alert.Rule
	// UniqueForMs is 0 if the job has no unique_by.
	UniqueForMs int64
	// PerEvent asks for an answer to each event, with a column for each name in Carry.
	PerEvent bool
	Carry    []string

	measure.Set
	// Keying is a hash of the job's key and filter, which state cannot outlive, or 0 if its file names neither.
	// PlainKeying says that the settings alone would key the events alike.
	Keying      uint64
	PlainKeying bool
}

// Names returns what stands for each window, and then for each period, in a row's columns.
func (s *Spec) Names() (names []string) {
	for _, w := range s.Windows {
		names = append(names, w.Name)
	}
	for _, p := range s.Periods {
		names = append(names, p.Column())
	}
	return names
}

// layout identifies the form of the rows, and what is judged on them.
func (s *Spec) layout(destination string) uint64 {
	text := fmt.Appendf(nil, "%s %t %t", destination, s.Count, s.PerWindow)
	for _, w := range s.Windows {
		text = fmt.Appendf(text, " %s=%d", w.Name, w.Length)
	}
	for _, p := range s.Periods {
		text = fmt.Appendf(text, " %s", p.Column())
	}
	for _, r := range s.Alerts {
		text = fmt.Appendf(text, " %q %x %d", r.Name, r.When.ID, r.ExpireMs)
	}
	return xxhash.Sum64(s.AppendLayout(text)) | 1
}

// reachMs is how far back an event can still be in a window or in a total that is kept.
func (s *Spec) reachMs() int64 {
	var longestMs int64
	for _, p := range s.Periods {
		longestMs = max(longestMs, p.LongestMs())
	}
	return s.RetentionMs() + longestMs
}

// RebuildMs is how long after it was written a record may be needed to rebuild time windows that follow the wall clock.
func (s *Spec) RebuildMs() int64 {
	return s.reachMs() + s.RetentionMs()/segmentsPerHorizon + s.SkewMs + s.DelayMs + s.EmitEveryMs
}

// ExpiryMs is how far the clock must be past a key's newest event for KEY_TTL to remove it. It allows for events in
// flight: one that arrives after the removal is then stamped late enough to have started the key again anyway, so a
// replay, which cannot know when the clock moved, gives the same sums.
func (s *Spec) ExpiryMs() int64 { return s.KeyTTLMs + min(s.KeyTTLMs, s.GraceMs) }

// RetentionMs is how long a silent key is kept, or 0 for ever.
func (s *Spec) RetentionMs() int64 {
	if s.Count {
		return s.KeyTTLMs
	}
	return s.Horizon * s.TickMs
}
