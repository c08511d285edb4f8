package ranker

import "fmt"

// Every encoding starts with one byte: the kind of ranker in the high four bits and the format's version in the low.
//
// Below, u is a uvarint, s a zigzag varint and b a byte. A scale is a uvarint holding 2v, or 2k+1 for v = 2^k. Bit fields
// are packed from the least significant bit, and padded to a byte. A sparse chunk's codes are those of the type [code].
// The grid is laid on P + [origin] modulo 2^64, and blocks are aligned to multiples of ν in position + 2^63.
//
//	Static, Sliding  b kind, u n, u ℓ, u Δ−1, u elements in the open block, u remainder plus their sum,
//	                 the ⌈n/ν⌉ steps, oldest first: as many to a number in radix z+1 as keep (z+1)^count below 2^64,
//	                 oldest least significant, each number as wide as the largest can be
//
//	Series           b kind                      nothing follows for an empty series
//	                 in version 2, the late layer
//	                 s newest, u newest − first open position, u bytes of chunks
//	                 if there are chunks: u newest − their start, s P there, u compactions since a full one, the chunks
//	                 the tail, to the end
//
//	chunk            b flags, u span, u sum of positive ticks
//	                 flags & 0x08: u gap since the chunk before       flags & 0x10: u sum of negative ticks' magnitudes
//	                 flags & 0x60: scale Δ, scale ℓ (0 if unknown); then ν is 1 for 0x20, ⌊Δ/ℓ⌋ for 0x40, a scale for 0x60
//	                 flags & 0x80: scale slack
//	                 flags & 0x07 = 1 to 6: dense, a field of that many bits for each block
//	                              = 7: b width, s least, then a field for each block holding its step − least
//	                              = 0: sparse: u steps, u bytes, and if there are steps:
//	                                   u block of the first, u least gap, b gap code, b value code, then for each step
//	                                   |step| − 1, a sign bit if flags & 0x10, and but for the last, gap − least gap
//
//	late layer       u the float64 bits of the share under which it last lost precision, or 0
//	                 u twice the number of segments at which to compact, plus 1 if a value was negative
//	                 u bytes of segments, the segments, oldest first
//
//	segment          b head, whose 0x1f holds the low bits of its last position less that of the one before, or of −2^63
//	                 head & 0x80: u the other bits of that     s its lower bound less the next one's, modulo 2^64
//	                 head & 0x40: u width                      head & 0x20: u absolute sum, b signed carry of that difference;
//	                                                           otherwise the absolute sum is the difference's magnitude
//
//	tail entry       [positions skipped since the entry before] [|value| >> 5] b head        read from the end
//	                 head: 0x80 and 0x40 announce the two parts, each a uvarint with its bytes reversed;
//	                 0x20 is the sign, and 0x1f the low bits of |value|
const (
	kindSeries  = 0x10
	kindStatic  = 0x20
	kindSliding = 0x30

	formatVersion = 1
	// lateVersion is that of a series with a late layer. Any other series is still written in formatVersion.
	lateVersion = 2
)

// openEncoding checks the first byte of data and returns a reader of the rest.
func openEncoding(data []byte, kind byte) (byteReader, error) {
	if len(data) == 0 || data[0]&0xf0 != kind || data[0]&0x0f == 0 {
		return byteReader{}, fmt.Errorf("not the encoding of this kind of ranker: %w", ErrCorrupt)
	}
	latest := byte(formatVersion)
	if kind == kindSeries {
		latest = lateVersion
	}
	if version := data[0] & 0x0f; version > latest {
		return byteReader{}, fmt.Errorf("format version %d, where this build reads up to %d: %w", version, latest, ErrTooNew)
	}
	return byteReader{data: data, at: 1}, nil
}
