package ranker

import (
	"math"
	"slices"
	"testing"
)

// boundaries are the numbers on both sides of every power of two.
func boundaries() []uint64 {
	values := []uint64{math.MaxUint64}
	for shift := range 64 {
		values = append(values, 1<<shift-1, 1<<shift, 1<<shift+1)
	}
	return values
}

func TestCodesAtEveryBitBoundary(t *testing.T) {
	for c := code(1); c <= maxCode; c++ {
		var w bitWriter
		for _, v := range boundaries() {
			if word, size := c.encode(v); size <= 64 {
				w.write(word, size)
			} else {
				c.write(&w, v)
			}
		}
		data := slices.Clip(w.finish())
		var at uint
		for _, want := range boundaries() {
			got, size := c.read(data, at)
			if quick, quickSize := c.decode(peek(data, at)); got != want || size != c.size(want) || quickSize < maxField && quick != want {
				t.Fatalf("code %d: %d is read as %d in %d bits, and as %d from one word", c, want, got, size, quick)
			}
			at += size
		}
	}
}

func TestScalesAtEveryBitBoundary(t *testing.T) {
	for _, want := range boundaries() {
		r := byteReader{data: appendScale(nil, want>>1)}
		if got := scaleOf(r.uvarint()); got != want>>1 || r.bad || r.at != len(r.data) {
			t.Errorf("%d is read as %d", want>>1, got)
		}
	}
}

func TestTailEntriesAtEveryBitBoundary(t *testing.T) {
	for _, skipped := range boundaries() {
		for _, size := range boundaries() {
			for _, value := range []int64{int64(size), -int64(size)} {
				tail := appendEntry([]byte{0xff}, skipped, value)
				if s, v, start := readEntry(tail); s != skipped || v != value || start != 1 || len(tail)-1 > maxEntrySize {
					t.Fatalf("(%d, %d) is read as (%d, %d) from offset %d", skipped, value, s, v, start)
				}
			}
		}
	}
}
