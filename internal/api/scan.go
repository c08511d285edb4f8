package api

import (
	"context"
	"net/http"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/ranker"
)

// scanReading ranks by reading every key, also those that are split over partitions. Merging each partition's own
// top k would be wrong: a key can lead the group and no partition, or lead a partition and be cancelled by another. So the
// first scan also returns a fingerprint of every key with a sum. If none repeats, no key is split and the leaders are
// right. Otherwise a second scan sets the repeated keys aside and returns all their parts. A collision of
// fingerprints costs only that scan.
//
// Thresholds would send every key's name for flat data. Trusting a producer's partitioner would fail for keys that are
// hashed in one encoding and named in another. Earlier releases make and answer this call, so its messages must not change.
var scanReading = reading[scanQuery, scanAnswer]{route: "scan", peerTimeout: queryTimeout, read: (*service).scan}

type scanQuery struct {
	ranking
	K           int  `json:"k"`
	Fingerprint bool `json:"fingerprint,omitempty"`
	// Shared, in order, marks the keys to set aside.
	Shared fingerprints `json:"shared,omitempty"`
}

type scanAnswer struct {
	Leaders      leaders      `json:"leaders"`
	Fingerprints fingerprints `json:"fingerprints,omitempty"`
	Shared       []entry      `json:"shared,omitempty"`
}

// rankByScan adds the progress of what it reads to read.
func (s *service) rankByScan(ctx context.Context, sel selection, r ranking, k int, read *progress) (*leaders, error) {
	q := scanQuery{ranking: r, K: k, Fingerprint: s.maySplit()}
	answers, after, err := scanReading.gather(ctx, s, q)
	if err != nil {
		return nil, err
	}
	lists := make([]fingerprints, len(answers))
	for i, a := range answers {
		lists[i] = a.Fingerprints
	}
	q.Fingerprint, q.Shared = false, repeated(lists)
	if len(q.Shared) > maxSharedKeys {
		return nil, fail(http.StatusUnprocessableEntity,
			"%d keys are each on several partitions, and the limit is %d; use a shorter window, or set SLIDESUM_REPARTITION", len(q.Shared), maxSharedKeys)
	}
	if len(q.Shared) > 0 {
		if answers, after, err = scanReading.gather(ctx, s, q); err != nil {
			return nil, err
		}
	}
	read.include(after)
	return merge(sel, answers, k)
}

func (s *service) scan(ctx context.Context, served []view.Partition, q scanQuery) (scanAnswer, error) {
	if q.K < 1 || q.K > maxK || !slices.IsSorted(q.Shared) {
		return scanAnswer{}, errBadCall
	}
	sel, err := s.selectRanked(q.ranking)
	if err != nil {
		return scanAnswer{}, err
	}
	// The caller ranks all the keys of a replica that lacks only the measure.
	unranked := sel.measure == lacking && !slices.Contains(sel.inputs, lacking)
	if err := s.scans.enter(ctx); err != nil {
		return scanAnswer{}, err
	}
	defer s.scans.leave()
	a := scanAnswer{Leaders: leaders{k: q.K}}
	readKey, scratch := s.keyReader(sel, q.ranking), make([]event.Sum, len(s.set.Aggregates))
	read := func(k view.Key) {
		bounds := readKey(k)
		if bounds == nil {
			return
		}
		fingerprint := xxhash.Sum64(k.Name)
		if q.Fingerprint {
			a.Fingerprints = append(a.Fingerprints, fingerprint)
		}
		if _, shared := slices.BinarySearch(q.Shared, fingerprint); shared || unranked {
			a.Shared = append(a.Shared, newEntry(k.Name, bounds, measure.Value{}))
		} else if sel.measure != lacking {
			a.Leaders.offer(k.Name, bounds, sel.valueWith(scratch, bounds))
		}
	}
	for _, partition := range served {
		if ctx.Err() != nil {
			return scanAnswer{}, errTimeout
		}
		partition.Scan(read)
	}
	a.Leaders.trim()
	return a, nil
}

func merge(sel selection, answers []scanAnswer, k int) (*leaders, error) {
	best, parts := &leaders{k: k}, map[string][][]ranker.Bounds{}
	for _, a := range answers {
		for _, e := range slices.Concat(a.Leaders.Best, a.Shared) {
			parts[e.Key] = append(parts[e.Key], e.bounds())
		}
		if a.Leaders.HasOthers {
			best.turnAway(a.Leaders.OthersMax)
		}
	}
	return best, best.offerParts(sel, parts)
}
