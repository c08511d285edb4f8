package window

import "fmt"

// openness is how much of its newest part each key's state keeps apart, in ticks. It follows from the settings, except
// that a restore keeps open all that earlier settings did, since the events to replay were accepted under those.
type openness struct {
	// grace is how far an event may trail its key's newest, and ahead how far the end of a window may.
	grace, ahead int64
}

// maxGrace is past any setting, and keeps a stored number within what a ranker takes.
const maxGrace = 1 << 50

// Grace is how many ticks before its newest each ranker holds open.
func (p *Partition) Grace() int64 { return p.open.grace }

// widen adds to what is open that which the events up to pos need, if they were accepted under the given Grace.
func (p *Partition) widen(pos *Position, grace int64) {
	o := p.windowing.openness(pos, min(grace, maxGrace))
	p.mustOpen(openness{max(o.grace, p.open.grace), max(o.ahead, p.open.ahead)})
}

// narrow seals what only a restore needed open.
func (p *Partition) narrow() {
	o := p.windowing.openness(&p.pos, 0)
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
