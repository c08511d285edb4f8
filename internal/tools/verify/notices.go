package verify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/output/rowformat"
)

// notice is a total, a change of an alert, or an answer.
type notice struct {
	// row has no claims until they are unpacked.
	row
	packed []byte

	total  *event.Total
	period *calendar
	alert  *event.Alert
	// source and carried are an answer's. carried is a hash, which is 0 if its fields are not those that the job names.
	source  source
	carried uint64
}

var nouns = [event.Kinds]string{event.KindSums: "row", event.KindTotal: "total", event.KindAlert: "alert", event.KindAnswer: "answer"}

// readNotices reads the alerts also of a job that has none, as it may have had some that it must resolve.
func (a *auditor) readNotices(ctx context.Context) error {
	for _, each := range []struct {
		kind   event.Kind
		topic  string
		needed bool
	}{
		{event.KindTotal, a.settings.TotalsTopic(), len(a.spec.Periods) > 0},
		{event.KindAlert, a.settings.AlertsTopic(), len(a.spec.Alerts) > 0},
		{event.KindAnswer, a.settings.EventsTopic(), a.spec.PerEvent},
	} {
		if !each.needed && (each.kind != event.KindAlert || a.spec.FromSettings() || a.spec.Count) {
			continue
		}
		ranges, err := a.admin.Spans(ctx, each.topic)
		switch missing := errors.Is(err, kerr.UnknownTopicOrPartition); {
		case !each.needed && (missing || errors.Is(err, kerr.TopicAuthorizationFailed)):
			continue
		case missing:
			return fmt.Errorf("there is no topic %s: check that the operator has run with these settings", each.topic)
		case err != nil:
			return err
		}
		state := outputState{trimmed: isTrimmed(ranges), compacted: a.isCompacted(ctx, each.topic)}
		if a.noticeTopics[each.kind] = state; state.trimmed || state.compacted {
			a.report.note("%s is compacted or has lost its oldest records, so not every missing %s can be found.", each.topic, nouns[each.kind])
		}
		if err := a.readOutput(ctx, each.topic, ranges, func(r *kgo.Record, parsed *rowformat.Row) error { return a.addNotice(each.kind, r, parsed) }); err != nil {
			return err
		}
	}
	return nil
}

func (a *auditor) addNotice(kind event.Kind, r *kgo.Record, parsed *rowformat.Row) error {
	if got := (&event.Row{Total: parsed.Total, Alert: parsed.Alert, Answer: parsed.Answer}).Kind(); got != kind {
		return fmt.Errorf("the record is no %s", nouns[kind])
	}
	names := a.windowsOf(parsed)
	var c *calendar
	if kind == event.KindTotal {
		if c = a.calendarOf(parsed.Total.Period); c == nil {
			return fmt.Errorf("%.40q is not a period", parsed.Total.Period)
		}
		if names != nil {
			names = []string{c.Column()}
		}
	}
	shape, err := a.layoutOf(names)
	if err != nil {
		return err
	}
	l, err := a.logOf(parsed)
	if l == nil {
		return err
	}
	n := notice{
		row:    row{kind: kind, timeMs: parsed.TimestampMs, offset: parsed.Offset, shelf: int64(r.Partition), layout: shape, complete: parsed.Complete},
		packed: a.appendClaims(nil, shape, parsed), total: parsed.Total, period: c, alert: parsed.Alert,
	}
	switch kind {
	case event.KindTotal:
		a.report.Totals++
	case event.KindAlert:
		a.report.Alerts++
	default:
		a.report.Answers++
		n.source, n.carried = a.sourceOf(parsed.Answer), a.hashCarried(parsed.Carried)
	}
	key := l.history(parsed.Key)
	key.notices = append(key.notices, n)
	return a.checkEnvelope(r, parsed, shape)
}

