package decode

import (
	"bytes"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"github.com/slidesum/slidesum/internal/base/event"
)

// maxWindowBytes bounds the memory that a zstd value can ask for, at that of zstd's level 20.
const maxWindowBytes = 32 << 20

// unpacker opens values that their producer compressed. Its readers are made when they are first needed.
type unpacker struct {
	out    []byte
	source bytes.Reader
	gzip   *gzip.Reader
	zstd   *zstd.Decoder
	lz4    *lz4.Reader
	snappy *s2.Reader
}

// codecOf tells a compressed value by its first bytes, which are no UTF-8 text. It is empty for any other.
func codecOf(value []byte) string {
	if len(value) < 8 {
		return ""
	}
	switch start := string(value[:4]); {
	case start[:3] == "\x1f\x8b\x08":
		return "gzip"
	case start[:2] == "\x78\x9c" || start[:2] == "\x78\xda" || start[:2] == "\x78\x01":
		return "zlib"
	case start == "\x28\xb5\x2f\xfd":
		return "zstd"
	case start == "\x04\x22\x4d\x18":
		return "lz4"
	case string(value[:8]) == "\xff\x06\x00\x00sNaP":
		return "snappy"
	}
	return ""
}

func (u *unpacker) open(codec string) (_ io.Reader, err error) {
	switch codec {
	case "gzip":
		if u.gzip == nil {
			u.gzip = &gzip.Reader{}
		}
		return u.gzip, u.gzip.Reset(&u.source)
	case "zstd":
		if u.zstd == nil { // with a concurrency of 1 it starts no goroutine, and so need not be closed
			if u.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindowBytes)); err != nil {
				return nil, err
			}
		}
		return u.zstd, u.zstd.Reset(&u.source)
	case "lz4":
		if u.lz4 == nil {
			u.lz4 = lz4.NewReader(nil)
		}
		u.lz4.Reset(&u.source)
		return u.lz4, nil
	case "snappy":
		if u.snappy == nil {
			u.snappy = s2.NewReader(nil, s2.ReaderMaxBlockSize(64<<10))
		}
		u.snappy.Reset(&u.source)
		return u.snappy, nil
	}
	return zlib.NewReader(&u.source)
}

// unpack returns what a value holds, until the next call.
func (u *unpacker) unpack(codec string, value []byte, maxBytes int) ([]byte, error) {
	u.source.Reset(value)
	defer u.source.Reset(nil)
	out := bytes.NewBuffer(u.out[:0])
	reader, err := u.open(codec)
	if err == nil {
		_, err = out.ReadFrom(io.LimitReader(reader, int64(maxBytes)+1))
	}
	switch u.out = out.Bytes(); {
	case len(u.out) > maxBytes:
		return nil, event.Refuse(event.TooLarge, "the value is %s that unpacks to more than the %d bytes of MAX_RECORD_BYTES", codec, maxBytes)
	case errors.Is(err, io.ErrUnexpectedEOF):
		return nil, event.Refuse(event.BadValue, "the value is %s that is cut short", codec)
	case err != nil:
		return nil, event.Refuse(event.BadValue, "the value starts as %s does, but cannot be unpacked: %.200q", codec, err.Error())
	}
	return u.out, nil
}
