package state

import (
	"strconv"
	"strings"
)

// hashBytes is the most that one checkpoint puts in one hash, unless a single piece is larger. A hash holds twice
// that while a snapshot replaces it, which is well under the 256 MB past which ElastiCache will not move a slot.
const hashBytes = 32 << 20

// hashName returns the key of a checkpoint's hash number n, where key is that of number 0. All fall in one slot of a
// Cluster, so that a script can check the owner in the first and write to another.
func hashName(key string, n int) string {
	if n == 0 {
		return key
	}
	name := key + "+" + strconv.Itoa(n)
	if !strings.ContainsAny(key, "{}") {
		return name + "{" + key + "}"
	}
	// With braces in the group's name no tag can be added. Either it has one, or some ending gives the same slot.
	want := clusterSlot(key)
	for ending := 0; ; ending++ {
		if name := name + "." + strconv.Itoa(ending); clusterSlot(name) == want {
			return name
		}
	}
}

// isFirstHash tells the key of a checkpoint, which ends with its partition, from those of its further hashes.
func isFirstHash(key string) bool {
	_, err := strconv.Atoi(key[strings.LastIndexByte(key, ':')+1:])
	return err == nil
}

// clusterSlot follows the Redis Cluster specification: 14 bits of the CRC-16/XMODEM of the key, or of its hash tag.
func clusterSlot(key string) uint16 {
	if _, rest, ok := strings.Cut(key, "{"); ok {
		if tag, _, ok := strings.Cut(rest, "}"); ok && tag != "" {
			key = tag
		}
	}
	var crc uint16
	for i := range len(key) {
		x := crc>>8 ^ uint16(key[i])
		x ^= x >> 4
		crc = crc<<8 ^ x<<12 ^ x<<5 ^ x
	}
	return crc % (1 << 14)
}

// hash returns the key of the slot's hash number n.
func (s *Slot) hash(n int) string {
	for len(s.hashes) <= n {
		s.hashes = append(s.hashes, hashName(s.key, len(s.hashes)))
	}
	return s.hashes[n]
}
