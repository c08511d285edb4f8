package window

import "fmt"

// openness is how much of its newest part each key's state holds exactly, in ticks, so that windows which end at the
// clock stay precise while a key's newest event is ahead of it. It has no bearing on how late an event may be.
type openness struct {
	// grace is the Grace of a ranker, and ahead the Ahead of a min, a max or a distinct.
	grace, ahead int64
}

// widen adds to what is open that which the events up to pos need. Earlier settings may have let them be further ahead.
func (p *Partition) widen(pos *Position) {
	o := p.windowing.openness(pos)
	p.mustOpen(openness{max(o.grace, p.open.grace), max(o.ahead, p.open.ahead)})
}

// narrow seals what only a restore needed open.
func (p *Partition) narrow() {
	o := p.windowing.openness(&p.pos)
	p.saved.stale = p.saved.stale || o != p.open
	p.mustOpen(o)
}

func (p *Partition) mustOpen(o openness) {
	if o == p.open {
		return
	}
	if err := p.setOpen(o); err != nil {
		panic(fmt.Sprintf("reopen state that this partition built: %v", err))
	}
}

func (p *Partition) setOpen(o openness) (err error) {
	p.preserveAll()
	p.open = o
	var encoded []byte
	for _, s := range p.stores {
		if err = s.open(p.spec.Horizon, o); err != nil {
			return err
		}
		for id := range p.keys.all {
			if encoded, err = s.encode(encoded[:0], id); err == nil {
				err = s.decode(id, encoded)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}
