package state

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
)

var write = flag.Bool("write", false, "also store a sample of this build's version")

// twoPieces is the size of two pieces of one letter each.
const twoPieces = 10

func newSpreadFixture(t *testing.T) fixture {
	f := newFixture(t)
	f.hashBytes = twoPieces
	return f
}

// expectPieces checks the number of pieces in each of the group's hashes.
func (f fixture) expectPieces(want ...int) {
	f.t.Helper()
	keys, err := f.keys(f.t.Context())
	var got []int
	for n := range keys {
		fields := f.client.HKeys(f.t.Context(), f.Slot("in", 3).hash(n)).Val()
		got = append(got, len(slices.DeleteFunc(fields, func(field string) bool { return field == ownerField || field == headField })))
	}
	if !slices.Equal(got, want) || err != nil {
		f.t.Fatalf("the hashes %q have %v pieces, want %v: %v", keys, got, want, err)
	}
}

// growAndShrink is the life of a checkpoint over several hashes.
func (f fixture) growAndShrink() {
	slot, _ := f.claim()
	f.save(slot, checkpoint("one a b c", true))
	slot, _ = f.claim()
	f.save(slot, Checkpoint{Head: []byte("two"), Stream: slices.Values(checkpoint("- d e oversized-piece f", false).Pieces)})
	f.expect("two a b c d e oversized-piece f")
	f.expectPieces(2, 2, 1, 1, 1)
	f.save(slot, checkpoint("three g h i", true))
	f.expect("three g h i")
	f.expectPieces(2, 1)
	if n, err := f.Clear(f.t.Context()); n != 1 || err != nil {
		f.t.Errorf("Clear deleted %d checkpoints, with the error %v", n, err)
	}
	f.expectPieces()
}

