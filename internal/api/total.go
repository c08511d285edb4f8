package api

import (
	"net/http"

	"github.com/slidesum/slidesum/internal/base/int128"
	"github.com/slidesum/slidesum/ranker"
)

// total adds up the bounds of a key's parts. Each fits int64, but their total, or a step on the way to it, may not.
type total struct{ lo, hi int128.Int }

func (t *total) add(b ranker.Bounds) {
	t.lo, t.hi = t.lo.Add(int128.Of(b.Lo)), t.hi.Add(int128.Of(b.Hi))
}

// bounds fails unless both ends, and the distance between them, fit int64.
func (t *total) bounds(key string) (ranker.Bounds, error) {
	lo, hi := t.lo.Clamp(), t.hi.Clamp()
	if !t.lo.Fits() || !t.hi.Fits() || hi-lo < 0 {
		return ranker.Bounds{}, fail(http.StatusUnprocessableEntity,
			"the sum of key %.200q over its partitions does not fit a 64-bit integer; ask for a shorter window", key)
	}
	return ranker.Bounds{Lo: lo, Hi: hi}, nil
}
