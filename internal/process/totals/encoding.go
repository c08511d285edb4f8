package totals

import (
	"slices"

	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// Append encodes s, forgetting how long before sealed a value was seen. docs/checkpoint-format.md draws the bytes,
// whose version is the checkpoint's.
func (l *Layout) Append(dst []byte, s *Series, sealed int64) []byte {
	if l.lists > 0 && len(s.words) > 0 {
		dst = wire.AppendInts(dst, sealed)
	}
	var header int64
	for i := range l.Len(s) {
		t := l.At(s, i)
		dst, header = wire.AppendInts(dst, t.words[0]-header), t.words[0]
		for a, list := range l.list {
			switch {
			case list < 0:
				dst = wire.AppendInts(dst, t.words[1+a])
			case t.words[1+a] == overflowed:
				dst = wire.AppendInts(dst, -1)
			case l.aggregates[a].Kind == measure.Distinct:
				dst = appendList(dst, t.lists[list], sealed)
			default:
				dst = appendList(dst, t.lists[list][max(recordsBefore(t.lists[list], sealed)-1, 0):], sealed)
			}
		}
	}
	return dst
}

func appendList(dst []byte, list []sighting, sealed int64) []byte {
	dst = wire.AppendInts(dst, int64(len(list)))
	var value int64
	for _, s := range list {
		dst, value = wire.AppendInts(dst, s.value-value, max(s.tick-sealed, -1)), s.value
	}
	return dst
}

// Decode reads what Append wrote under the stored layout. heirs holds, for each aggregate of that, the one of l that
// takes it over, or -1.
func (l *Layout) Decode(data []byte, stored *Layout, heirs []int) (s Series, err error) {
	r := wire.NewReader(data)
	var sealed, header int64
	if stored.lists > 0 && len(data) > 0 {
		sealed = r.Int()
	}
	for i := 0; r.Len() > 0; i++ {
		next := header + r.Int()
		if i > 0 && next>>flagBits <= header>>flagBits {
			return Series{}, wire.ErrCorrupt
		}
		header = next
		l.insert(&s, i, header)
		t := l.At(&s, i)
		for a, heir := range heirs {
			word := r.Int()
			var list []sighting
			if stored.list[a] >= 0 {
				list, word = readList(&r, word, sealed)
			}
			switch {
			case heir < 0:
			case (l.list[heir] < 0) != (stored.list[a] < 0):
				return Series{}, wire.ErrCorrupt
			case l.list[heir] < 0:
				t.words[1+heir] = word
			default:
				t.words[1+heir], t.lists[l.list[heir]] = word, list
			}
		}
	}
	return s, r.Err()
}

func readList(r *wire.Reader, n, sealed int64) (list []sighting, latest int64) {
	if n < 0 {
		return nil, overflowed
	}
	var value int64
	for ; n > 0 && r.Err() == nil; n-- {
		value += r.Int()
		list = append(list, sighting{value, sealed + r.Int()})
	}
	if len(list) > 0 {
		latest = slices.MaxFunc(list, byTick).tick
	}
	return list, latest
}
