package ranker

import "fmt"

// Every encoding starts with one byte: the kind of ranker in the high four bits and the format's version in the low.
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
