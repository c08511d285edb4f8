package state

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

// The scripts take absolute values and check before they write: one that fails midway keeps its earlier writes, and
// one whose reply is lost may be run again. Each returns 0 if it is fenced.
var (
	// It writes nothing if the claim stands, so that it also works while Redis is full.
	claimScript = redis.NewScript(`
local owner = redis.call('HGET', KEYS[1], 'owner')
if owner ~= ARGV[1] then redis.call('HSET', KEYS[1], 'owner', ARGV[1]) end
if owner == '' then return 2 end
return 1`)

	// KEYS: the first hash, and the one to change if that is another. ARGV: token, command, its arguments.
	fencedScript = redis.NewScript(`
if redis.call('HGET', KEYS[1], 'owner') ~= ARGV[1] then return 0 end
redis.call(ARGV[2], KEYS[#KEYS], unpack(ARGV, 3))
return 1`)

	// KEYS: every hash. ARGV: token, old head, new head, next owner, and for each hash the first and last of the pieces
	// to look for. A failover can take away pieces or heads that were acknowledged, so it checks for both.
	publishScript = redis.NewScript(`
local head = redis.call('HGET', KEYS[1], 'head') or ''
if head ~= ARGV[2] and head ~= ARGV[3] or redis.call('HGET', KEYS[1], 'owner') ~= ARGV[1] then return 0 end
for k = 1, #KEYS do
  for n = tonumber(ARGV[3 + 2*k]), tonumber(ARGV[4 + 2*k]) do
    if redis.call('HEXISTS', KEYS[k], string.format('%d', n)) == 0 then return 0 end
  end
end
redis.call('HSET', KEYS[1], 'head', ARGV[3], 'owner', ARGV[4])
return 1`)
)

// Checkpoint is one write to a slot.
type Checkpoint struct {
	Head []byte
	// Pieces follow the stored ones, or replace them if Snapshot is set. Save may append to each.
	Pieces [][]byte
	// Stream, if set, yields further pieces, which are written as they come. Save may stop it early if it fails.
	Stream   iter.Seq[[]byte]
	Snapshot bool
	// Release gives up the claim, and tells the next owner that nothing came after this checkpoint.
	Release bool
}

// Claim makes this handle the slot's owner, so that earlier owners can no longer write. released reports that the
// last owner ended with a checkpoint. Call Head next, before any Save.
func (s *Slot) Claim(ctx context.Context) (released bool, err error) {
	if s.token == "" {
		s.token = rand.Text()
	}
	s.swept = false
	n, err := claimScript.Run(ctx, s.store.client, []string{s.key}, s.token).Int()
	return n == 2, s.fail("claim", markFull(err))
}

// Save stores c atomically. After an error the outcome is unknown: call Claim and Head, then save a snapshot.
func (s *Slot) Save(ctx context.Context, c Checkpoint) error {
	return s.fail("write", s.save(ctx, c))
}

func (c *Checkpoint) all(yield func([]byte) bool) {
	for _, piece := range c.Pieces {
		if !yield(piece) {
			return
		}
	}
	if c.Stream != nil {
		c.Stream(yield)
	}
}

func (s *Slot) save(ctx context.Context, c Checkpoint) error {
	if err := s.sweep(ctx); err != nil {
		return err
	}
	m := s.manifest
	if c.Snapshot {
		m = manifest{first: m.next, next: m.next}
	}
	m.head, s.swept = c.Head, false
	if err := s.writePieces(ctx, &m, c.all); err != nil {
		if errors.Is(err, ErrFull) {
			_ = s.sweep(ctx) // frees the pieces so far; if it fails, the next Save sweeps first
		}
		return err
	}
	outdated := m.first > s.manifest.first
	nextOwner := s.token
	if c.Release && !outdated {
		nextOwner = ""
	}
	if err := s.publish(ctx, m, nextOwner); err != nil {
		return err
	}
	s.swept = !outdated
	if err := s.sweep(ctx); err != nil || !c.Release || !outdated {
		return err
	}
	return s.fenced(ctx, 0, "HSET", []any{ownerField, ""})
}

// writePieces stores pieces after those of m, and adds them to it.
func (s *Slot) writePieces(ctx context.Context, m *manifest, pieces iter.Seq[[]byte]) error {
	var args []any
	send := func() (err error) {
		if len(args) > 0 {
			err, args = s.fenced(ctx, len(m.cuts), "HSET", args), nil
		}
		return err
	}
	for piece := range pieces {
		sealed := seal(piece)
		if !m.fits(sealed, s.store.hashBytes) {
			if err := send(); err != nil {
				return err
			}
			m.cut()
		}
		args = append(args, pieceField(m.next), sealed)
		if m.add(sealed); len(args) < 2*piecesPerCall {
			continue
		}
		if err := send(); err != nil {
			return err
		}
	}
	return send()
}

// publish replaces the head, if every new piece is there and no hash has been evicted.
func (s *Slot) publish(ctx context.Context, m manifest, nextOwner string) error {
	stored := string(m.encode())
	var keys []string
	args := []any{s.stored, stored, nextOwner}
	for hash := range m.hashes() {
		from, end := m.piecesIn(hash)
		keys, args = append(keys, s.hash(hash)), append(args, max(from, min(s.manifest.next, end-1)), end-1)
	}
	err := s.run(ctx, publishScript, keys, args...)
	if err == nil {
		s.stored, s.manifest = stored, m
	}
	return err
}

// sweep deletes the pieces that the head does not name: those that it replaced, and those of a write that failed.
// Hashes are filled from the first and emptied from the last, so wherever an owner stopped, none lies beyond an empty one.
func (s *Slot) sweep(ctx context.Context) error {
	if s.swept {
		return nil
	}
	var unused [][]any
	for hash := 0; ; hash++ {
		fields, err := s.store.client.HKeys(ctx, s.hash(hash)).Result()
		if err != nil {
			return err
		}
		if len(fields) == 0 && hash >= max(s.reach, 1) {
			break
		}
		unused = append(unused, nil)
		from, end := s.manifest.piecesIn(hash)
		for _, field := range fields {
			if n, err := strconv.ParseInt(field, 10, 64); err == nil && (n < from || n >= end) {
				unused[hash] = append(unused[hash], field)
			}
		}
	}
	for hash, fields := range slices.Backward(unused) {
		for some := range slices.Chunk(fields, 16*piecesPerCall) {
			if err := s.fenced(ctx, hash, "HDEL", some); err != nil {
				return err
			}
		}
	}
	s.swept, s.reach = true, s.manifest.hashes()
	return nil
}

func (s *Slot) fenced(ctx context.Context, hash int, command string, args []any) error {
	s.reach = max(s.reach, hash+1)
	return s.run(ctx, fencedScript, slices.Compact([]string{s.key, s.hash(hash)}), append([]any{command}, args...)...)
}

func (s *Slot) run(ctx context.Context, script *redis.Script, keys []string, args ...any) error {
	if s.token == "" {
		return ErrFenced
	}
	n, err := script.Run(ctx, s.store.client, keys, append([]any{s.token}, args...)...).Int()
	if err == nil && n == 0 {
		return ErrFenced
	}
	return markFull(err)
}

// markFull looks inside the message, because Redis 6 puts a script's own prefix before it.
func markFull(err error) error {
	if err != nil && strings.Contains(err.Error(), "OOM command not allowed") {
		return fmt.Errorf("%w: %w", ErrFull, err)
	}
	return err
}
