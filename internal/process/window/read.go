package window

import "github.com/slidesum/slidesum/internal/process/view"

// Len is the number of live keys.
func (p *Partition) Len() int { return p.keys.count }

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
// partition may change between calls: a key that is there throughout is read exactly once.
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

func (p *Partition) viewOf(id int32) view.Key {
	e := p.keys.at(id)
	return view.Key{Name: p.keys.nameOf(e), Series: &e.series, NewestMs: e.newestMs, ClockMs: p.pos.ClockMs, SinceGap: p.sinceGap(id)}
}
