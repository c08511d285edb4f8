package verify

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sort"
	"strings"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/process/view"
)

// letter is one dead letter.
type letter struct {
	reason event.Reason
	// pressure is what its detail says there was no memory for.
	pressure view.Pressure
	// writtenMs is the wall time at which it was sent.
	writtenMs int64
	// previous is the offset, in the partition that holds the windows, of the refusal before it; latest if unknown.
	previous int64
	// chain is its slidesum.chain header, which is empty if the router refused it.
	chain string
	// index is as in event.Event.
	index int32
	// at is its own place in the dead-letter topic.
	at    string
	print uint32
	cut   bool
	// matched says that its record was found.
	matched bool
}

func (a *auditor) readLetters(ctx context.Context) error {
	topic := a.settings.DeadLetterTopic
	ranges, err := a.admin.Spans(ctx, topic)
	if errors.Is(err, kerr.UnknownTopicOrPartition) {
		a.lettersTrimmed = true
		return nil
	} else if err != nil {
		return err
	}
	a.lettersTrimmed = isTrimmed(ranges)
	return kafka.Read(ctx, a.connection, topic, ranges, func(r *kgo.Record) error {
		parsed, err := deadletter.Parse(r)
		if err != nil {
			a.report.find(Wrong, "%v", err)
			return nil
		}
		l, offset := a.logs[logID{parsed.Topic, parsed.Partition}], parsed.Offset
		switch {
		case l == nil && slices.Contains(a.settings.InputTopics, parsed.Topic):
			a.report.find(Wrong, "the dead letter at %v names %v, which does not exist", kafka.OriginOf(r), parsed.Origin)
		case l == nil, l.excuse != "": // Groups that read other topics may share this one.
		case l.mark != nil && l.mark.Incarnation > 0 && r.Timestamp.UnixMilli() < a.SinceMs:
			a.lettersTrimmed = true // Its offset may be one of the topic's earlier life.
		default:
			if offset >= l.next {
				l.newestClaim = max(l.newestClaim, offset)
			}
			var index int32
			if parsed.Index != nil {
				index = *parsed.Index + 1
			}
			l.letters[offset] = append(l.letters[offset], &letter{
				index: index, reason: parsed.Reason, pressure: pressureOf(parsed.Detail), writtenMs: r.Timestamp.UnixMilli(), previous: previousRefusal(parsed.Chain),
				print: fingerprint(r.Key, r.Value), cut: parsed.Cut != "", chain: parsed.Chain, at: fmt.Sprint(kafka.OriginOf(r)),
			})
		}
		return nil
	})
}

func pressureOf(detail string) view.Pressure {
	switch {
	case strings.HasPrefix(detail, event.NoMemoryForKeys):
		return view.NoNewKeys
	case strings.HasPrefix(detail, event.NoMemoryForEvents):
		return view.NoEvents
	}
	return view.NoPressure
}

func isTrimmed(ranges map[int32]kafka.Span) bool {
	for _, r := range ranges {
		if r.Start > 0 {
			return true
		}
	}
	return false
}

// previousRefusal reads the last field of a slidesum.chain header.
func previousRefusal(chain string) int64 {
	if _, _, previous, ok := deadletter.ParseLink(chain); ok {
		return previous.Offset
	}
	return latest
}

// letters returns the dead letters that name the place.
func (p place) letters() []*letter {
	if p.log == nil {
		return nil
	}
	return p.log.letters[p.offset]
}

// letter returns the first dead letter of the place's event with an index, or of its whole record, or nil.
func (p place) letter(index int32) *letter {
	for _, dead := range p.letters() {
		if dead.index == index || dead.index == 0 {
			return dead
		}
	}
	return nil
}

// mayBeSplit reports whether an input record may be a change of two events, which are refused one by one.
func mayBeSplit(at place) bool {
	records := at.log.recordsAt(at.offset)
	return len(records) == 0 || len(records) == 2 && records[0].index == 0
}

// letterOf returns the dead letter of the record at an index, or nil. Its chain tells which of a change's events it is for.
func (p *partition) letterOf(i int) *letter {
	r, at := &p.records[i], p.origin(i)
	if first := at.letter(r.index); first == nil || first.chain == "" || first.index > 0 || !mayBeSplit(at) {
		return first
	}
	step := int64(i + 1 - sort.Search(i, func(j int) bool { return p.records[j].offset >= r.offset }))
	for _, dead := range at.letters() {
		chain, refused, _, _ := deadletter.ParseLink(dead.chain)
		if (p.mark == nil || chain == p.mark.Chain()) && refused.Offset == r.offset && (refused.Step == 0 || refused.Step == step) {
			return dead
		}
	}
	return nil
}

// match pairs a record with its dead letter, and reports whether the reason remains to be judged.
func (a *auditor) match(at place, r *record, dead *letter) (open bool) {
	if !dead.matched {
		dead.matched = true
		a.report.DeadLetters++
	}
	switch {
	case dead.cut && dead.reason == event.TooLarge: // It may have been in a batch past MAX_BATCH_BYTES, which the audit can open.
	case !dead.cut && r.print != 0 && dead.print != r.print:
		a.report.find(Wrong, "the dead letter of %v does not hold that record's key and value", at)
	case r.kind == isTombstone:
		a.report.find(Wrong, "%v is a tombstone, and was refused as %q", at, dead.reason)
	case r.kind == isFiltered:
		a.report.find(Wrong, "%v fails the job's where, and was refused as %q", at, dead.reason)
	case r.kind == isEvent && a.readings.lacking[r.reading] != 0 && dead.reason == r.refusal():
	case r.kind == isRefused && dead.reason != r.refusal():
		a.report.find(Wrong, "%v was refused as %q, and should be %s", at, dead.reason, r.refusal())
	case r.kind == isEvent:
		return true
	}
	return false
}

// plausiblyFuture judges a refusal that rested on a wall clock, of which there is no record. That clock read no less
// than clockMs, and not much less than when the letter was written.
func (a *auditor) plausiblyFuture(r *record, dead *letter, clockMs int64) bool {
	const longestUnsentMs = 15 * 60 * 1000
	wallMs := max(clockMs, dead.writtenMs-max(longestUnsentMs, a.settings.SessionTimeout.Milliseconds()))
	return r.timeMs > wallMs+a.spec.SkewMs
}

// checkStrayLetters finds the dead letters that repeat, and those of records that do not exist or whose transaction was aborted.
func (a *auditor) checkStrayLetters(l *log) {
	for _, offset := range slices.Sorted(maps.Keys(l.letters)) {
		all := l.letters[offset]
		dead := all[0]
		byIndex := map[int32][]*letter{}
		for _, again := range all {
			same := byIndex[again.index]
			if byIndex[again.index] = append(same, again); len(same) == 0 {
				continue
			}
			if len(same) > 1 || again.chain == same[0].chain || again.chain == "" || same[0].chain == "" || !mayBeSplit(place{l, offset}) {
				a.report.find(Duplicated, "%v has a second dead letter, at %s", place{l, offset}, again.at)
			}
		}
		if !dead.matched && !dead.cut && offset >= l.firstRead() && offset < l.next && len(l.recordsAt(offset)) == 0 {
			a.report.find(Wrong, "a dead letter names %v, where no committed record is", place{l, offset})
		}
	}
}