var bracedNames = []string{"", "{tag}", "{", "}", "{}", "}{", "{}{x}", "a{b{c}d}", `*[\`}

func TestLargeCheckpointIsSpreadOverHashes(t *testing.T) {
	for _, name := range bracedNames {
		f := newFixture(t)
		f.Store = New(f.Redis, f.Name("group")+name)
		f.hashBytes = twoPieces
		f.growAndShrink()
	}
}

func TestClusterTakesEveryGroupsHashes(t *testing.T) {
	env := testenv.Real(t)
	client := testenv.RedisClient(t, servers.StartCluster(t, servers.RedisOptions{}).Settings())
	for _, name := range bracedNames {
		f := fixture{env, New(client, "group"+name), t}
		f.hashBytes = twoPieces
		f.growAndShrink()
	}
}

func TestClusterSlotIsTheSpecifications(t *testing.T) {
	for key, want := range map[string]uint16{"123456789": 0x31c3, "x{123456789}{y}": 0x31c3, "foo": 12182} {
		if got := clusterSlot(key); got != want {
			t.Errorf("%q is in slot %d, want %d", key, got, want)
		}
	}
}

// dying is a client whose process ends after a number of scripts.
type dying struct {
	redis.UniversalClient
	scripts int
}

var errDead = errors.New("the process has ended")

func (d *dying) EvalSha(ctx context.Context, sha string, keys []string, args ...any) *redis.Cmd {
	if d.scripts--; d.scripts < 0 {
		return redis.NewCmdResult(nil, errDead)
	}
	return d.UniversalClient.EvalSha(ctx, sha, keys, args...)
}

func TestCrashAtEveryCommandLeavesAWholeCheckpointAndLeaksNothing(t *testing.T) {
	const before, after = "one a b c d e", "two f g h i j k l m n"
	f := newSpreadFixture(t)
	for _, headLost := range []bool{false, true} {
		for scripts, err := 0, errDead; err != nil; scripts++ {
			slot, _ := f.claim()
			f.save(slot, checkpoint(before, true))
			slot.store = &Store{client: &dying{f.Redis, scripts}, hashBytes: twoPieces}
			if err = slot.Save(t.Context(), checkpoint(after, true)); err != nil && !errors.Is(err, errDead) {
				t.Fatal(err)
			}
			if got, err := f.read(); got != before && got != after || err != nil {
				t.Fatalf("after %d commands, read %q, %v", scripts, got, err)
			}
			if headLost {
				f.Redis.Del(t.Context(), slot.key)
			}
			slot, _ = f.claim()
			f.save(slot, checkpoint("three z", true))
			f.expectPieces(1)
		}
	}
}

func TestOwnerThatIsReplacedMidwayWritesToNoHash(t *testing.T) {
	f := newSpreadFixture(t)
	old, _ := f.claim()
	err := old.Save(t.Context(), Checkpoint{Snapshot: true, Stream: func(yield func([]byte) bool) {
		for i := 0; yield([]byte("x")); i++ {
			if i == 4 {
				slot, _ := f.claim()
				f.save(slot, checkpoint("new a b c", true))
			}
		}
	}})
	if !errors.Is(err, ErrFenced) {
		t.Errorf("got %v", err)
	}
	f.expect("new a b c")
	f.expectPieces(2, 1)
}

func TestEvictedHashIsNoticed(t *testing.T) {
	f := newSpreadFixture(t)
	slot, _ := f.claim()
	f.save(slot, checkpoint("one a b c d e f g", true))
	f.Redis.Del(t.Context(), slot.hash(1))
	if _, err := f.read(); !errors.Is(err, ErrCorrupt) {
		t.Errorf("reading gave %v", err)
	}
	if err := slot.Save(t.Context(), checkpoint("two", false)); !errors.Is(err, ErrFenced) {
		t.Errorf("saving changes gave %v", err)
	}
	slot, _ = f.claim()
	f.save(slot, checkpoint("three h", true))
	f.expectPieces(1)
}

func TestSlowReaderGetsThroughConstantSnapshots(t *testing.T) {
	f := newFixture(t)
	slot, _ := f.claim()
	large := checkpoint("one"+strings.Repeat(" "+strings.Repeat("x", aheadBytes/piecesPerCall+1), piecesPerCall+1), true)
	f.save(slot, large)
	for _, want := range []error{errChanged, nil} {
		reader, loaded := f.Slot("in", 3), 0
		if _, err := reader.Head(t.Context()); err != nil {
			t.Fatal(err)
		}
		err := reader.Pieces(t.Context(), func([]byte) error {
			if loaded++; loaded == 1 {
				f.save(slot, large)
			}
			return nil
		})
		if !errors.Is(err, want) || err == nil && loaded != len(large.Pieces) {
			t.Fatalf("loaded %d pieces with the error %v, want %v", loaded, err, want)
		}
	}
}

// A sample has the fields of each key. That of version 1 was written by the release that had it.
func TestStoredSamplesOpenAndGoOn(t *testing.T) {
	open := func() fixture {
		env := testenv.Embedded(t)
		f := fixture{env, New(env.Redis, "g"), t}
		f.hashBytes = twoPieces
		return f
	}
	if *write {
		open().writeSample()
	}
	for v := 1; v <= version; v++ {
		f := open()
		var sample map[string]map[string][]byte
		data, err := os.ReadFile(samplePath(v))
		if err = errors.Join(err, json.Unmarshal(data, &sample)); err != nil {
			t.Fatal(err)
		}
		for key, fields := range sample {
			for field, value := range fields {
				f.Redis.HSet(t.Context(), key, field, value)
			}
		}
		f.expect("two a b c d e")
		slot, _ := f.claim()
		f.save(slot, checkpoint("three f g", false))
		f.expect("three a b c d e f g")
		f.save(slot, checkpoint("four h", true))
		f.expectPieces(1)
	}
}

func samplePath(version int) string {
	return filepath.Join("testdata", fmt.Sprintf("v%d.json", version))
}

func (f fixture) writeSample() {
	slot, _ := f.claim()
	f.save(slot, checkpoint("none z", true))
	f.save(slot, checkpoint("one a b c", true))
	f.save(slot, checkpoint("two d e", false))
	sample := map[string]map[string][]byte{}
	for _, key := range f.FakeRedis.Keys() {
		sample[key] = map[string][]byte{}
		for field, value := range f.Redis.HGetAll(f.t.Context(), key).Val() {
			sample[key][field] = []byte(value)
		}
	}
	data, err := json.MarshalIndent(sample, "", " ")
	if err = errors.Join(err, os.WriteFile(samplePath(version), append(data, '\n'), 0o644)); err != nil {
		f.t.Fatal(err)
	}
}
