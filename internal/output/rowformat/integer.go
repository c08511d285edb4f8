package rowformat

import (
	"encoding/binary"
	"math/bits"
	"strconv"
)

const eightZeros = 0x3030303030303030

// appendInt is strconv.AppendInt, eight digits at a time and with no copy. It may overwrite up to seven bytes past what
// it appends, which the rest of a row always covers.
func appendInt(dst []byte, n int64) []byte {
	switch u := uint64(n); {
	case u < 10:
		return append(dst, '0'+byte(u))
	case u < 1e8:
		return appendLeadingDigits(dst, u)
	case u < 1e16:
		return binary.LittleEndian.AppendUint64(appendLeadingDigits(dst, u/1e8), eightDigits(u%1e8)|eightZeros)
	}
	return strconv.AppendInt(dst, n, 10)
}

// appendLeadingDigits appends 0 < n < 1e8 without zeros before it.
func appendLeadingDigits(dst []byte, n uint64) []byte {
	digits := eightDigits(n)
	zeros := bits.TrailingZeros64(digits) / 8
	dst = binary.LittleEndian.AppendUint64(dst, (digits|eightZeros)>>(8*zeros))
	return dst[:len(dst)-zeros]
}

// eightDigits spreads the digits of n < 1e8 over the bytes of a word, the first digit lowest. It halves the number
// three times, dividing all the parts at once by multiplying with 2^20/100 and 2^10/10.
func eightDigits(n uint64) uint64 {
	w := n/1e4 | n%1e4<<32
	high := w * 10486 >> 20 & 0x0000007f0000007f
	w = high | (w-100*high)<<16
	high = w * 103 >> 10 & 0x000f000f000f000f
	return high | (w-10*high)<<8
}
