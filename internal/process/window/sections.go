package window

import (
	"math"
	"slices"

	"github.com/slidesum/slidesum/internal/job/measure"
)

// Section says since when an aggregate has been kept. A job's file can gain one at any restart.
type Section struct {
	ID uint64
	// Accepted is the number of events that the partition had accepted before, and NewestMs their newest time.
	Accepted, NewestMs int64
}

// notBegun is the section of an aggregate that will begin when the restore ends.
func notBegun(id uint64) Section { return Section{id, math.MaxInt64, -Never} }

// sectionFor returns the index of the section that holds an aggregate's past, or -1.
func sectionFor(a *measure.Aggregate, sections []Section) int {
	if i := slices.IndexFunc(sections, func(s Section) bool { return s.ID == a.ID }); i >= 0 || !a.Plain {
		return i
	}
	return slices.IndexFunc(sections, func(s Section) bool { return s.ID == 0 })
}

// SectionOf returns the section that holds an aggregate's past, and false if the partition does not keep it.
func (p Position) SectionOf(a *measure.Aggregate) (Section, bool) {
	if i := sectionFor(a, p.Sections); i >= 0 {
		return p.Sections[i], true
	}
	return Section{}, false
}

// followSections decides, before a replay, which aggregates it continues and from which event. accepted is the
// number of events in the loaded state.
func (p *Partition) followSections(target []Section, accepted int64) {
	sections := make([]Section, len(p.stores))
	for a := range sections {
		loaded, id := p.pos.Sections[a], p.spec.Aggregates[a].ID
		sections[a] = notBegun(id)
		if i := sectionFor(&p.spec.Aggregates[a], target); i >= 0 {
			committed := Section{id, target[i].Accepted, target[i].NewestMs}
			if committed == loaded {
				sections[a] = loaded
				continue
			}
			if committed.Accepted >= accepted {
				sections[a] = committed
			}
		}
		p.active &^= 1 << a
		for id := range p.keys.all {
			p.stores[a].reset(id)
		}
	}
	p.pos.Sections = sections
}

// BeginAggregates starts, during a replay, the aggregates that had begun once accepted events were counted. It returns
// those that are running, as event.Event.Present does, and how many more events it takes for the next to begin.
func (p *Partition) BeginAggregates(accepted int64) (active uint64, room int64) {
	room = math.MaxInt64
	for a, s := range p.pos.Sections {
		switch {
		case p.active&(1<<a) != 0:
		case s.Accepted > accepted:
			room = min(room, s.Accepted-accepted)
		default:
			p.active |= 1 << a
			p.saved.stale = true
			p.windowing.beginAggregate(a)
		}
	}
	return p.active, room
}

// EndRestore readies a loaded or replayed partition for its first Add. accepted is the number of its events so far.
func (p *Partition) EndRestore(accepted int64) {
	p.pos.Sections = slices.Clone(p.pos.Sections)
	for a, s := range p.pos.Sections {
		if s == notBegun(s.ID) {
			p.pos.Sections[a], p.pos.Layout = Section{s.ID, accepted, p.pos.NewestMs}, 0
		}
	}
	p.BeginAggregates(math.MaxInt64)
	p.pos.Keying = p.spec.Keying
	p.narrow()
}
