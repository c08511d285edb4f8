package window

import (
	"math"
	"slices"

	"github.com/slidesum/slidesum/internal/job/alert"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/job/period"
)

// Section says since when an aggregate or a period has been kept. A job's file can gain one at any restart.
type Section struct {
	ID uint64
	// Accepted is the number of events that the partition had accepted before, and NewestMs their newest time.
	Accepted, NewestMs int64
}

// notBegun is the section of an aggregate that will begin when the restore ends.
func notBegun(id uint64) Section { return Section{id, math.MaxInt64, -Never} }

// sectionFor returns the index of the section that holds an aggregate's past, or -1.
func sectionFor(a *measure.Aggregate, sections []Section) int {
	if i := indexOfSection(sections, a.ID); i >= 0 || !a.Plain {
		return i
	}
	return indexOfSection(sections, 0)
}

// SectionOf returns the section that holds an aggregate's past, and false if the partition does not keep it.
func (p Position) SectionOf(a *measure.Aggregate) (Section, bool) {
	if i := sectionFor(a, p.Sections); i >= 0 {
		return p.Sections[i], true
	}
	return Section{}, false
}

// PeriodSection is SectionOf for a period's totals.
func (p Position) PeriodSection(of period.Period) (Section, bool) {
	if i := indexOfSection(p.Periods, periodID(of)); i >= 0 {
		return p.Periods[i], true
	}
	return Section{}, false
}

// periodsFrom returns the sections of the partition's periods that go on from those given.
func (p *Partition) periodsFrom(sections []Section) (periods []Section) {
	for _, own := range p.pos.Periods {
		if i := indexOfSection(sections, own.ID); i >= 0 {
			periods = append(periods, sections[i])
		} else {
			periods = append(periods, notBegun(own.ID))
		}
	}
	return periods
}

func indexOfSection(sections []Section, id uint64) int {
	return slices.IndexFunc(sections, func(s Section) bool { return s.ID == id })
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
		if p.active&(1<<a) == 0 {
			continue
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
	p.pos.Sections, p.pos.Periods = slices.Clone(p.pos.Sections), slices.Clone(p.pos.Periods)
	for _, sections := range [][]Section{p.pos.Sections, p.pos.Periods} {
		for i, s := range sections {
			if s == notBegun(s.ID) {
				sections[i], p.pos.Layout = Section{s.ID, accepted, p.pos.NewestMs}, 0
			}
		}
	}
	p.BeginAggregates(math.MaxInt64)
	p.pos.Keying, p.pos.Zone = p.spec.Keying, p.spec.zoneID()
	for id := range p.log.alerts {
		p.markForEmit(id, p.keys.at(id)) // which sets its alerts' timers
	}
	if slices.ContainsFunc(p.spec.Alerts, func(r alert.Rule) bool { return r.Until != nil }) {
		p.markAllForEmit() // an alert that until has just resolved may be due again
	}
	if len(p.spec.Alerts) > 0 {
		for id := range p.keys.all {
			p.watch.reset(id, false)
		}
	}
	p.narrow()
}
