package window

import (
	"cmp"
	"slices"

	"github.com/slidesum/slidesum/internal/job/alert"
	"github.com/slidesum/slidesum/internal/process/changelog"
)

// logged is the state that is kept in the changelog, and in no checkpoint.
type logged struct {
	changelog.Writer
	// alerts has the pending and firing alerts of each key with the flag alerting.
	alerts    map[int32][]alertState
	revisions map[changelog.TotalKey]int64
	entries   int64
	sweptMs   int64
}

type alertState struct {
	changelog.Alert
	name string
	// rule is nil for an alert that is no longer in the job.
	rule *alert.Rule
}

// UseChangelog gives the partition what its changelog holds as of the last commit, and where to write on. It comes
// after any checkpoint is loaded, and before EndRestore.
func (p *Partition) UseChangelog(state changelog.State, w changelog.Writer) {
	if p.spec.Count {
		return
	}
	p.log.Writer, p.log.entries = w, int64(state.Len())
	if state.Revisions != nil {
		p.log.revisions = state.Revisions
	}
	for key, a := range state.Alerts {
		id := p.keys.find([]byte(key.Key))
		if id < 0 {
			id = p.insert([]byte(key.Key), Never)
		}
		s := alertState{Alert: a, name: key.Alert}
		if i := slices.IndexFunc(p.spec.Alerts, func(r alert.Rule) bool { return r.Name == key.Alert }); i >= 0 {
			s.rule = &p.spec.Alerts[i]
		}
		p.keys.at(id).flags |= alerting
		p.log.alerts[id] = append(p.log.alerts[id], s)
		slices.SortFunc(p.log.alerts[id], func(a, b alertState) int { return cmp.Compare(a.name, b.name) })
	}
}

func (p *Partition) alertsOf(id int32) []alertState {
	if p.keys.at(id).flags&alerting == 0 {
		return nil
	}
	return p.log.alerts[id]
}

// setAlert logs an alert's new state.
func (p *Partition) setAlert(id int32, rule *alert.Rule, a changelog.Alert) {
	e, states := p.keys.at(id), p.alertsOf(id)
	if i := slices.IndexFunc(states, func(s alertState) bool { return s.rule == rule }); i >= 0 {
		states[i].Alert = a
	} else {
		e.flags |= alerting
		p.log.alerts[id] = append(states, alertState{a, rule.Name, rule})
		p.log.entries++
	}
	p.log.Alert(changelog.AlertKey{Key: string(p.keys.nameOf(e)), Alert: rule.Name}, &a)
}

// clearAlert logs that an alert is no longer pending or firing.
func (p *Partition) clearAlert(id int32, name string) {
	e := p.keys.at(id)
	p.log.alerts[id] = slices.DeleteFunc(p.log.alerts[id], func(s alertState) bool { return s.name == name })
	if p.log.entries--; len(p.log.alerts[id]) == 0 {
		delete(p.log.alerts, id)
		e.flags &^= alerting
	}
	p.log.Alert(changelog.AlertKey{Key: string(p.keys.nameOf(e)), Alert: name}, nil)
}

// revise returns the revision of a total's next record. Most totals have only revision 0, which is not logged.
func (p *Partition) revise(key changelog.TotalKey, again bool) int64 {
	last, known := p.log.revisions[key]
	if !known && !again {
		return 0
	}
	if !known {
		p.log.entries++
	}
	p.log.revisions[key] = last + 1
	p.log.Revision(key, last+1)
	return last + 1
}

// expireRevisions forgets, a few times in a horizon, the revisions of totals that can no longer change.
func (p *Partition) expireRevisions() {
	if len(p.log.revisions) == 0 || p.replay != nil || p.pos.BoundaryMs < p.log.sweptMs+p.horizonMs/8 {
		return
	}
	p.log.sweptMs = p.pos.BoundaryMs
	for key := range p.log.revisions {
		if key.EndMs+p.horizonMs <= p.pos.BoundaryMs {
			delete(p.log.revisions, key)
			p.log.Revision(key, 0)
			p.log.entries--
		}
	}
}
