package window

import (
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/ranker"
)

// Len is the number of live keys.
func (p *Partition) Len() int { return p.keys.count }

// Inserted counts the keys that have been added. Unlike Len, it grows even if an event also makes others expire.
func (p *Partition) Inserted() int64 { return p.inserted }

// DirtyForEmit reports that some key has had an event since the last emit.
func (p *Partition) DirtyForEmit() bool { return len(p.dirtyForEmit) > 0 }

// Key returns a key's state, which is valid until the partition next changes.
func (p *Partition) Key(name []byte) (view.Key, bool) {
	id := p.keys.find(name)
	if id < 0 {
		return view.Key{}, false
	}
	return p.viewOf(id), true
}

// Scan reads up to limit keys from cursor, which starts at 0, and returns the next cursor or -1 at the end. The
// partition may change between calls: under KeepIDs, a key that is there throughout is read exactly once.
func (p *Partition) Scan(cursor, limit int, read func(view.Key)) int {
	end := min(cursor+limit, int(p.keys.ids))
	for id := int32(cursor); id < int32(end); id++ {
		if p.keys.at(id).flags&live != 0 {
			read(p.viewOf(id))
		}
	}
	if end == int(p.keys.ids) {
		return -1
	}
	return end
}

// Firing reads each alert that is firing.
func (p *Partition) Firing(read func(view.Firing)) {
	for id, states := range p.log.alerts {
		for _, s := range states {
			if s.Firing {
				read(view.Firing{Alert: s.name, Key: p.keys.nameOf(p.keys.at(id)), SinceMs: s.SinceMs})
			}
		}
	}
}

func (p *Partition) viewOf(id int32) view.Key {
	e := p.keys.at(id)
	key := view.Key{Name: p.keys.nameOf(e), NewestMs: e.newestMs, ClockMs: p.pos.ClockMs, ID: id, State: (*state)(p)}
	key.Events, key.SinceGap = p.windowing.counts(id)
	return key
}

// state implements view.State.
type state Partition

func (s *state) Ranker(id int32, aggregate int) *ranker.Series {
	if additive, ok := s.stores[aggregate].(*sums); ok {
		return additive.at(id)
	}
	return nil
}

func (s *state) Window(id int32, aggregate int, to, length int64) event.Sum {
	return s.stores[aggregate].window(id, to, length)
}

func (s *state) Running(id int32, aggregate, period int, to int64) event.Sum {
	return (*Partition)(s).running(id, period, aggregate, s.periods[period].lookUp(to-1), to)
}

func (s *state) Exact(id int32, aggregate int, from, to int64) (event.Sum, bool) {
	p := (*Partition)(s)
	for k := 0; k < len(p.periods) && from < to; k++ {
		first, last := p.periods[k].lookUp(from), p.periods[k].lookUp(to-1)
		if first.start != from || last.end != to && to < p.tickOf(p.pos.ClockMs) {
			continue
		}
		if sum, ok := p.exact(id, k, aggregate, first, last, to); ok {
			return sum, true
		}
	}
	return event.Sum{}, false
}

func (s *state) Seen(id int32, aggregate int, from int64) bool {
	return s.windowing.seen(aggregate, id, from)
}

func (s *state) Size(id int32) (bytes int) {
	for _, store := range s.stores {
		bytes += store.size(id)
	}
	for k := range s.periods {
		bytes += s.periods[k].at(id).Size()
	}
	return bytes
}
