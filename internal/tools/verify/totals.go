package verify

import (
	"cmp"
	"maps"
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
)

// account is one key's events in one stretch of a period, with the records of their total.
type account struct {
	accepted  []int32
	revisions []*notice
}

// checkTotals leaves the ledger on other events than the key's.
func (p *partition) checkTotals(key *history, totals []*notice) {
	for _, c := range p.calendars {
		accounts := map[stretch]*account{}
		accountOf := func(s stretch) *account {
			if accounts[s] == nil {
				accounts[s] = new(account)
			}
			return accounts[s]
		}
		for _, n := range totals {
			if n.period != c {
				continue
			}
			if s := (stretch{n.total.StartMs, n.total.EndMs}); s.startMs > earliest && s.startMs < latest && s == c.holding(s.startMs) {
				accountOf(s).revisions = append(accountOf(s).revisions, n)
			} else if n.timeMs >= p.SinceMs {
				p.report.find(Wrong, "%v is from %v to %v, which is not one %s", p.describe(key, &n.row), instant(s.startMs), instant(s.endMs), c.Name)
			}
		}
		for _, i := range key.accepted {
			each := accountOf(c.holding(p.records[i].timeMs))
			each.accepted = append(each.accepted, i)
		}
		kept := slices.ContainsFunc(p.spec.Periods, c.is)
		for _, s := range slices.SortedFunc(maps.Keys(accounts), func(a, b stretch) int { return cmp.Compare(a.startMs, b.startMs) }) {
			p.ledger.open(p.records, &p.readings, accounts[s].accepted, false)
			for _, n := range accounts[s].revisions {
				p.checkTotal(key, s, n)
			}
			p.checkRevisions(key, s, accounts[s].revisions)
			if kept && s.startMs > p.keptAfterMs(c) {
				p.checkTotalsDue(key, c, s, accounts[s].revisions)
			}
		}
	}
}

// checkTotal holds one record to the events of its stretch, which the ledger is open on.
func (p *partition) checkTotal(key *history, s stretch, n *notice) {
	if !p.isCheckable(key, n) {
		return
	}
	if s.startMs < p.knownFromMs {
		p.report.Unchecked++
		return
	}
	p.ledger.seekCount(p.ledger.countAt(n.offset, n.timeMs))
	_, claims := p.takeClaims(n.packed, n.layout, nil)
	switch found := p.truthOf(n.layout, 0, 0, len(p.ledger.entries), p.unseenFrom(s.startMs)).judge(claims); {
	case p.ledger.visible == 0:
		p.report.find(Wrong, "%v is for the %s from %v, in which the key has no event", p.describe(key, &n.row), n.total.Period, instant(s.startMs))
	case found != nil:
		p.report.find(Wrong, "%v, for the %s from %v: %v", p.describe(key, &n.row), n.total.Period, instant(s.startMs), found)
	case n.timeMs < s.endMs || n.timeMs != p.boundaryAt(n.timeMs):
		p.report.find(Wrong, "%v is not at a boundary after its end, %v", p.describe(key, &n.row), instant(s.endMs))
	}
}

// checkRevisions wants them to count up from 0, and each to bring an event. After a gap or lost offsets the operator
// cannot know what it has written, and they need only rise.
func (p *partition) checkRevisions(key *history, s stretch, revisions []*notice) {
	doubtful := s.startMs < p.completeFromMs() || p.mark == nil || s.endMs <= p.mark.Window.FloorMs
	for i, n := range revisions {
		due, repeats := int64(0), false
		if i > 0 {
			before := revisions[i-1]
			due = before.total.Revision + 1
			repeats = !doubtful && s.startMs >= p.knownFromMs && before.offset >= p.first &&
				p.ledger.countAt(n.offset, n.timeMs) == p.ledger.countAt(before.offset, before.timeMs)
		}
		switch revision := n.total.Revision; {
		case n.timeMs < p.SinceMs:
		case revision < due:
			p.report.find(Duplicated, "%v has revision %d of the %s from %v, where %d is next", p.describe(key, &n.row), revision, n.total.Period, instant(s.startMs), due)
		case revision > due && !doubtful && !p.mayLack(event.KindTotal, i == 0):
			p.report.find(Lost, "key %q has no revision %d of the %s from %v (partition %d)", key.name, due, n.total.Period, instant(s.startMs), p.partition)
		case repeats:
			p.report.find(Duplicated, "%v is revision %d of the %s from %v, which has had no event since the last", p.describe(key, &n.row), revision, n.total.Period, instant(s.startMs))
		}
	}
}

// checkTotalsDue wants each event in a record by the first boundary that is known to follow both it and the stretch.
func (p *partition) checkTotalsDue(key *history, c *calendar, s stretch, revisions []*notice) {
	if p.muted() || s.startMs < p.completeFromMs() {
		return
	}
	next := 0
	for _, e := range p.ledger.entries {
		dueMs := max(p.boundaryAfter(s.endMs-1), p.firstEmitCovering(e.offset), p.boundaryAfter(e.passedMs), p.scope.fromMs)
		if dueMs > p.passedMs() {
			return
		}
		for next < len(revisions) && revisions[next].offset < e.offset && e.offset >= p.first {
			next++
		}
		late := next == len(revisions) || revisions[next].timeMs > dueMs
		if late && !p.mayLack(event.KindTotal, next == 0) && s.endMs >= p.SinceMs {
			p.report.find(Lost, "key %q has no total at %v of the %s from %v (partition %d) with its event at offset %d",
				key.name, instant(dueMs), c.Name, instant(s.startMs), p.partition, e.offset)
			return
		}
	}
}
