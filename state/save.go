package state

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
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

	// ARGV: token, command, its arguments.
	fencedScript = redis.NewScript(`
if redis.call('HGET', KEYS[1], 'owner') ~= ARGV[1] then return 0 end
redis.call(ARGV[2], KEYS[1], unpack(ARGV, 3))
return 1`)

	// ARGV: token, old head, new head, next owner, first new piece, last new piece. A failover can take away pieces
	// or heads that were acknowledged, so it checks for both.
	publishScript = redis.NewScript(`
local head = redis.call('HGET', KEYS[1], 'head') or ''
if head ~= ARGV[2] and head ~= ARGV[3] or redis.call('HGET', KEYS[1], 'owner') ~= ARGV[1] then return 0 end
for n = tonumber(ARGV[5]), tonumber(ARGV[6]) do
  if redis.call('HEXISTS', KEYS[1], string.format('%d', n)) == 0 then return 0 end
end
redis.call('HSET', KEYS[1], 'head', ARGV[3], 'owner', ARGV[4])
return 1`)
)

// Checkpoint is one write to a slot.
type Checkpoint struct {
	Head []byte
	// Pieces follow the stored ones, or replace them if Snapshot is set. Save may append to each.
	Pieces   [][]byte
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
	n, err := claimScript.Run(ctx, s.client, []string{s.key}, s.token).Int()
	return n == 2, s.fail("claim", markFull(err))
}

// Save stores c atomically. After an error the outcome is unknown: call Claim and Head, then save a snapshot.
func (s *Slot) Save(ctx context.Context, c Checkpoint) error {
	return s.fail("write", s.save(ctx, c))
}

func (s *Slot) save(ctx context.Context, c Checkpoint) error {
	if err := s.sweep(ctx); err != nil {
		return err
	}
	old := s.manifest
	m := manifest{first: old.first, next: old.next, chain: old.chain, head: c.Head}
	if c.Snapshot {
		m.first, m.chain = m.next, 0
	}
	s.swept = false
	for pieces := range slices.Chunk(c.Pieces, piecesPerCall) {
		var args []any
		for _, piece := range pieces {
			sealed := seal(piece)
			args = append(args, pieceField(m.next), sealed)
			m.next, m.chain = m.next+1, extend(m.chain, sealed)
		}
		if err := s.fenced(ctx, "HSET", args); err != nil {
			if errors.Is(err, ErrFull) {
				_ = s.sweep(ctx) // frees the pieces so far; if it fails, the next Save sweeps first
			}
			return err
		}
	}
	stored := string(m.encode())
	outdated := m.first > old.first
	nextOwner := s.token
	if c.Release && !outdated {
		nextOwner = ""
	}
	if err := s.run(ctx, publishScript, s.stored, stored, nextOwner, old.next, m.next-1); err != nil {
		return err
	}
	s.stored, s.manifest, s.swept = stored, m, !outdated
	if err := s.sweep(ctx); err != nil || !c.Release || !outdated {
		return err
	}
	return s.fenced(ctx, "HSET", []any{ownerField, ""})
}

// sweep deletes the pieces that the head does not name: those that it replaced, and those of a write that failed.
func (s *Slot) sweep(ctx context.Context) error {
	if s.swept {
		return nil
	}
	fields, err := s.client.HKeys(ctx, s.key).Result()
	if err != nil {
		return err
	}
	var unused []any
	for _, field := range fields {
		if n, err := strconv.ParseInt(field, 10, 64); err == nil && (n < s.manifest.first || n >= s.manifest.next) {
			unused = append(unused, field)
		}
	}
	for some := range slices.Chunk(unused, 16*piecesPerCall) {
		if err := s.fenced(ctx, "HDEL", some); err != nil {
			return err
		}
	}
	s.swept = true
	return nil
}

func (s *Slot) fenced(ctx context.Context, command string, args []any) error {
	return s.run(ctx, fencedScript, append([]any{command}, args...)...)
}

func (s *Slot) run(ctx context.Context, script *redis.Script, args ...any) error {
	if s.token == "" {
		return ErrFenced
	}
	n, err := script.Run(ctx, s.client, []string{s.key}, append([]any{s.token}, args...)...).Int()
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
