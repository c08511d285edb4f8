package verify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
	"github.com/slidesum/slidesum/internal/tools/progress"
)

// collect reads everything, in an order that is safe while the group runs. The commits come first: whatever was
// committed with them lies below any end offset that is listed later, and what lies beyond them is left out.
func (a *auditor) collect(ctx context.Context) (err error) {
	commits, err := a.wholeCommits(ctx)
	if err != nil {
		return err
	}
	for _, topic := range a.settings.InputTopics {
		logs, err := a.openLogs(ctx, topic, commits)
		if err != nil {
			return err
		}
		a.inputs = append(a.inputs, logs...)
	}
	a.windows = a.inputs
	if a.settings.Repartition {
		if a.windows, err = a.openLogs(ctx, a.settings.RepartitionTopic(), commits); err != nil {
			return err
		}
		if err := a.readRouted(ctx); err != nil {
			return err
		}
	}
	if err := a.readRows(ctx); err != nil {
		return err
	}
	for _, l := range a.windows {
		a.settleExtent(l)
	}
	if err := a.readNotices(ctx); err != nil {
		return err
	}
	if err := a.readLetters(ctx); err != nil {
		return err
	}
	for _, topic := range a.settings.InputTopics {
		if err := a.readInput(ctx, topic); err != nil {
			return err
		}
	}
	return a.checkClaims(ctx)
}

// openLogs returns a topic's partitions, by number, with their extents and commits.
func (a *auditor) openLogs(ctx context.Context, topic string, commits kafka.Commits) (logs []*log, err error) {
	partitions, err := progress.Of(ctx, a.admin, topic, commits)
	if slices.Contains(a.settings.InputTopics, topic) {
		err = kafka.InputError(topic, err)
	}
	if err != nil {
		return nil, err
	}
	holdsWindows := topic == a.settings.WindowTopic()
	for _, p := range partitions {
		l := &log{
			logID: logID{topic, p.ID}, held: p.Held, mark: p.Metadata, newestClaim: -1, highestRow: -1,
			letters: map[int64][]*letter{}, keys: map[string]*history{}, emits: map[int64]emit{},
		}
		logs, a.logs[l.logID] = append(logs, l), l
		switch {
		case p.Routed && holdsWindows, p.Metadata != nil && !holdsWindows:
			return nil, fmt.Errorf("group %s read %s with SLIDESUM_REPARTITION=%t: use the operator's own settings", a.settings.Group, topic, p.Routed)
		case p.Routed:
			l.next = min(p.Committed, l.held.End)
		case p.Metadata != nil:
			l.next, l.excuse = p.Committed, a.excuse(&p)
		case holdsWindows:
			l.next = latest // until the rows tell
		}
	}
	return logs, nil
}

func (a *auditor) excuse(p *progress.Partition) string {
	switch {
	case p.Metadata.TopicID.Differs(p.Held.TopicID) || p.Committed > p.Held.End:
		return "it was created again or truncated after the group's last commit"
	case p.Metadata.Taken > 0:
		return "its last commit falls inside a record of many events; run this again once the group has gone on"
	case p.Metadata.Incarnation > 0 && a.SinceMs == 0:
		return "it was created again or truncated, so older rows name offsets that are gone; --since with a later time checks the rest"
	}
	return ""
}

// settleExtent covers a partition that has no commit as far as its rows go.
func (a *auditor) settleExtent(l *log) {
	if l.mark != nil {
		return
	}
	l.next = min(l.highestRow+1, l.held.End)
	if l.rowCount > 0 {
		a.report.note("%v has no commit of the operator's, so it is checked only as far as its last row.", l.logID)
	}
}

// reserve makes room for a partition's records at once. Offsets may be sparse, so it takes only so much on trust.
func (l *log) reserve(r kafka.Span) {
	const mostRecords = 1 << 22
	l.records = make([]record, 0, min(max(r.End-r.Start, 0), mostRecords))
}

