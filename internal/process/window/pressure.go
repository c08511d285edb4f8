package window

import (
	"unsafe"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/process/view"
)

// pressure is what the replica has no memory for, with the refusal that says so.
type pressure struct {
	level      view.Pressure
	limitBytes int64
	refusal    *event.Refusal
}

// SetPressure says what Add must refuse from now on, under a memory limit of limitBytes. A replay refuses nothing for it.
func (p *Partition) SetPressure(level view.Pressure, limitBytes int64) {
	if level == p.pressure.level && limitBytes == p.pressure.limitBytes {
		return
	}
	cause := event.NoMemoryForKeys
	if level == view.NoEvents {
		cause = event.NoMemoryForEvents
	}
	p.pressure = pressure{level, limitBytes, event.Refuse(event.TooManyKeys, "%s of %d MiB; raise it (GOMEMLIMIT) or add replicas", cause, limitBytes>>20)}
}

// refuseForRoom refuses an event that there is no room for. id is its key's, or -1.
func (p *Partition) refuseForRoom(id int32) *event.Refusal {
	switch {
	case p.muted(): // it removes no key, where the earlier owner may have, and then counted this event
		return nil
	case id < 0 && p.keys.count >= p.spec.MaxKeys:
		return event.Refuse(event.TooManyKeys, "the partition already holds %d live keys; raise SLIDESUM_MAX_KEYS or add partitions", p.keys.count)
	case p.pressure.level == view.NoEvents || id < 0 && p.pressure.level == view.NoNewKeys:
		return p.pressure.refusal
	}
	return nil
}

// LeastKeyBytes is the memory of a key with a short name and next to no events.
func (p *Partition) LeastKeyBytes() int64 {
	const slotBytes, wordBytes, timerBytes = 9, 8, 4
	bytes := int(unsafe.Sizeof(entry{})) + slotBytes + wordBytes*p.keys.words.stride + p.WatchBytes()
	if p.horizonMs > 0 {
		bytes += timerBytes
	}
	for _, s := range p.stores {
		bytes += s.leastSize()
	}
	return int64(bytes)
}
