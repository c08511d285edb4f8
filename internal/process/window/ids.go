package window

import (
	"github.com/cespare/xxhash/v2"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/intmath"
	"github.com/slidesum/slidesum/internal/process/dedup"
)

// ids is what unique_by remembers. They are kept apart from their keys, so that a checkpoint of a key with millions of
// them writes only the new ones.
type ids struct {
	dedup.Set
	// unsaved holds the entries added since the last checkpoint, unless the next will be a snapshot.
	unsaved []byte
	// sweptMs is the boundary at which they were last swept.
	sweptMs int64
}

func uniqueID(ev *event.Event) uint64 { return mix(xxhash.Sum64(ev.Key)) ^ ev.ID }

// RefuseMissingID returns the refusal of an event that needs an id and has none, or nil.
func (s *Spec) RefuseMissingID(ev *event.Event) *event.Refusal {
	if s.UniqueForMs != 0 && ev.ID == 0 {
		return event.Refuse(event.BadValue, "the job's unique_by is nil or cannot be read; skip such records with where, or give another id with ??")
	}
	return nil
}

// IDLifeMs is how long an id must stay, which is as long as its repeat would be accepted: unique_for, and then the horizon.
func (s *Spec) IDLifeMs() int64 { return s.UniqueForMs + s.RetentionMs() + s.SkewMs }

// IDs is the number of ids that the partition remembers.
func (p *Partition) IDs() int { return p.ids.Len() }

func (p *Partition) refuseRepeat(ev *event.Event) *event.Refusal {
	if refusal := p.spec.RefuseMissingID(ev); refusal != nil {
		return refusal
	}
	if firstMs, ok := p.ids.Find(uniqueID(ev), ev.TimeMs, p.spec.UniqueForMs); ok {
		return event.Refuse(event.Duplicate, "the key has accepted an event with this unique_by at %s, which is within unique_for (%s) of this one's time, %s",
			instant(firstMs), span(p.spec.UniqueForMs), instant(ev.TimeMs))
	}
	return nil
}

func (p *Partition) rememberID(ev *event.Event) {
	id := uniqueID(ev)
	p.omitID(id, ev.TimeMs)
	if p.ids.Add(id, ev.TimeMs); !p.saved.stale {
		p.ids.unsaved = dedup.AppendEntry(p.ids.unsaved, id, ev.TimeMs)
	}
	if saved := p.saved.storedBytes; p.saving == nil && int64(len(p.ids.unsaved)) > max(saved, pieceBytes) {
		p.ids.unsaved, p.saved.stale = nil, true
	}
}

// expireIDs sweeps each shard once in an eighth of an id's life.
func (p *Partition) expireIDs() {
	lifeMs, nowMs := p.spec.IDLifeMs(), p.pos.BoundaryMs
	if p.ids.Len() > 0 && (p.pos.NewestMs < nowMs-lifeMs || p.spec.UniqueForMs == 0) {
		for shard := range dedup.Shards {
			p.preserveIDs(uint8(shard))
		}
		p.ids, p.saved.stale = ids{}, true
	}
	stepMs := max(lifeMs/8/dedup.Shards, 1)
	last := intmath.FloorDiv(nowMs, stepMs)
	for step := max(intmath.FloorDiv(p.ids.sweptMs, stepMs), last-dedup.Shards) + 1; step <= last && p.ids.Len() > 0; step++ {
		p.preserveIDs(uint8(step))
		p.ids.Sweep(uint8(step), nowMs-lifeMs)
		p.worked(p.ids.Len() / dedup.Shards / 8)
	}
	p.ids.sweptMs = nowMs
}
