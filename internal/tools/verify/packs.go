package verify

import (
	"context"
	"errors"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/internal/process/window"
)

// readRouted reads on past the commits, since routing runs ahead of the windows. An event gets the offset of the
// record that releases it, or the partition's end if none has yet.
func (a *auditor) readRouted(ctx context.Context) error {
	format, err := decode.New(a.settings.Source, a.settings.Job, a.schemas)
	if err != nil {
		return err
	}
	originals := repartition.Originals{
		Decoder: format.NewDecoder(),
		Fetch:   func(wanted kafka.Wanted, visit func(*kgo.Record)) error { return a.admin.FetchEach(ctx, wanted, visit) },
	}
	ranges, merges := map[int32]kafka.Span{}, map[int32]*repartition.Merge{}
	for _, l := range a.windows {
		ranges[l.partition] = kafka.Span{Start: l.firstRead(), End: l.held.End}
		merges[l.partition] = repartition.NewMerge(&a.spec.Set, a.settings.Job, originals)
		a.report.Unread += l.held.End - min(max(l.next, l.held.Start), l.held.End)
	}
	err = kafka.Read(ctx, a.connection, a.settings.RepartitionTopic(), ranges, func(r *kgo.Record) error {
		l, merge := a.windows[r.Partition], merges[r.Partition]
		released, err := merge.Add(r)
		if err == nil {
			return a.addReleased(ctx, l, merge, r.Offset, released)
		} else if errors.Is(err, repartition.ErrBegin) {
			return nil
		}
		l.origins = append(l.origins, place{l, r.Offset})
		return a.add(l, r.Offset, fingerprint(r.Key, r.Value), decoded{err: err})
	})
	for _, l := range a.windows {
		if merge := merges[l.partition]; err == nil {
			err = a.addReleased(ctx, l, merge, l.held.End, merge.ReleaseAll())
		}
	}
	return err
}

func (a *auditor) addReleased(ctx context.Context, l *log, merge *repartition.Merge, offset int64, count int) error {
	const tries = 100 // for a schema
	var one [1]window.Arrival
	for i := range count {
		lostMs, err := merge.Read(i, one[:])
		for try := 1; err != nil && try < tries && retry.Sleep(ctx, 100*time.Millisecond); try++ {
			lostMs, err = merge.Read(i, one[:])
		}
		if err != nil {
			return err
		}
		if lostMs != window.Never {
			l.excuse = "it has events that were repartitioned for an earlier job file, whose originals are gone"
		}
		r, from := a.recordOf(l, record{offset: offset}, &one[0].Event, 0), merge.Origin(i)
		if r.timeMs, r.passedMs = one[0].TimeMs, one[0].TimeMs-one[0].LeadMs-a.spec.DelayMs; len(one[0].Key) > 0 {
			r.key = l.history(one[0].Key)
		}
		l.records, l.origins = append(l.records, r), append(l.origins, place{a.logs[logID{from.Topic, from.Partition}], from.Offset})
	}
	return nil
}