func (a *auditor) readInput(ctx context.Context, topic string) error {
	format, err := decode.New(a.settings.Source, a.settings.Job, a.schemas)
	if err != nil {
		return err
	}
	ranges, logs := map[int32]kafka.Span{}, map[int32]*log{}
	for _, l := range a.inputs {
		if l.topic == topic && l.excuse == "" {
			ranges[l.partition], logs[l.partition] = kafka.Span{Start: l.firstRead(), End: l.next}, l
			l.reserve(ranges[l.partition])
			a.report.Unread += l.held.End - max(l.next, l.held.Start)
		}
	}
	decoder := format.NewDecoder()
	reader := a.newReader(func(r *kgo.Record) ([]event.Event, error) { return decoder.DecodePatiently(ctx, r) }, decoder.Select)
	return kafka.Read(ctx, a.connection, topic, ranges, func(r *kgo.Record) error {
		return a.add(logs[r.Partition], r.Offset, fingerprint(r.Key, r.Value), reader.read(r))
	})
}

// add takes what a decoder made of a record.
func (a *auditor) add(l *log, offset int64, print uint32, d decoded) error {
	r := record{offset: offset, print: print}
	switch failure := d.err.(type) {
	case nil:
	case *event.Refusal:
		r.kind, r.reason = isRefused, uint8(slices.Index(event.Reasons(), failure.Reason))
	case *event.Gap:
		r.kind = isGap
	default:
		switch {
		case errors.Is(failure, decode.ErrTombstone):
			r.kind = isTombstone
		case errors.Is(failure, decode.ErrFiltered):
			r.kind = isFiltered
		default:
			return fmt.Errorf("%v: %w", place{l, offset}, failure)
		}
	}
	if d.err != nil && d.lacking == 0 {
		l.records = append(l.records, r)
		return nil
	}
	first := len(l.records)
	for i := range d.events {
		l.records = append(l.records, a.recordOf(l, r, &d.events[i], d.lacking))
	}
	if batch := l.records[first:]; len(batch) > 1 && !a.spec.Count { // A batch's events are taken in order of time.
		slices.SortStableFunc(batch, func(a, b record) int { return cmp.Compare(a.timeMs, b.timeMs) })
	}
	return nil
}

// recordOf completes r for one of its events.
func (a *auditor) recordOf(l *log, r record, ev *event.Event, lacking uint64) record {
	if r.index, r.passedMs = ev.Index, earliest; ev.Refusal != nil {
		r.kind, r.reason = isRefused, uint8(slices.Index(event.Reasons(), ev.Refusal.Reason))
		return r
	}
	r.kind, r.key, r.timeMs, r.reading = isEvent, l.history(ev.Key), ev.TimeMs, a.readings.add(ev, lacking)
	a.addLabels(ev)
	return r
}

// wholeCommits waits a moment for commits of which none falls inside a record.
func (a *auditor) wholeCommits(ctx context.Context) (commits kafka.Commits, err error) {
	for range 100 {
		commits, err = a.admin.Commits(ctx, a.settings.Group)
		inside := false
		for _, commit := range commits[a.settings.WindowTopic()] {
			m, _ := checkpoint.Parse(commit.Metadata) // A foreign one is inside nothing.
			inside = inside || m.Taken > 0
		}
		if !inside || !retry.Sleep(ctx, 50*time.Millisecond) {
			break
		}
	}
	return commits, err
}

// checkClaims looks at the rows and dead letters that were left out as newer than the commits. Each was committed
// with its offset, so by now the commits must have caught up with it.
func (a *auditor) checkClaims(ctx context.Context) error {
	claimed := slices.DeleteFunc(slices.Clone(a.allLogs()), func(l *log) bool {
		return l.newestClaim < 0 || l.mark == nil || l.excuse != ""
	})
	if len(claimed) == 0 {
		return nil
	}
	var commits kafka.Commits
	err := retry.Every(50*time.Millisecond).Do(ctx, func() (err error) {
		commits, err = a.admin.StableCommits(ctx, a.settings.Group, nil)
		return err
	}, func(err error) bool { return errors.Is(err, kerr.UnstableOffsetCommit) })
	if err != nil {
		return err
	}
	for _, l := range claimed {
		commit := commits.Of(l.topic, l.partition)
		if m, _ := checkpoint.Parse(commit.Metadata); l.newestClaim >= commit.Offset+min(m.Taken, 1) {
			a.report.find(Wrong, "a row or a dead letter names %v, and the group has committed only up to %d", place{l, l.newestClaim}, commit.Offset-1)
		}
	}
	return nil
}
