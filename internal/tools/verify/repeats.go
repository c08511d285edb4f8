package verify

// identity is an id of one key.
type identity struct {
	key *history
	id  uint64
}

// lacksID reports that the job has a unique_by, and the event no value for it.
func (a *auditor) lacksID(r *record) bool {
	return a.spec.UniqueForMs > 0 && a.readings.labelsOf(r).id == 0
}

func (p *partition) rememberID(r *record) {
	if p.spec.UniqueForMs > 0 {
		each := identity{r.key, p.readings.labelsOf(r).id}
		p.idTimes[each] = append(p.idTimes[each], r.timeMs)
	}
}

// repeats reports whether the key has accepted the event's id within unique_for of its time, and at fromMs or later.
func (p *partition) repeats(r *record, fromMs int64) bool {
	if p.spec.UniqueForMs == 0 {
		return false
	}
	times := p.idTimes[identity{r.key, p.readings.labelsOf(r).id}]
	for i := len(times) - 1; i >= 0; i-- {
		if times[i] >= fromMs && max(times[i]-r.timeMs, r.timeMs-times[i]) <= p.spec.UniqueForMs {
			return true
		}
	}
	return false
}
