package main

import (
	"cmp"
	"context"
	"errors"

	"github.com/slidesum/slidesum/internal/process/checkpoint"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
	"github.com/slidesum/slidesum/state"
)

type checkpointReport struct {
	// Offset is the first that the checkpoint does not cover.
	Offset  int64 `json:"offset"`
	TakenMs int64 `json:"taken"`
	Keys    int64 `json:"keys"`
	IDs     int   `json:"ids,omitempty"`
	// Bytes is what the snapshot and the changes since take, without Redis's own overhead.
	Bytes int64 `json:"bytes"`
	// Conflict names the setting that the stored state cannot serve.
	Conflict string     `json:"conflict,omitempty"`
	Key      *keyReport `json:"key,omitempty"`

	stored window.Spec
}

type keyReport struct {
	Bytes    int   `json:"bytes"`
	NewestMs int64 `json:"newest"`
	AsOfMs   int64 `json:"timestamp"`
	// Windows is for settings alone, and Values for a job. A job's Bytes are those in memory.
	Windows []windowReport `json:"windows,omitempty"`
	Values  []valueReport  `json:"measures,omitempty"`
}

type windowReport struct {
	Window string `json:"window"`
	Sum    int64  `json:"sum"`
	Err    int64  `json:"err"`
}

// inspectCheckpoint returns nil if there is none. It decodes the keys only if one is asked for, or to count ids.
func inspectCheckpoint(ctx context.Context, slot *state.Slot, spec *window.Spec, key string) (report *checkpointReport, err error) {
	const attempts = 5 // The owner may replace the checkpoint while it is read.
	for range attempts {
		report, err = readCheckpoint(ctx, slot, spec, key)
		if err == nil || errors.Is(err, state.ErrCorrupt) || errors.Is(err, state.ErrTooNew) {
			break
		}
	}
	return report, err
}

func readCheckpoint(ctx context.Context, slot *state.Slot, spec *window.Spec, key string) (*checkpointReport, error) {
	data, err := slot.Head(ctx)
	if data == nil {
		return nil, err
	}
	head, err := checkpoint.DecodeHead(data)
	if err != nil {
		return nil, err
	}
	report := &checkpointReport{Offset: head.Metadata.NextOffset, TakenMs: head.TakenAtMs, Keys: head.Keys, Bytes: int64(len(data)), stored: head.Spec}
	if err := cmp.Or(spec.ServedBy(&head.Spec), spec.Continues(&head.Metadata.Window)); err != nil {
		report.Conflict, spec = err.Error(), &head.Spec
	}
	keys, err := window.New(*spec, "", nil)
	if err != nil {
		return nil, err
	}
	keys.BeginLoad(head.Metadata.Window, &head.Stored)
	err = slot.Pieces(ctx, func(piece []byte) error {
		if report.Bytes += int64(len(piece)); key == "" && spec.UniqueForMs == 0 {
			return nil
		}
		return keys.LoadPiece(piece)
	})
	if err != nil {
		return nil, err
	}
	report.IDs = keys.IDs()
	if found, ok := keys.Key([]byte(key)); ok {
		report.Key, err = inspectKey(found, spec)
	}
	return report, err
}

func inspectKey(key view.Key, spec *window.Spec) (*keyReport, error) {
	report := &keyReport{Bytes: key.Size(), NewestMs: key.NewestMs, AsOfMs: key.NewestMs}
	to := key.Events
	if !spec.Count {
		to = key.ClockMs/spec.TickMs + 1 // The tick in progress counts, so that the newest events show.
		report.AsOfMs = to * spec.TickMs
	}
	if !spec.FromSettings() {
		report.Values = inspectValues(key, spec, to)
		return report, nil
	}
	encoded, err := key.Ranker(0).AppendBinary(nil)
	if err != nil {
		return nil, err
	}
	report.Bytes = len(encoded)
	for _, w := range spec.Windows {
		bounds := key.Ranker(0).Sum(to-w.Length, to)
		report.Windows = append(report.Windows, windowReport{w.Name, bounds.Lo, bounds.Hi - bounds.Lo})
	}
	for k, p := range spec.Periods {
		total := key.Running(0, k, to)
		report.Windows = append(report.Windows, windowReport{p.Column(), total.Sum, total.Err})
	}
	return report, nil
}
