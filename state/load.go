package state

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/redis/go-redis/v9"
)

const (
	ownerField = "owner"
	headField  = "head"
	// piecesPerCall keeps one command to about a megabyte.
	piecesPerCall = 4
	// aheadBytes is how much a reader that is not the owner fetches before it loads any.
	aheadBytes = 8 << 20
)

var errChanged = errors.New("the checkpoint was replaced while it was being read; try again")

// Slot is one partition's checkpoint, as seen by one owner or reader. It is not safe for concurrent use.
type Slot struct {
	store  *Store
	key    string
	hashes []string // the keys of the first so many hashes
	token  string   // this owner's name in the owner field

	stored   string // the head field as last read or written
	manifest manifest
	// swept says that the hashes hold no pieces but the manifest's.
	swept bool
	// reach is the number of hashes that are known to have had pieces since. An eviction may have emptied any of them.
	reach int
}

// Head returns the head of the checkpoint, or nil if there is none.
func (s *Slot) Head(ctx context.Context) ([]byte, error) {
	stored, err := s.store.client.HGet(ctx, s.key, headField).Result()
	if err != nil && !errors.Is(err, redis.Nil) {
		return nil, s.fail("read", err)
	}
	s.stored, s.manifest = stored, manifest{}
	if err != nil {
		return nil, nil
	}
	if s.manifest, err = decodeManifest([]byte(stored)); err != nil {
		return nil, s.fail("read", err)
	}
	s.reach = max(s.reach, s.manifest.hashes())
	return s.manifest.head, nil
}

// Pieces passes each piece of the checkpoint that Head last returned to load, in order. If it fails, what load was
// given must be thrown away.
//
// The owner may replace the checkpoint under a reader that has not claimed it. The store's next reader of that
// partition then fetches every piece before it loads one, which takes less time than the owner needs for a snapshot.
func (s *Slot) Pieces(ctx context.Context, load func(piece []byte) error) error {
	ahead := 0
	if _, again := s.store.overtaken.LoadAndDelete(s.key); s.token == "" && again {
		ahead = math.MaxInt
	} else if s.token == "" {
		ahead = aheadBytes
	}
	err := s.readPieces(ctx, ahead, load)
	if errors.Is(err, ErrCorrupt) {
		switch stored, again := s.store.client.HGet(ctx, s.key, headField).Result(); {
		case again != nil && !errors.Is(again, redis.Nil):
			err = again
		case stored != s.stored:
			s.store.overtaken.Store(s.key, nil)
			err = errChanged
		}
	}
	return s.fail("read", err)
}

// readPieces loads what it has fetched whenever that is more than ahead bytes.
func (s *Slot) readPieces(ctx context.Context, ahead int, load func(piece []byte) error) error {
	var chain uint32
	var held [][]byte
	var heldBytes int
	loadHeld := func() error {
		for i, piece := range held {
			held[i] = nil // the pieces give way to what is made of them
			if err := cmp.Or(ctx.Err(), load(piece)); err != nil {
				return err
			}
		}
		held, heldBytes = held[:0], 0
		return nil
	}
	for hash := range s.manifest.hashes() {
		for n, end := s.manifest.piecesIn(hash); n < end; n += piecesPerCall {
			pieces, err := s.fetch(ctx, hash, n, min(n+piecesPerCall, end), &chain)
			for _, piece := range pieces {
				held, heldBytes = append(held, piece), heldBytes+len(piece)
			}
			if err == nil && heldBytes > ahead {
				err = loadHeld()
			}
			if err != nil {
				return err
			}
		}
	}
	if chain != s.manifest.chain {
		return fmt.Errorf("the pieces are not those that the head names: %w", ErrCorrupt)
	}
	return loadHeld()
}

// fetch returns a hash's pieces from one number up to another, and extends chain by them.
func (s *Slot) fetch(ctx context.Context, hash int, from, end int64, chain *uint32) (pieces [][]byte, err error) {
	var fields []string
	for n := from; n < end; n++ {
		fields = append(fields, pieceField(n))
	}
	values, err := s.store.client.HMGet(ctx, s.hash(hash), fields...).Result()
	for i, value := range values {
		text, _ := value.(string)
		sealed := []byte(text)
		piece, ok := unseal(sealed)
		if !ok {
			return nil, fmt.Errorf("piece %s is missing or fails its checksum: %w", fields[i], ErrCorrupt)
		}
		pieces, *chain = append(pieces, piece), extend(*chain, sealed)
	}
	return pieces, err
}

func pieceField(n int64) string { return strconv.FormatInt(n, 10) }

func (s *Slot) fail(action string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s checkpoint %s: %w", action, s.key, err)
}
