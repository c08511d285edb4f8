package window

// emitPauseKeys is how many keys an emit looks at between pauses: about a millisecond's work.
const emitPauseKeys = 4 * BatchSize

// pauses lets others in during a long emit.
type pauses struct {
	pause func()
	keys  int // since the last pause
}

// PauseWith has a long emit call pause between batches of keys, except in a replay. Meanwhile the methods of read.go
// and of Saving may run. The clock is at the boundary by then, so a key answers the same before and after its turn.
func (p *Partition) PauseWith(pause func()) {
	if p.spec.EmitEveryMs > 0 { // or else an emit falls inside an event, which the index does not have yet
		p.pauses.pause = pause
	}
}

// worked counts keys that an emit is done with.
func (p *Partition) worked(keys int) {
	if p.pauses.keys += keys; p.pauses.keys >= emitPauseKeys && p.pauses.pause != nil && p.replay == nil {
		p.pauses.keys = 0
		p.pauses.pause()
	}
}
