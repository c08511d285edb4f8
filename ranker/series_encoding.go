package ranker

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/slidesum/slidesum/internal/base/int128"
)

// AppendBinary appends the series' encoding to dst. It is a short header and a copy of the bytes in memory, with no
// checksum and without the policy. The error is always nil.
func (s *Series) AppendBinary(dst []byte) ([]byte, error) {
	if l := s.late(); l != nil {
		dst = l.appendTo(append(dst, kindSeries|lateVersion))
	} else {
		dst = append(dst, kindSeries|formatVersion)
	}
	if s.entries == 0 {
		return dst, nil
	}
	dst = binary.AppendUvarint(binary.AppendVarint(dst, fromIndex(s.newest)), s.newest-s.sealed())
	if h := s.past; h.empty() {
		dst = append(dst, 0)
	} else {
		dst = binary.AppendUvarint(binary.AppendUvarint(dst, uint64(len(h.data))), s.newest-h.first.pos)
		dst = binary.AppendUvarint(binary.AppendVarint(dst, int64(h.first.total.Lo-origin)), uint64(h.debt))
		dst = append(dst, h.data...)
	}
	return append(dst, s.tail()...), nil
}

// Decode rebuilds a series from the bytes of [Series.AppendBinary], which it copies.
//
// They may have been written under another policy: one with any Grace and Lateness, a Horizon at least as long, and a
// limit that is at least as tight. Positions that were sealed stay sealed. The error wraps [ErrRange] if the bytes are too coarse
// for this policy's limit, and otherwise [ErrCorrupt] or [ErrTooNew]. A Horizon that was shorter is not detected.
// Late values that were rounded under a MaxShare are too coarse for any policy but one with at least that MaxShare.
func (p *Policy) Decode(data []byte) (Series, error) {
	r, err := openEncoding(data, kindSeries)
	if err != nil {
		return Series{}, err
	}
	s := p.New()
	var h history
	if data[0] == kindSeries|lateVersion {
		if h.late = readLateLayer(&r); h.late == nil {
			return Series{}, fmt.Errorf("series' late values: %w", ErrCorrupt)
		}
	} else if r.at == len(data) {
		return s, nil
	}
	s.newest = toIndex(r.varint())
	open, size := r.uvarint(), r.uvarint()
	var depth, debt uint64
	if size > 0 {
		depth, h.first.total.Lo, debt = r.uvarint(), uint64(r.varint())+origin, r.uvarint()
		h.first.pos, h.debt, h.data = s.newest-depth, uint32(debt), r.bytes(size)
	}
	if r.bad || r.at == len(data) || open > s.newest || depth > s.newest || debt > size {
		return Series{}, fmt.Errorf("series header: %w", ErrCorrupt)
	}
	if open < min(p.grace, s.newest) {
		h.sealed = s.newest - open
	}
	if size > 0 || h.sealed > 0 || h.late != nil {
		s.past = &history{policy: p, data: append([]byte(nil), h.data...), first: h.first, debt: h.debt, sealed: h.sealed, late: h.late}
	}

	oldest, mass, ok := s.loadTail(data[r.at:])
	if !ok {
		return Series{}, fmt.Errorf("series tail: %w", ErrCorrupt)
	}
	if size > 0 {
		older, err := s.loadHistory(oldest)
		if err != nil {
			return Series{}, err
		}
		mass = addSaturating(mass, older)
	}
	if l := h.late; l != nil {
		if err := s.checkLate(l); err != nil {
			return Series{}, err
		}
		mass = addSaturating(mass, l.spread())
	}
	s.load = uint32(min(loadOf(mass), maxLoad))
	return s, nil
}

// loadTail checks and copies a tail. It returns the position of its oldest entry and its absolute sum.
func (s *Series) loadTail(tail []byte) (oldest, mass uint64, ok bool) {
	oldest = s.newest
	for rest := tail; len(rest) > 0; {
		skipped, value, start := readEntry(rest)
		if s.entries++; start < 0 || len(rest)-start > maxEntrySize || s.entries >= maxTail || start > 0 && skipped >= oldest {
			return 0, 0, false
		}
		if rest, mass = rest[:start], addSaturating(mass, magnitude(value)); start > 0 {
			oldest -= skipped + 1
		}
	}
	s.move(tail, len(tail))
	return oldest, mass, true
}

// loadHistory checks and indexes the chunks, which must end by position end. It returns their absolute sum.
func (s *Series) loadHistory(end uint64) (mass uint64, err error) {
	h, sealed := s.past, s.sealed()
	c := s.cursor()
	c.seek(0)
	h.last, h.tailSum = h.first, c.sum
	var sealedMass int128.Int
	var r chunkReader
	for r.seek(h, 0); r.next(); h.noteChunk(&r.chunk, r.offset) {
		if r.in.bad || r.start < h.last.pos || r.end > end || !r.valid() || r.unit > 1 && r.end > sealed {
			return 0, fmt.Errorf("series chunk %d: %w", h.count, ErrCorrupt)
		}
		if mass = addSaturating(mass, r.mass()); r.end <= sealed {
			sealedMass = sealedMass.Plus(r.mass())
		}
	}
	h.eachSealed(sealed, sealedMass, func(_, maxError, newer uint64) {
		if limit := s.policy().limit(newer); maxError > limit && err == nil {
			err = fmt.Errorf("series was written with an error of %d where %d is allowed: %w", maxError, limit, ErrRange)
		}
	})
	return mass, err
}

func (l *lateLayer) appendTo(dst []byte) []byte {
	var size, signed uint64
	for i := range l.pages {
		size += uint64(len(l.pages[i].data))
	}
	if l.signed {
		signed = 1
	}
	dst = binary.AppendUvarint(binary.AppendUvarint(dst, math.Float64bits(l.share)), uint64(l.due)<<1|signed)
	dst = binary.AppendUvarint(dst, size)
	for i := range l.pages {
		dst = append(dst, l.pages[i].data...)
	}
	return dst
}

// readLateLayer returns nil if the bytes are not those of a late layer.
func readLateLayer(r *byteReader) *lateLayer {
	share, due := math.Float64frombits(r.uvarint()), r.uvarint()
	l := &lateLayer{share: share, signed: due&1 != 0, due: int(due >> 1)}
	if !(share >= 0 && share <= 1) || !l.load(r.bytes(r.uvarint())) || l.count == 0 || due>>1 > uint64(dueAfter(l.count)) {
		return nil
	}
	return l
}

// checkLate checks a late layer against the rest of the series and its policy.
func (s *Series) checkLate(l *lateLayer) error {
	if l.last() >= s.sealed() {
		return fmt.Errorf("series' late values are at open positions: %w", ErrCorrupt)
	}
	if l.share > s.policy().share {
		return fmt.Errorf("series' late values were written with a share of %v where %v is allowed: %w", l.share, s.policy().share, ErrRange)
	}
	return nil
}
