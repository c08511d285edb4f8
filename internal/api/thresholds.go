package api

import (
	"context"
	"errors"
	"math"
	"net/http"
	"slices"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/intmath"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/ranker"
)

const (
	// maxNominees is about the most keys that the group names in one round.
	maxNominees = 8192
	// A look-up costs about as much as the scan of one key for each partition, and of lookUpCost more for its messages.
	// Look-ups that cost no more than the scan of fewKeys are always made.
	lookUpCost = 50
	fewKeys    = 20_000

	noFloor = math.MinInt64
)

// nominateReading has each partition name its largest keys, and bound its part of every other. A key that nobody names
// holds at most the total of those bounds, wherever its parts are. So once the named keys have been looked up on all
// partitions, the ranking is settled if the last on the list is above that total. If it is not, that key's value, shared
// out among the partitions, is the floor down to which they name keys in a second round.
//
// Values are the measure's with its scale folded in.
var nominateReading = reading[nominateQuery, nominees]{route: "nominate", peerTimeout: peerTimeout, read: (*service).nominate}

type nominateQuery struct {
	ranking
	// Limit is the most keys to name, none of which need be below Floor. It is for each partition if Split, and otherwise
	// for the replica.
	Limit int   `json:"limit"`
	Floor int64 `json:"floor"`
	// Split says that a key's value may be the total of several parts.
	Split bool `json:"split,omitempty"`
}

type nominees struct {
	Keys []string `json:"keys"`
	// Rest is the most that the replica holds of any other key. It is 0 only if it holds nothing of any.
	Rest int64 `json:"rest"`
	// Live is the number of keys that a scan would read.
	Live int `json:"live"`
}

func (q *nominateQuery) include(rest *int64, more int64) {
	if q.Split {
		*rest = intmath.AddCapped(*rest, more)
	} else {
		*rest = max(*rest, more)
	}
}

// boundingAggregate returns the sum, count or max that a measure cannot exceed, or lacking.
func (sel selection) boundingAggregate() int {
	if sel.measure == lacking {
		return lacking
	}
	switch m := &sel.set.Measures[sel.measure]; m.Kind {
	case measure.Sum, measure.Count, measure.Max:
		return m.Aggregate
	case measure.Distinct:
		return m.Events()
	default:
		return lacking
	}
}

// rankByThresholds returns nil if the ranking takes a scan: no bound orders the measure, the data is too flat, or some
// replica is of a release that has only the scan. It adds the progress of what it reads to read.
func (s *service) rankByThresholds(ctx context.Context, sel selection, r ranking, k int, read *progress) (*leaders, error) {
	if sel.boundingAggregate() == lacking {
		return nil, nil
	}
	kind, shares := sel.set.Measures[sel.measure].Kind, 1
	// Where values fall as 1/rank, twice k from each partition leave a total of half the k-th.
	q := nominateQuery{ranking: r, Limit: 2*k + 4, Floor: noFloor, Split: s.maySplit() && kind != measure.Max}
	if q.Split {
		shares = max(s.replica.PartitionCount(), 1)
	}
	var names []string
	enough := int64(view.NoBound) // a rest below this is worth the look-ups
	for range 2 {
		answers, after, err := nominateReading.gather(ctx, s, q)
		if failure, ok := errors.AsType[*Failure](err); ok && failure.Status == http.StatusServiceUnavailable && ctx.Err() == nil {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		rest, live := int64(0), 0
		for _, a := range answers {
			if a.Rest < 0 {
				return nil, errBadReply
			}
			q.include(&rest, a.Rest)
			names, live = append(names, a.Keys...), live+a.Live
		}
		slices.Sort(names)
		if names = slices.Compact(names); rest >= enough || len(names)*(s.replica.PartitionCount()+lookUpCost) > max(live, fewKeys) {
			return nil, nil
		}
		best, err := s.rankNamed(ctx, sel, r, k, names, &after)
		if err != nil {
			return nil, err
		}
		// Only a key that is known to be cut off lets others_max be other than null.
		if enough = 1; best.HasOthers {
			enough = max(best.Best[k-1].value.Lo.Coef, 1)
		}
		if rest < enough {
			if rest > 0 {
				best.turnAway(ceiling{decimal.Fixed{Coef: rest, Exp: best.Best[0].value.Lo.Exp}})
			}
			read.include(after)
			return &best, nil
		}
		if q.Limit, q.Floor = max(q.Limit, maxNominees/max(shares, len(answers))), (enough-1)/int64(shares)+1; q.Floor == 1 {
			q.Floor = noFloor // so that no rest is left, not even of negative values
		}
	}
	return nil, nil
}

// rankNamed looks keys up on every partition, and ranks them among themselves.
func (s *service) rankNamed(ctx context.Context, sel selection, r ranking, k int, names []string, read *progress) (leaders, error) {
	parts := make(map[string][][]ranker.Bounds, len(names))
	for keys := range slices.Chunk(names, maxBatchKeys) {
		q := partsQuery{Keys: keys, Aggregates: r.Aggregates, Ends: slices.Repeat([]int64{r.End}, len(keys)), Spans: []span{r.Span}}
		answers, after, err := partsReading.gather(ctx, s, q)
		if err != nil {
			return leaders{}, err
		}
		read.include(after)
		for _, p := range slices.Concat(answers...) {
			if p.Key < 0 || p.Key >= len(keys) {
				return leaders{}, errBadReply
			}
			parts[keys[p.Key]] = append(parts[keys[p.Key]], p.Sums)
		}
	}
	best := leaders{k: k}
	err := best.offerParts(sel, parts)
	return best, err
}

func (s *service) nominate(ctx context.Context, served []view.Partition, q nominateQuery) (nominees, error) {
	if q.Limit < 1 || q.Limit > maxNominees || q.Span.Running {
		return nominees{}, errBadCall
	}
	sel, err := s.selectRanked(q.ranking)
	if err != nil {
		return nominees{}, err
	}
	search := view.Search{Aggregate: sel.boundingAggregate(), From: q.Span.start(q.End), To: q.End, Floor: q.Floor}
	if search.Aggregate == lacking {
		return nominees{Rest: view.NoBound}, nil
	} else if q.Floor == noFloor {
		search.Trial = q.Limit
	}
	var a nominees
	var best leaders
	readKey, scratch := s.keyReader(sel, q.ranking), make([]event.Sum, len(s.set.Aggregates))
	read := func(k view.Key) (floor int64) {
		if bounds := readKey(k); bounds != nil {
			if v := sel.valueWith(scratch, bounds); v.Valid && ceilingOf(v).Coef < q.Floor {
				best.turnAway(ceilingOf(v))
			} else {
				best.offer(k.Name, bounds, v)
			}
		}
		return best.floor()
	}
	together := max(len(served), 1)
	if q.Split {
		together = 1
	}
	for partitions := range slices.Chunk(served, together) {
		best = leaders{k: q.Limit}
		var rest int64
		for _, partition := range partitions {
			if ctx.Err() != nil {
				return nominees{}, errTimeout
			}
			unread, live := partition.Search(search, read)
			if rest, a.Live = max(rest, unread), a.Live+live; rest == view.NoBound {
				return nominees{Rest: rest}, nil
			}
		}
		if best.trim(); best.HasOthers {
			rest = max(rest, best.OthersMax.Coef, 1)
		}
		q.include(&a.Rest, rest)
		for _, e := range best.Best {
			a.Keys = append(a.Keys, e.Key)
		}
	}
	return a, nil
}
