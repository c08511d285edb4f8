package main

import (
	"cmp"
	"errors"
	"io"
	"iter"
	"os"
	"slices"
	"time"

	"github.com/slidesum/slidesum/internal/base/duration"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/tools/eventfile"
)

// fileEvents is the events of one file, on their way to Kafka.
type fileEvents struct {
	all   iter.Seq[event.Sample]
	close func()
	// count is 0 for a pipe, whose length is not known beforehand.
	count int64

	// These are set once all has been read to its end.
	summary string
	err     error
	// trailMs is the most that an event was behind an earlier one.
	trailMs int64
}

// openEvents reads a regular file through once before it returns, so that a bad row leaves the topic untouched.
func openEvents(f *produceFlags, in invocation) (*fileEvents, error) {
	if f.sort {
		events, summary, err := eventfile.ReadAll(f.file, in.stdin, f.reading)
		sortByTime(events)
		return &fileEvents{all: slices.Values(events), close: func() {}, count: int64(len(events)), summary: summary}, err
	}
	var count int64
	if info, err := os.Stat(f.file); err == nil && info.Mode().IsRegular() && f.file != "-" {
		trial, err := streamEvents(f, in)
		if err != nil {
			return nil, err
		}
		defer trial.close()
		for range trial.all {
			count++
		}
		if trial.err != nil {
			return nil, trial.err
		}
	}
	file, err := streamEvents(f, in)
	if err == nil {
		file.count = count
	}
	return file, err
}

func streamEvents(f *produceFlags, in invocation) (*fileEvents, error) {
	reader, err := eventfile.Open(f.file, in.stdin, f.reading)
	if err != nil {
		return nil, err
	}
	file := &fileEvents{close: reader.Close}
	file.all = func(yield func(event.Sample) bool) {
		for newestMs := int64(0); ; {
			next, err := reader.Next()
			if err != nil {
				if file.summary = reader.Summary(); !errors.Is(err, io.EOF) {
					file.err = err
				}
				return
			}
			newestMs = max(newestMs, next.TimeMs)
			if file.trailMs = max(file.trailMs, newestMs-next.TimeMs); !yield(next) {
				return
			}
		}
	}
	return file, nil
}

// sortByTime keeps the order of events that have the same time, and reports whether it had to move any.
func sortByTime(events []event.Sample) (moved bool) {
	byTime := func(a, b event.Sample) int { return cmp.Compare(a.TimeMs, b.TimeMs) }
	moved = !slices.IsSortedFunc(events, byTime)
	slices.SortStableFunc(events, byTime)
	return moved
}

func (file *fileEvents) report(in invocation, settings *config.Settings) error {
	if file.err != nil {
		return file.err
	}
	in.notef("%s", file.summary)
	if !settings.Spec.Count && file.trailMs > settings.Spec.GraceMs {
		in.notef("warning: the file is not in order of time: one event is %s behind an earlier one, so some may be refused as late. "+
			"--sort sends a file in order.", spanOfMs(file.trailMs))
	}
	return nil
}

// spanOfMs writes a length of time, to the second if it is longer than one.
func spanOfMs(ms int64) string {
	const mostMs = int64(250 * 365 * duration.Day / time.Millisecond) // near the most that a Duration holds
	span := time.Duration(min(ms, mostMs)) * time.Millisecond
	if span > time.Second {
		span = span.Round(time.Second)
	}
	return duration.Format(span)
}
