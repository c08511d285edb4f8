package verify

import (
	"math/bits"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/process/window"
)

// start is where an aggregate began in a partition, which is later than its first event if the job file has changed.
type start struct {
	// offset is that of its first event, or latest if it has had none. newestMs is the newest time of those before.
	offset, newestMs int64
}

// sectionOf returns the commit's account of an aggregate.
func (a *auditor) sectionOf(l *log, aggregate int) window.Section {
	wanted := &a.spec.Aggregates[aggregate]
	if l.mark == nil {
		return window.Section{}
	}
	sections := l.mark.Window.Sections
	i := slices.IndexFunc(sections, func(s window.Section) bool { return s.ID == wanted.ID })
	if i < 0 && wanted.Plain {
		i = slices.IndexFunc(sections, func(s window.Section) bool { return s.ID == 0 })
	}
	if i < 0 { // The operator has yet to run with it.
		return window.Section{Accepted: latest, NewestMs: latest}
	}
	return sections[i]
}

// addedAggregates has a bit for each aggregate that some partition began after its first event.
func (a *auditor) addedAggregates() (added uint64) {
	for _, l := range a.windows {
		for aggregate := range a.spec.Aggregates {
			if a.sectionOf(l, aggregate).Accepted > 0 {
				added |= 1 << aggregate
			}
		}
	}
	return added
}

// decoded is what became of a record. If lacking is not 0, err is its refusal, and events is what it gives without
// those aggregates.
type decoded struct {
	events  []event.Event
	err     error
	lacking uint64
}

// reader decodes records that may have been accepted before some aggregates were added.
type reader struct {
	decode func(*kgo.Record) ([]event.Event, error)
	choose func(aggregates uint64)
	// all and added have a bit for each aggregate.
	all, added uint64
}

func (a *auditor) newReader(decode func(*kgo.Record) ([]event.Event, error), choose func(uint64)) reader {
	return reader{decode, choose, 1<<len(a.spec.Aggregates) - 1, a.addedAggregates()}
}

func (d reader) read(r *kgo.Record) decoded {
	events, err := d.decode(r)
	if _, refused := err.(*event.Refusal); !refused || d.added == 0 {
		return decoded{events: events, err: err}
	}
	defer d.choose(d.all)
	var lacking uint64
	for rest := d.added; rest != 0; rest &= rest - 1 {
		one := uint64(1) << bits.TrailingZeros64(rest)
		d.choose(one)
		if _, err := d.decode(r); err != nil {
			lacking |= one
		}
	}
	d.choose(d.all &^ lacking)
	if events, stillErr := d.decode(r); stillErr == nil {
		return decoded{events, err, lacking}
	}
	return decoded{err: err}
}

// findStarts turns the commit's numbers of accepted events into offsets. It counts back from the commit, since the
// oldest records may be gone.
func (p *partition) findStarts() {
	for aggregate := range p.spec.Aggregates {
		s, section := start{earliest, earliest}, p.sectionOf(p.log, aggregate)
		if section.Accepted > 0 {
			s = start{latest, section.NewestMs}
			for i, accepted := len(p.records)-1, p.mark.Accepted; i >= 0 && accepted > section.Accepted; i-- {
				if r := &p.records[i]; r.kind == isRecovered || r.kind == isEvent && r.offset < p.next && p.letterOf(i) == nil {
					s.offset, accepted = r.offset, accepted-1
				}
			}
		}
		p.starts, p.changedOffset = append(p.starts, s), max(p.changedOffset, s.offset)
	}
}

// findChange settles which rows may have been written under another job file. A column's name does not show that it
// meant the same there, so none of those is checked.
func (p *partition) findChange() {
	p.changedOffset, p.changedMs = earliest, earliest
	p.findStarts()
	switch {
	case p.lastForeign == nil:
	case p.mark == nil:
		p.changedOffset = latest
	case p.spec.Count:
		p.changedOffset = max(p.changedOffset, p.lastForeign.offset+1)
	default: // The first emit under a new file has a row for every key.
		p.changedMs = latest
		if i := slices.IndexFunc(p.timeline, func(e emit) bool { return e.timeMs > p.lastForeign.timeMs && e.layout != nil }); i >= 0 {
			p.changedMs = p.timeline[i].timeMs
		}
	}
	if p.changedOffset > earliest && !p.spec.Count {
		p.changedMs = max(p.changedMs, p.firstEmitCovering(p.changedOffset))
	}
	if p.changedOffset > earliest || p.changedMs > earliest {
		p.report.note("The measures have changed, so rows that may be from an earlier job file are not checked. " +
			"A record that was refused under that file may have no cause under this one: --since with a later time leaves those out.")
	}
}

// predatesChange reports whether a row may have been written under another job file.
func (p *partition) predatesChange(r *row) bool {
	return r.layout.foreign || r.offset < p.changedOffset || r.timeMs < p.changedMs
}

// begunBy has a bit for each aggregate that had begun when the record at offset was read.
func (p *partition) begunBy(offset int64) (begun uint64) {
	for aggregate, s := range p.starts {
		if s.offset <= offset {
			begun |= 1 << aggregate
		}
	}
	return begun
}
