package api

import (
	"context"
	"slices"
	"time"

	"github.com/slidesum/slidesum/internal/kafka"
)

// A partition whose owner is alive but out of reach may take a key that is not at home there, so what its commit says is
// believed only briefly.
const (
	placementsRefreshAge = 250 * time.Millisecond
	placementsMaxAge     = time.Second
)

// scope says which partitions a query needs. With no keys it needs all.
type scope struct {
	keys []string
	// homes, unless nil, has the one partition that can hold each key.
	homes []int32
	// placements is read only once an owner has failed to answer, and may be nil even then.
	placements map[int32]kafka.Placement
	count      int
}

func (s *service) scopeOf(keys ...string) *scope {
	sc := &scope{keys: keys}
	for _, key := range keys {
		id, known := s.replica.PartitionOf([]byte(key))
		if !known {
			return &scope{keys: keys}
		}
		sc.homes = append(sc.homes, id)
	}
	return sc
}

// narrow learns from the group's commits where the keys cannot be.
func (s *service) narrow(ctx context.Context, sc *scope) {
	if len(sc.keys) == 0 || sc.homes != nil {
		return
	}
	if last := s.placements.get(ctx, placementsRefreshAge, placementsMaxAge, kafkaPatience); time.Since(last.at) <= placementsMaxAge {
		sc.placements, sc.count = last.value, s.replica.PartitionCount()
	}
}

// mayHold reports that a partition is not known to be without key i.
func (sc *scope) mayHold(partition int32, i int) bool {
	if sc.homes != nil {
		return sc.homes[i] == partition
	}
	return sc.placements[partition].MayHold([]byte(sc.keys[i]), partition, sc.count)
}

// needed returns those of the partitions that the query cannot do without.
func (sc *scope) needed(partitions []int32) []int32 {
	return slices.DeleteFunc(slices.Clone(partitions), func(id int32) bool {
		for i := range sc.keys {
			if sc.mayHold(id, i) {
				return false
			}
		}
		return len(sc.keys) > 0
	})
}
