package state

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/testenv"
)

type fixture struct {
	*testenv.Env
	*Store
	t *testing.T
}

func newFixture(t *testing.T) fixture {
	env := testenv.New(t)
	return fixture{env, New(env.Redis, env.Name("group")), t}
}

func (f fixture) claim() (slot *Slot, released bool) {
	f.t.Helper()
	slot = f.Slot("in", 3)
	released, err := slot.Claim(f.t.Context())
	if err == nil {
		_, err = slot.Head(f.t.Context())
	}
	if err != nil {
		f.t.Fatal(err)
	}
	return slot, released
}

// checkpoint makes one from its head and pieces, parted by spaces.
func checkpoint(text string, snapshot bool) Checkpoint {
	parts := bytes.Fields([]byte(text))
	return Checkpoint{Head: parts[0], Pieces: parts[1:], Snapshot: snapshot}
}

func (f fixture) save(slot *Slot, c Checkpoint) {
	f.t.Helper()
	if err := slot.Save(f.t.Context(), c); err != nil {
		f.t.Fatal(err)
	}
}

func (f fixture) read() (string, error) {
	slot := f.Slot("in", 3)
	head, err := slot.Head(f.t.Context())
	if err == nil {
		err = slot.Pieces(f.t.Context(), func(piece []byte) error { head = fmt.Appendf(head, " %s", piece); return nil })
	}
	return string(head), err
}

func (f fixture) expect(want string) {
	f.t.Helper()
	if got, err := f.read(); got != want || err != nil {
		f.t.Fatalf("read %q, %v; want %q", got, err, want)
	}
}

func TestChangesFollowASnapshotAndTheNextReplacesThem(t *testing.T) {
	f := newFixture(t)
	f.expect("")
	slot, _ := f.claim()
	f.save(slot, checkpoint("one a b c d e f", true))
	slot, _ = f.claim()
	f.save(slot, checkpoint("two g", false))
	f.expect("two a b c d e f g")
	f.save(slot, checkpoint("three h", true))
	f.expect("three h")
	if fields := f.Redis.HKeys(t.Context(), slot.key).Val(); len(fields) != 3 {
		t.Errorf("the hash has the fields %q", fields)
	}
}

func TestOldOwnerIsFenced(t *testing.T) {
	f := newFixture(t)
	old, _ := f.claim()
	f.save(old, checkpoint("one a", true))
	f.claim()
	for _, text := range []string{"head-only", "two b"} {
		if err := old.Save(t.Context(), checkpoint(text, true)); !errors.Is(err, ErrFenced) {
			t.Errorf("saving %q gave %v", text, err)
		}
	}
	f.expect("one a")
}

func TestOldOwnerCannotTouchTheNewOwnersCheckpoint(t *testing.T) {
	f := newFixture(t)
	old, _ := f.claim()
	f.save(old, checkpoint("one a", true))
	slot, _ := f.claim()
	if err := old.Save(t.Context(), checkpoint("head-only", false)); !errors.Is(err, ErrFenced) {
		t.Errorf("replacing the head gave %v", err)
	}
	f.save(slot, checkpoint("two b", false))
	if err := old.Save(t.Context(), checkpoint("two c", false)); !errors.Is(err, ErrFenced) {
		t.Errorf("adding a piece gave %v", err)
	}
	f.expect("two a b")
}

func TestHeadIsRefusedIfRedisLostOneOfItsNewPieces(t *testing.T) {
	f := newFixture(t)
	slot, _ := f.claim()
	f.save(slot, checkpoint("one a", true))
	if err := slot.publish(t.Context(), manifest{next: 2}, slot.token); !errors.Is(err, ErrFenced) {
		t.Errorf("got %v", err)
	}
	f.expect("one a")
}

func TestChangesAreRefusedAfterRedisWentBack(t *testing.T) {
	f := newFixture(t)
	slot, _ := f.claim()
	f.save(slot, checkpoint("one a", true))
	earlier := slot.stored
	f.save(slot, checkpoint("two b", false))
	f.Redis.HSet(t.Context(), slot.key, headField, earlier)
	if err := slot.Save(t.Context(), checkpoint("three c", false)); !errors.Is(err, ErrFenced) {
		t.Errorf("got %v", err)
	}
	f.expect("one a") // with the pieces of two failed writes beside it
	slot, _ = f.claim()
	f.save(slot, checkpoint("four", false))
	if fields := f.Redis.HKeys(t.Context(), slot.key).Val(); slices.Contains(fields, "2") {
		t.Errorf("the hash still has the fields %q", fields)
	}
}

func TestReleaseIsSeenOnce(t *testing.T) {
	f := newFixture(t)
	for _, c := range []Checkpoint{checkpoint("one a", true), checkpoint("one", false), checkpoint("two b", true)} {
		slot, _ := f.claim()
		c.Release = true
		f.save(slot, c)
		_, first := f.claim()
		if _, second := f.claim(); !first || second {
			t.Errorf("after %q the claims saw %t and %t", c.Head, first, second)
		}
	}
}

func TestDamageIsNamed(t *testing.T) {
	later := string(seal(wire.AppendInts([]byte(magic), version+1)))
	for _, c := range []struct {
		field, value string
		want         error
	}{
		{"1", "", ErrCorrupt},
		{"1", "bXXXX", ErrCorrupt},
		{"1", string(seal([]byte("another"))), ErrCorrupt},
		{headField, "junk", ErrCorrupt},
		{headField, later, ErrTooNew},
	} {
		f := newFixture(t)
		slot, _ := f.claim()
		f.save(slot, checkpoint("one a b", true))
		f.Redis.HSet(t.Context(), slot.key, c.field, c.value)
		if _, err := f.read(); !errors.Is(err, c.want) || !strings.Contains(err.Error(), slot.key) {
			t.Errorf("field %s = %q gave %v, want %v", c.field, c.value, err, c.want)
		}
	}
}

func TestReaderOfAReplacedCheckpointIsToldToRetry(t *testing.T) {
	f := newFixture(t)
	slot, _ := f.claim()
	f.save(slot, checkpoint("one a", true))
	reader := f.Slot("in", 3)
	if _, err := reader.Head(t.Context()); err != nil {
		t.Fatal(err)
	}
	f.save(slot, checkpoint("two b", true))
	if err := reader.Pieces(t.Context(), func([]byte) error { return nil }); !errors.Is(err, errChanged) {
		t.Errorf("got %v", err)
	}
}

func TestClearSparesOtherData(t *testing.T) {
	f := newFixture(t)
	slot, _ := f.claim()
	f.save(slot, checkpoint("one a", true))
	other := f.prefix + "profile:7"
	f.Redis.HSet(t.Context(), other, "owner", "someone", "name", "something")
	if n, err := f.Clear(t.Context()); n != 1 || err != nil || f.Redis.Exists(t.Context(), other).Val() != 1 {
		t.Errorf("Clear deleted %d keys, with the error %v", n, err)
	}
	f.expect("")
}

func FuzzManifest(f *testing.F) {
	m := manifest{first: 1, next: 5, chain: 9, head: []byte("head"), cuts: []int64{2, 4}}
	body, _ := unseal(m.encode())
	f.Add(body)
	f.Fuzz(func(t *testing.T, body []byte) {
		m, err := decodeManifest(seal(bytes.Clone(body)))
		if err != nil {
			return
		}
		if again, err := decodeManifest(m.encode()); err != nil || again.next != m.next || !bytes.Equal(again.head, m.head) {
			t.Errorf("%+v became %+v, %v", m, again, err)
		}
	})
}
