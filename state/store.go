// Package state keeps checkpoints in Redis. Each partition has a hash, which holds a head and a run of numbered
// pieces: a snapshot, then the changes since. A large checkpoint goes on in further hashes. Pieces are written first
// and become part of the checkpoint only when the head is replaced, so no reader sees half of one and no command
// carries much. What the head and the pieces hold is up to the caller. docs/checkpoint-format.md draws the bytes.
//
// A field for each event key would leave nothing outdated, but cost Redis a command's work and a dictionary entry each.
package state

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/redis/go-redis/v9"

	"github.com/slidesum/slidesum/internal/base/wire"
)

var (
	// ErrCorrupt means that the stored checkpoint is damaged or incomplete.
	ErrCorrupt = wire.ErrCorrupt
	// ErrTooNew means that a later release wrote the checkpoint.
	ErrTooNew = wire.ErrTooNew
	// ErrFenced means that Redis no longer holds what this owner last left there: another has claimed the
	// partition, or Redis has lost writes.
	ErrFenced = errors.New("the checkpoint was claimed by another owner, or Redis lost it")
	// ErrFull means that Redis refused a write for lack of memory. It can still be read.
	ErrFull = errors.New("Redis is full") //nolint:staticcheck // a proper name
)

// Store is one consumer group's checkpoints.
type Store struct {
	client    redis.UniversalClient
	prefix    string
	hashBytes int64
	// overtaken has the keys of the checkpoints that were replaced under their last reader.
	overtaken *sync.Map
}

// New returns the store of group, whose Redis keys all start with the group's name and a colon.
func New(client redis.UniversalClient, group string) *Store {
	return &Store{client: client, prefix: group + ":", hashBytes: hashBytes, overtaken: new(sync.Map)}
}

// Slot returns a handle on one partition's checkpoint. It makes no call to Redis.
func (s *Store) Slot(topic string, partition int32) *Slot {
	return &Slot{store: s, key: s.prefix + topic + ":" + strconv.Itoa(int(partition))}
}

// Clear deletes every checkpoint of the group and returns how many there were.
func (s *Store) Clear(ctx context.Context) (int, error) {
	keys, err := s.keys(ctx)
	for i := 0; err == nil && i < len(keys); i++ {
		err = s.client.Unlink(ctx, keys[i]).Err()
	}
	if err != nil {
		return 0, fmt.Errorf("delete checkpoints: %w", err)
	}
	return len(slices.DeleteFunc(keys, func(key string) bool { return !isFirstHash(key) })), nil
}

// keys lists the hashes under the prefix that have only this package's fields, so that Clear spares others' data.
func (s *Store) keys(ctx context.Context) ([]string, error) {
	pattern := strings.NewReplacer(`\`, `\\`, "*", `\*`, "?", `\?`, "[", `\[`).Replace(s.prefix) + "*:[0-9]*"
	found := make(chan string)
	scan := func(ctx context.Context, node redis.Cmdable) error {
		it := node.ScanType(ctx, 0, pattern, 1000, "hash").Iterator()
		for key := range it.Vals(ctx) {
			fields, err := node.HKeys(ctx, key).Result()
			if err != nil {
				return err
			}
			if !slices.ContainsFunc(fields, isForeign) {
				found <- key
			}
		}
		return it.Err()
	}
	var err error
	go func() {
		defer close(found)
		if cluster, ok := s.client.(*redis.ClusterClient); ok {
			err = cluster.ForEachMaster(ctx, func(ctx context.Context, node *redis.Client) error { return scan(ctx, node) })
		} else {
			err = scan(ctx, s.client)
		}
	}()
	var keys []string
	for key := range found {
		keys = append(keys, key)
	}
	return keys, err
}

func isForeign(field string) bool {
	_, err := strconv.ParseInt(field, 10, 64)
	return err != nil && field != ownerField && field != headField
}

// EvictionPolicy returns Redis's maxmemory-policy if it may drop checkpoints, and otherwise "". Checkpoints have no
// expiry, so only the allkeys policies can.
func (s *Store) EvictionPolicy(ctx context.Context) (string, error) {
	info, err := s.client.Info(ctx, "memory").Result()
	if err != nil {
		return "", fmt.Errorf("read Redis's eviction policy: %w", err)
	}
	for line := range strings.Lines(info) {
		if policy, ok := strings.CutPrefix(strings.TrimSpace(line), "maxmemory_policy:"); ok && strings.HasPrefix(policy, "allkeys") {
			return policy, nil
		}
	}
	return "", nil
}
