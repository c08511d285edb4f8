package window

import "math"

// Gap records that input was lost at this point, none of it later than latestMs. Windows that the lost events may
// reach are incomplete, and every key is emitted afresh to say so. Later events never tighten the bound: lateness is
// per key, so they say nothing about when the lost ones were.
func (p *Partition) Gap(latestMs int64) {
	if p.pos.Layout = 0; p.replay != nil {
		p.replay.gapped = true
	}
	if !p.spec.Count {
		p.pos.GapMs = max(p.pos.GapMs, latestMs)
		return
	}
	p.pos.GapMs = max(p.pos.GapMs+1, latestMs)
	for id, e := range p.keys.all {
		p.keys.wordsOf(id)[0] = uint64(eventCount(e))
		p.markForCheckpoint(id, e)
	}
}

// Rewind records that the log's offsets start again from a lower number.
func (p *Partition) Rewind() {
	if p.spec.Count {
		p.raiseFloor()
	}
}

func (p *Partition) sinceGap(id int32) int64 {
	if !p.spec.Count || p.pos.GapMs == Never {
		return math.MaxInt64
	}
	return eventCount(p.keys.at(id)) - int64(p.keys.wordsOf(id)[0])
}
