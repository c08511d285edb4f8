package state

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"

	"github.com/slidesum/slidesum/internal/base/wire"
)

const (
	magic   = "SSCK"
	version = 1
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// manifest is the value of the head field: which pieces make up the checkpoint, and the caller's head.
type manifest struct {
	first, next int64  // the pieces are numbered first to next-1
	chain       uint32 // the checksum of their checksums, in order
	head        []byte
}

// seal appends b's checksum to it.
func seal(b []byte) []byte {
	return binary.LittleEndian.AppendUint32(b, crc32.Checksum(b, castagnoli))
}

// unseal checks and removes what seal appended.
func unseal(sealed []byte) ([]byte, bool) {
	n := len(sealed) - crc32.Size
	if n < 0 || crc32.Checksum(sealed[:n], castagnoli) != binary.LittleEndian.Uint32(sealed[n:]) {
		return nil, false
	}
	return sealed[:n], true
}

// extend adds a sealed piece to a chain.
func extend(chain uint32, sealed []byte) uint32 {
	return crc32.Update(chain, castagnoli, sealed[len(sealed)-crc32.Size:])
}

func (m *manifest) encode() []byte {
	return seal(wire.AppendBytes(wire.AppendInts([]byte(magic), version, m.first, m.next, int64(m.chain)), m.head))
}

// decodeManifest checks the checksum before the version, so every version must end with one.
func decodeManifest(sealed []byte) (manifest, error) {
	body, ok := unseal(sealed)
	if body, _ = bytes.CutPrefix(body, []byte(magic)); !ok || !bytes.HasPrefix(sealed, []byte(magic)) {
		return manifest{}, fmt.Errorf("the head fails its checksum: %w", ErrCorrupt)
	}
	r := wire.NewReader(body)
	v := r.Int()
	if v > version {
		return manifest{}, fmt.Errorf("the head is version %d and this build reads up to %d: %w", v, version, ErrTooNew)
	}
	m := manifest{first: r.Int(), next: r.Int(), chain: uint32(r.Int()), head: r.Bytes()}
	if r.Close() != nil || v < 1 || m.first < 0 || m.next < m.first {
		return manifest{}, fmt.Errorf("the head does not parse: %w", ErrCorrupt)
	}
	return m, nil
}
