package alertmanager

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// The model is what is firing on each partition. The server is what a reader of the board's changes believes.
func TestBoardAgainstAModel(t *testing.T) {
	for seed := range uint64(6) {
		rng, now := rand.New(rand.NewPCG(seed, 1)), time.Unix(1e9, 0)
		b, keys := newBoard(slices.Values([]string{"hot"})), []int{100, 3 * Cap}[seed%2]
		model, server := [2]map[string]Firing{{}, {}}, map[identity]bool{}
		var version uint64
		b.commit(0, changes("gone", false, 0, "k"), 0, now)
		b.commit(1, changes("gone", false, 0, "k"), 0, now)
		for range 150 {
			now = now.Add(refillEvery)
			p, firing, history := rng.Int32N(2), rng.IntN(2) == 0, rng.IntN(4) == 0
			var changed []string
			for range rng.IntN(keys / 2) {
				key := fmt.Sprint(rng.IntN(keys))
				if _, was := model[p][key]; was != firing {
					if changed, model[p][key] = append(changed, key), (Firing{"hot", key, now.UnixMilli()}); !firing {
						delete(model[p], key)
					}
				}
			}
			var presentMs int64
			if history {
				presentMs = math.MaxInt64
			}
			b.commit(p, changes("hot", firing, now.UnixMilli(), changed...), presentMs, now)
			for id := range int32(2) {
				if !history && b.wants(id, now) {
					b.read(id, each(maps.Values(model[id])), now)
				}
			}
			for id, e := range b.due(version, false, now) {
				if history && !server[id] {
					t.Fatalf("seed %d: history sent %v", seed, id)
				}
				if server[id] = true; !e.endedAt.IsZero() {
					delete(server, id)
				}
			}
			version = b.version
			for id := range server {
				if _, ok := model[id.partition][id.key]; !ok {
					t.Fatalf("seed %d: %v is shown and not firing", seed, id)
				}
			}
			if all := len(model[0]) + len(model[1]); !history && (len(server) != min(all, Cap) || b.waiting["hot"] != all-len(server)) {
				t.Fatalf("seed %d: of %d, %d are shown and %d wait", seed, all, len(server), b.waiting["hot"])
			}
		}
	}
}

func TestOldestGetThePlacesAndEndsAreForgotten(t *testing.T) {
	b, now := newBoard(slices.Values([]string{"hot"})), time.Unix(1e9, 0)
	var firing []Firing
	for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(10 * Cap) {
		firing = append(firing, Firing{"hot", fmt.Sprint(i), int64(i)}, Firing{"removed", fmt.Sprint(i), 0})
	}
	b.read(0, each(slices.Values(firing)), now)
	for id, e := range b.due(0, true, now) {
		if e.sinceMs >= Cap || id.alert != "hot" {
			t.Fatalf("%v has a place", id)
		}
	}
	b.release(0, now)
	b.read(0, func(func(Firing)) {}, now)
	for i := range 3 * changesKept {
		b.commit(0, changes("hot", i%2 == 0, 1, fmt.Sprint(i/2)), 0, now)
	}
	if len(b.entries) > changesKept {
		t.Errorf("the board holds %d ended alerts", len(b.entries))
	}
	if left := maps.Collect(b.due(0, true, now.Add(endedFor+1))); len(left)+len(b.entries) > 0 {
		t.Errorf("%d ends are sent for ever", len(left))
	}
}
