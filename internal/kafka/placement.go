package kafka

import "hash/crc32"

// Partitioners is a set of the ways in which producers choose a key's partition.
type Partitioners uint8

const (
	// Murmur2 is the default of the Java client, and CRC32 that of librdkafka.
	Murmur2 Partitioners = 1 << iota
	CRC32
)

// homing returns those of the partitioners that put a key on the partition.
func (p Partitioners) homing(key []byte, partition int32, count int) Partitioners {
	if p&Murmur2 != 0 && PartitionOf(key, count) != partition {
		p &^= Murmur2
	}
	if p&CRC32 != 0 && int64(crc32.ChecksumIEEE(key))%int64(count) != int64(partition) {
		p &^= CRC32
	}
	return p
}

// Placement says that every key which a partition has ever held is at home there, under each of the Partitioners, in a
// topic of Count partitions. With no partitioners nothing is known. Count is 0 until the first key.
type Placement struct {
	Count        int32
	Partitioners Partitioners
}

// UnknownPlacement is that of a partition whose keys were not watched from the first.
var UnknownPlacement = Placement{Count: -1}

// With returns the placement once the partition, which is one of count, has taken a key.
func (p Placement) With(key []byte, partition int32, count int) Placement {
	if p.Count == 0 && count <= int(partition) {
		return UnknownPlacement
	}
	if p.Count == 0 {
		p = Placement{int32(count), Murmur2 | CRC32}
	}
	p.Partitioners = p.Partitioners.homing(key, partition, int(p.Count))
	return p
}

// MayHold is false if the partition does not hold the key, and producers that go on as before will not put it there.
func (p Placement) MayHold(key []byte, partition int32, count int) bool {
	return p.Partitioners == 0 || count < 1 || int(p.Count) != count || p.Partitioners.homing(key, partition, count) != 0
}
