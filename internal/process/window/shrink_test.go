package window

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/process/view"
)

// floodOf gives a story many keys in one second, of which every 50th lasts.
func floodOf(s *story, random *rand.Rand, keys int, second int64) {
	for k := range keys {
		name := fmt.Sprint(k, strings.Repeat("x", k%23))
		if k%50 != 0 {
			name = fmt.Sprint(second, "/", name)
		}
		s.add(name, 1+random.Int64N(1000), second)
	}
}

func TestShrinkingChangesNoRowAnswerOrCheckpoint(t *testing.T) {
	counting := countSpec()
	counting.MaxKeys, counting.KeyTTLMs, counting.EmitEveryMs = 1<<30, 40_000, 1000
	for seed := range uint64(4) {
		spec := []Spec{timeSpec(), counting}[seed%2]
		plain, shrunk, random := newStory(t, spec), newStory(t, spec), rand.New(rand.NewPCG(seed, 1))
		var stored [][]byte
		for second := int64(0); second < 200; second += 1 + random.Int64N(25) {
			keys := 100 + random.IntN(4)/3*random.IntN(3000)
			for _, s := range []*story{plain, shrunk} {
				s.wall, s.rows = second, nil
				floodOf(s, rand.New(rand.NewPCG(seed, uint64(second))), keys, second)
				s.Tick(epoch+second*1000, s.offset)
				slices.Sort(s.rows)
			}
			if !slices.Equal(plain.rows, shrunk.rows) || plain.Len() != shrunk.Len() {
				t.Fatalf("seed %d, second %d: the rows differ", seed, second)
			}
			// A checkpoint is under way, or begins afterwards, and at times a scan cuts in.
			var saving *Saving
			var pieces [][]byte
			if random.IntN(2) == 0 {
				saving = shrunk.BeginSave(stored == nil)
				pieces, _ = saving.Slice(random.IntN(200))
			}
			release := func() {}
			shrunk.Shrink(func() {
				if seed >= 2 {
					release = shrunk.KeepIDs()
				}
			})
			if release(); saving == nil {
				saving = shrunk.BeginSave(stored == nil)
			}
			if saving.Snapshot {
				stored = nil
			}
			stored = slices.Concat(stored, pieces, saving.Rest())
			loaded := newStory(t, spec)
			loaded.BeginLoad(shrunk.Position(), &Stored{Version: Version, Spec: spec})
			for _, piece := range stored {
				if err := loaded.LoadPiece(piece); err != nil {
					t.Fatal(err)
				}
			}
			want := encodedKeys(plain)
			if !slices.Equal(encodedKeys(shrunk), want) || !slices.Equal(encodedKeys(loaded), want) {
				t.Fatalf("seed %d, second %d: the keys differ", seed, second)
			}
			if !spec.Count {
				expectBounded(t, shrunk, epoch/1000+second+1)
			}
		}
	}
}

func encodedKeys(s *story) (keys []string) {
	s.Scan(0, math.MaxInt32, func(k view.Key) {
		found, _ := s.Key(k.Name)
		encoded, _ := found.Ranker(0).AppendBinary(nil)
		keys = append(keys, string(k.Name)+string(encoded))
	})
	slices.Sort(keys)
	return keys
}

// expectBounded holds the index to every key's sum.
func expectBounded(t *testing.T, s *story, to int64) {
	bounds := s.index.bounds(0, to-20, to)
	s.Scan(0, math.MaxInt32, func(k view.Key) {
		if sum, bound := k.Window(0, to, 20).Sum, bounds[k.ID/blockKeys]; float32(sum) > bound {
			t.Fatalf("%s has %d in a block that is bounded by %g", k.Name, sum, bound)
		}
	})
}

func TestMemoryComesBackThoughSomeKeysOfAFloodLast(t *testing.T) {
	s, random := newStory(t, timeSpec()), rand.New(rand.NewPCG(1, 2))
	floodOf(s, random, 20_000, 0)
	for _, second := range []int64{50, 90} {
		s.wall = second
		for k := 0; k < 20_000; k += 50 {
			s.add(fmt.Sprint(k, strings.Repeat("x", k%23)), 1, second)
		}
	}
	release := s.KeepIDs()
	if s.Shrinkable() {
		t.Error("it would move keys under a scan")
	}
	if release(); !s.Shrinkable() {
		t.Fatal("it keeps the room of 20,000 keys")
	}
	s.Shrink(func() {})
	var names int
	for _, a := range s.keys.long {
		names += cap(a.bytes)
	}
	if k := &s.keys; k.count != 400 || len(k.pages) != 2 || len(k.words.pages) != 2 || len(s.stores[0].(*sums).pages) != 2 ||
		len(k.slots) > 1024 || len(k.free) > 0 || names > 400*30 {
		t.Errorf("%d keys keep %d pages, %d slots and %d bytes for names", k.count, len(k.pages), len(k.slots), names)
	}
}
