package checkpoint

import (
	"fmt"

	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/process/window"
)

// Head describes a checkpoint. Its version is the metadata's, and also covers the pieces.
type Head struct {
	// Metadata was committed to Kafka before the checkpoint was taken.
	Metadata Metadata
	window.Stored
	TakenAtMs int64
	Keys      int64
	// LastLetter is where the state's newest dead letter was written, so that a replay reads on from there.
	LastLetter deadletter.Place
}

// Encode returns the head's stored form.
func (h *Head) Encode() []byte {
	b := h.Spec.AppendSchema(h.Metadata.append(wire.AppendInts(nil, version)))
	return wire.AppendInts(b, h.TakenAtMs, h.Keys, int64(h.LastLetter.Partition), h.LastLetter.Offset)
}

// DecodeHead reads what Encode wrote. The error wraps wire.ErrCorrupt or wire.ErrTooNew.
func DecodeHead(data []byte) (Head, error) {
	r := wire.NewReader(data)
	v := r.Int()
	if v > version {
		return Head{}, fmt.Errorf("the checkpoint is version %d and this build reads up to %d: %w", v, version, wire.ErrTooNew)
	}
	h := Head{Metadata: read(&r, v)}
	h.Version, h.Spec = v, window.ReadSchema(&r, v, &h.Metadata.Window)
	r.Ints(&h.TakenAtMs, &h.Keys)
	h.LastLetter = deadletter.Place{Partition: int32(r.Int()), Offset: r.Int()}
	if r.Close() != nil || v < 1 || len(h.Spec.Aggregates) == 0 || h.Spec.Horizon < 1 || !h.Spec.Count && h.Spec.TickMs < 1 {
		return Head{}, fmt.Errorf("the checkpoint's head is %w", wire.ErrCorrupt)
	}
	return h, nil
}
