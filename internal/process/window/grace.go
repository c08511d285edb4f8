package window

import (
	"fmt"

	"github.com/slidesum/slidesum/ranker"
)

// Grace is how many ticks before its newest each ranker holds open. It follows from the settings, except that a
// restore keeps open all that earlier settings did, since the events to replay were accepted under those.
func (p *Partition) Grace() int64 { return p.grace }

// neededGrace covers stragglers, and windows that end at the clock while a key's newest event is ahead of it.
func (p *Partition) neededGrace() int64 {
	if p.spec.Count {
		return 0
	}
	return (max(p.spec.GraceMs, p.spec.SkewMs, p.pos.NewestMs-p.pos.ClockMs) + p.spec.TickMs - 1) / p.spec.TickMs
}

// EndRestore seals what only the restore needed open. Call it before the first Add to a loaded or replayed partition.
func (p *Partition) EndRestore() {
	if grace := p.neededGrace(); grace != p.grace {
		p.mustSetGrace(grace)
		p.saved.resealed = true
	}
}

func (p *Partition) widenGrace(grace int64) {
	if grace > p.grace && !p.spec.Count {
		p.mustSetGrace(grace)
	}
}

func (p *Partition) mustSetGrace(grace int64) {
	if err := p.setGrace(grace); err != nil {
		panic(fmt.Sprintf("change the grace of rankers that this partition built: %v", err))
	}
}

func (p *Partition) setGrace(grace int64) (err error) {
	p.grace = min(grace, maxGrace)
	p.policy, err = ranker.NewPolicy(ranker.Config{Horizon: p.spec.Horizon, Grace: p.grace, MaxError: p.spec.Aggregates[0].MaxError, MaxShare: p.spec.Aggregates[0].MaxShare})
	var encoded []byte
	for _, e := range p.keys.all {
		if err == nil {
			encoded, err = e.series.AppendBinary(encoded[:0])
		}
		if err == nil {
			e.series, err = p.policy.Decode(encoded)
		}
	}
	return err
}

// maxGrace is past any setting, and keeps a stored number within what a ranker takes.
const maxGrace = 1 << 50
