package verify

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/alert"
)

// rule is one of the job's alerts.
type rule struct {
	*alert.Rule
	index int
	// until is nil if the rule has none.
	when, until *condition
}

// settleRules reads the job's alerts, and notes which columns they read.
func (a *auditor) settleRules() (err error) {
	if a.whole, err = a.layoutOf(a.spec.Names()); err != nil {
		return err
	}
	a.watched = make([]bool, len(a.whole.names))
	for i := range a.spec.Alerts {
		r := &rule{Rule: &a.spec.Alerts[i], index: i}
		var untilErr error
		r.when, err = a.newCondition(r.When)
		r.until, untilErr = a.newCondition(r.Until)
		if err = errors.Join(err, untilErr); err != nil {
			return fmt.Errorf("alert %s: %w", r.Name, err)
		}
		for _, c := range []*condition{r.when, r.until} {
			if c != nil {
				for _, column := range c.columns {
					a.watched[column.Window] = true
				}
			}
		}
		a.rules = append(a.rules, r)
	}
	return nil
}

// resolution returns the judgement that ends a firing alert, and the verdict that does so.
func (r *rule) resolution(each *phase) (judgement, alert.Verdict) {
	if r.until != nil {
		return each.until[r.index], alert.True
	}
	return each.when[r.index], alert.False
}

// alarm follows one alert of one key through its records.
type alarm struct {
	*partition
	key  *history
	name string
	// rule is nil for an alert that the job no longer has.
	rule   *rule
	phases []phase
	// all holds the records of all of the key's alerts.
	all []*notice
	// last is the latest record, or nil. It was written at a moment from lastFrom to lastTo.
	last             *notice
	lastFrom, lastTo moment
}

func (p *partition) checkAlerts(key *history, changes []*notice) {
	byName, rules := map[string][]*notice{}, map[string]*rule{}
	for _, r := range p.rules {
		byName[r.Name], rules[r.Name] = nil, r
	}
	for _, n := range changes {
		byName[n.alert.Name] = append(byName[n.alert.Name], n)
	}
	var phases []phase
	if len(p.rules) > 0 {
		phases = p.course(key)
	}
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		start := moment{0, earliest}
		a := alarm{partition: p, key: key, name: name, rule: rules[name], phases: phases, all: changes, lastFrom: start, lastTo: start}
		for _, n := range byName[name] {
			a.check(n)
		}
		if a.checkNoneMissing(moment{math.MaxInt, latest}); a.rule == nil && a.firing() && !p.muted() {
			p.report.find(Lost, "alert %q is no longer in the job, and has not been resolved for key %q (partition %d)", name, key.name, p.partition)
		}
	}
}

func (a *alarm) firing() bool { return a.last != nil && a.last.alert.Firing }

func (a *alarm) find(kind Kind, n *notice, format string, args ...any) {
	state := "resolves"
	if n.alert.Firing {
		state = "fires"
	}
	a.report.find(kind, "alert %q of key %q %s at %v (partition %d, offset %d), %s",
		a.name, a.key.name, state, instant(n.timeMs), a.partition.partition, n.offset, fmt.Sprintf(format, args...))
}

// check takes the next record.
func (a *alarm) check(n *notice) {
	among, checked := a.checkRowOf(a.key, n, a.prefixesAt(n.offset))
	from, to := moment{among.first, n.timeMs}, moment{among.last, n.timeMs}
	switch hidden := a.mayLack(event.KindAlert, a.last == nil); {
	case n.alert.Firing && a.firing() && !hidden:
		a.find(Duplicated, n, "and was firing already")
	case !n.alert.Firing && !a.firing() && !hidden:
		a.find(Duplicated, n, "and was not firing")
	case n.alert.Firing && (n.alert.SinceMs != n.timeMs || n.alert.Expired):
		a.find(Wrong, n, "and says that it fired at %v, with expired %t", instant(n.alert.SinceMs), n.alert.Expired)
	case !n.alert.Firing && !hidden && n.alert.SinceMs != a.last.timeMs:
		a.find(Wrong, n, "and says that it fired at %v, which it did at %v", instant(n.alert.SinceMs), instant(a.last.timeMs))
	case !n.alert.Firing && n.timeMs < n.alert.SinceMs:
		a.find(Wrong, n, "before it fired")
	default:
		if a.checkNoneMissing(from); checked && a.rule != nil && a.isInScope(n, to) {
			a.checkCause(n, among)
		}
	}
	a.last, a.lastFrom, a.lastTo = n, from, to
}

// isInScope leaves out a record with the scope's own offset if it may be from that event, and not from a boundary after it.
func (a *alarm) isInScope(n *notice, at moment) bool {
	a.ledger.seekCount(at.count)
	return n.offset > a.scope.offset || n.offset == a.scope.offset && n.timeMs > max(a.scope.fromMs, a.tickEnd(a.ledger.newestMs()))
}

