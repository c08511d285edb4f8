package kafka

import (
	"hash/crc32"
	"strconv"
	"testing"
)

func TestAPlacementNeverDeniesAKeyThatItTook(t *testing.T) {
	const partition, count = 1, 3
	java := func(key []byte) bool { return PartitionOf(key, count) == partition }
	c := func(key []byte) bool { return crc32.ChecksumIEEE(key)%count == partition }
	for want, sent := range map[Partitioners]func([]byte) bool{Murmur2: java, CRC32: c, 0: func(key []byte) bool { return java(key) || c(key) }} {
		var p Placement
		for i := range 200 {
			if key := []byte(strconv.Itoa(i)); sent(key) {
				p = p.With(key, partition, count)
			}
		}
		for i := range 400 {
			key := []byte(strconv.Itoa(i))
			if p.Partitioners != want || p.MayHold(key, partition, count) != (want == 0 || sent(key)) {
				t.Fatalf("%+v misjudges %s; want partitioners %d", p, key, want)
			}
			for _, unsure := range []Placement{{}, UnknownPlacement.With(key, partition, count), Placement{}.With(key, partition, 0)} {
				if !unsure.MayHold(key, partition, count) || !p.MayHold(key, partition, count+1) {
					t.Fatalf("%+v, or a new partition count, rules out %s", unsure, key)
				}
			}
		}
	}
}