// checkNotices needs the ledger to be open on the key, and leaves it on other events.
func (p *partition) checkNotices(key *history) {
	var byKind [event.Kinds][]*notice
	for i := range key.notices {
		n := &key.notices[i]
		byKind[n.kind] = append(byKind[n.kind], n)
	}
	for _, all := range byKind {
		// A topic that has gained partitions has no order across them.
		if slices.ContainsFunc(all, func(n *notice) bool { return n.shelf != all[0].shelf }) {
			slices.SortStableFunc(all, func(a, b *notice) int { return cmp.Or(cmp.Compare(a.offset, b.offset), a.compare(&b.row)) })
		}
	}
	if p.spec.PerEvent {
		p.checkAnswers(key, byKind[event.KindAnswer])
	}
	p.checkAlerts(key, byKind[event.KindAlert])
	p.checkTotals(key, byKind[event.KindTotal])
}

// mayLack reports whether a topic of notices may have lost one. first says that it would be the oldest of its series.
func (p *partition) mayLack(kind event.Kind, first bool) bool {
	topic := p.noticeTopics[kind]
	return topic.compacted || first && (topic.trimmed || p.mark != nil && p.mark.Incarnation > 0)
}

// isCheckable reports whether a notice's values can be held to the input, and counts it if they cannot.
func (p *partition) isCheckable(key *history, n *notice) bool {
	switch {
	case n.timeMs < p.SinceMs:
	case !n.complete:
		p.checkIncomplete(key, &n.row)
	case n.layout.foreign && n.offset > p.scope.offset:
		p.report.find(Wrong, "%v does not have the job's columns", p.describe(key, &n.row))
	case n.timeMs < p.startMs || n.offset < p.first-1 || p.predatesChange(&n.row),
		n.offset < p.first && n.kind != event.KindTotal && p.first > p.firstOffset(): // The order of the events before first is not known.
		p.report.Unchecked++
	default:
		return true
	}
	return false
}

// prefixes is the least and the greatest number of a key's events that a notice may cover. It may have been written
// anywhere within a record of several events.
type prefixes struct{ first, last int }

func (p *partition) prefixesAt(offset int64) prefixes {
	if len(p.recordsAt(offset)) > 1 {
		return prefixes{p.ledger.countThrough(offset - 1), p.ledger.countThrough(offset)}
	}
	return prefixes{p.ledger.countThrough(offset), p.ledger.countThrough(offset)}
}

// checkRowOf holds an alert's or an answer's row to the input. It returns those of the prefixes for which the row is
// true, and false if there is none or that cannot be told.
func (p *partition) checkRowOf(key *history, n *notice, among prefixes) (fitting prefixes, ok bool) {
	if !p.isCheckable(key, n) {
		return among, false
	}
	_, claims := p.takeClaims(n.packed, n.layout, nil)
	var problem fault
	var unchecked bool
	for count := among.first; count <= among.last; count++ {
		p.ledger.seekCount(count)
		var found fault
		if found, unchecked, _ = p.measure(n.layout, claims, n.timeMs, p.knownFromMs); found == nil {
			found = p.judgeInstant(n)
		}
		switch {
		case found == nil && !ok:
			fitting, ok = prefixes{count, count}, true
		case found == nil:
			fitting.last = count
		case problem == nil:
			problem = found
		}
	}
	if !ok {
		p.report.find(Wrong, "%v: %v", p.describe(key, &n.row), problem)
		return among, false
	}
	if unchecked {
		p.report.Unchecked++
	}
	return fitting, !unchecked
}

// judgeInstant wants windows that end with the tick of the key's newest event, or at a later boundary that had been passed.
func (p *partition) judgeInstant(n *notice) fault {
	if p.partial || p.ledger.newestMs() < p.completeFromMs() || n.offset <= p.scope.offset {
		return nil
	}
	endMs := p.tickEnd(p.ledger.newestMs())
	lowMs, highMs := p.boundariesAround(n.offset)
	if n.kind == event.KindAlert || p.mark == nil { // It may be from a boundary after the record.
		highMs = p.nowMs + p.spec.SkewMs
	}
	if n.timeMs == max(endMs, lowMs) || n.timeMs > max(endMs, lowMs) && n.timeMs <= highMs && n.timeMs == p.boundaryAt(n.timeMs) {
		return nil
	}
	return func() string {
		return fmt.Sprintf("its windows should end with the tick of the key's newest event, at %v, or at the last boundary if that is later", instant(endMs))
	}
}