// checkCause passes a record that has a cause after any of the prefixes.
func (a *alarm) checkCause(n *notice, among prefixes) {
	var problem string
	for count := among.first; count <= among.last; count++ {
		a.ledger.seekCount(count)
		if count == 0 && !a.partial {
			problem = "before the key's first event"
			continue
		}
		now, _ := a.judgeRules(a.key, n.timeMs)
		if n.alert.Firing {
			problem = a.judgeFiring(&now)
		} else {
			problem = a.judgeResolving(n, &now)
		}
		if problem == "" {
			return
		}
	}
	a.find(Wrong, n, "%s", problem)
}

func (a *alarm) judgeFiring(now *phase) (problem string) {
	r := a.rule
	switch {
	case !now.when[r.index].allows(alert.True):
		return fmt.Sprintf("though `%v` is not true", r.When)
	case a.last != nil && a.last.alert.Expired && a.last.timeMs >= a.scope.fromMs && a.lastFrom.count == now.count && !a.partial:
		return "though it has expired and the key has had no event since"
	case r.ForMs == 0 || now.timeMs-r.ForMs < a.scope.fromMs || a.partial:
		return ""
	}
	sinceMs := now.timeMs
	for each := range a.between(a.phases, moment{a.lastFrom.count, a.lastFrom.timeMs - 1}, now.moment) {
		if each.when[r.index].allows(alert.True) {
			sinceMs = min(sinceMs, each.timeMs)
		} else if each.sure {
			sinceMs = now.timeMs
		}
	}
	if sinceMs+r.ForMs > now.timeMs && a.lastFrom.timeMs+r.ForMs != now.timeMs {
		return fmt.Sprintf("though `%v` has been true only since %v, which is less than its for", r.When, instant(sinceMs))
	}
	return ""
}

func (a *alarm) judgeResolving(n *notice, now *phase) (problem string) {
	heldMs := n.alert.SinceMs + a.rule.HoldMs
	cause, ending := a.rule.resolution(now)
	switch {
	case now.timeMs < heldMs:
		return fmt.Sprintf("though its hold lasts until %v", instant(heldMs))
	case n.alert.Expired:
		if expiresMs := max(now.emptiedMs, heldMs) + a.rule.ExpireMs; now.timeMs < expiresMs && a.ledger.newestMs() >= a.completeFromMs() {
			return fmt.Sprintf("as expired, which it is no sooner than %v", instant(expiresMs))
		}
	case cause.allows(ending):
	case a.rule.until != nil:
		return fmt.Sprintf("though `%v` is not true", a.rule.Until)
	default:
		return fmt.Sprintf("though `%v` is not false", a.rule.When)
	}
	return ""
}

// checkNoneMissing looks, between the latest record and a moment, for one at which any allowed bounds demand a change.
func (a *alarm) checkNoneMissing(before moment) {
	if a.rule == nil || a.mayLack(event.KindAlert, a.last == nil) {
		return
	}
	trueSinceMs := int64(latest)
	for each := range a.between(a.phases, a.lastTo, before) {
		var due string
		switch {
		case a.ledger.entries[each.count-1].newestMs < a.completeFromMs(): // The gap may have taken the key with it.
		case a.firing():
			due = a.resolutionDue(&each)
		case each.when[a.rule.index].certain != alert.True:
			trueSinceMs = latest
		case each.sure:
			if each.timeMs <= a.boundaryAfter(each.emptiedMs-1) { // Later the key may be gone.
				trueSinceMs = min(trueSinceMs, each.timeMs)
			}
			if each.lastMs >= trueSinceMs+a.rule.ForMs {
				due = fmt.Sprintf("fired, as `%v` was certainly true from %v", a.rule.When, instant(trueSinceMs))
			}
		}
		if due != "" {
			a.report.find(Lost, "by %v, alert %q of key %q (partition %d) should have %s", instant(each.lastMs), a.name, a.key.name, a.partition.partition, due)
			return
		}
	}
}

// resolutionDue says why a firing alert cannot outlast a phase, if it cannot.
func (a *alarm) resolutionDue(each *phase) string {
	if !each.sure || each.lastMs < a.last.timeMs+a.rule.HoldMs {
		return ""
	}
	if cause, ending := a.rule.resolution(each); cause.certain == ending {
		return "resolved, as its hold was over and the bounds left no doubt"
	}
	if each.lastMs < each.emptiedMs+a.rule.ExpireMs {
		return ""
	}
	// Each of the key's alerts keeps it through its for and its hold.
	leavesMs := each.emptiedMs
	for _, r := range a.rules {
		if r.ForMs > 0 && each.when[r.index].allows(alert.True) {
			leavesMs = max(leavesMs, a.boundaryAfter(max(each.emptiedMs, a.scope.fromMs))+r.ForMs)
		}
		for _, n := range a.all {
			if n.alert.Name == r.Name && n.timeMs <= each.lastMs && n != a.last {
				leavesMs = max(leavesMs, a.boundaryAfter(n.timeMs)+max(r.ForMs, r.HoldMs))
			}
		}
	}
	if each.lastMs >= max(leavesMs, a.last.timeMs+a.rule.HoldMs)+a.rule.ExpireMs {
		return "expired"
	}
	return ""
}
