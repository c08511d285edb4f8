package window

// Step says that the next event is one of several in its record, and which in the order of taking, from 1. EndRecord
// follows the last. With time windows, those before a boundary must come first.
func (p *Partition) Step(step int64) { p.step = step }

// EndRecord writes the rows that count windows have after every event. Inside a record they would name no offset.
func (p *Partition) EndRecord(wallMs, nextOffset int64) {
	if p.step = 0; p.spec.Count && p.spec.EmitEveryMs == 0 && p.replay == nil {
		p.windowing.tick(wallMs, nextOffset)
	}
}

// setBoundary begins an emit before the record at nextOffset. One that falls inside the record covers it.
func (p *Partition) setBoundary(atMs, nextOffset int64) {
	p.pos.BoundaryMs, p.pos.BoundaryOffset, p.pos.BoundaryStep = atMs, nextOffset, 0
	if p.step > 1 {
		p.pos.BoundaryOffset, p.pos.BoundaryStep = nextOffset+1, p.step
	}
}

// follows reports that the next event, which is at offset, came after the last emit of pos.
func (p *Partition) follows(pos *Position, offset int64) bool {
	return offset >= pos.BoundaryOffset || offset+1 == pos.BoundaryOffset && pos.BoundaryStep > 0 && p.step >= pos.BoundaryStep
}
