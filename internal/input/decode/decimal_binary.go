package decode

import (
	"encoding/base64"
	"math/big"
	"slices"
	"strconv"

	"github.com/slidesum/slidesum/internal/base/decimal"
)

// maxDecimalBytes holds 2,400 digits: beyond any database's precision, and still quick to convert.
const maxDecimalBytes = 1024

var variableDecimalPaths = newPathSet([]string{slotValue: "value", slotKey: "scale"})

// openVariableDecimal converts Debezium's {"scale":2,"value":"BNI="} in place, and reports whether f was one.
func (d *Decoder) openVariableDecimal(f *field) bool {
	s := &d.aside
	if s.scan(f.text, variableDecimalPaths) >= 0 || s.members != 2 || !s.is(slotValue, kindString) || !s.is(slotKey, kindNumber) {
		return false
	}
	scale, err := strconv.ParseInt(string(s.fields[slotKey].text), 10, 32)
	if err != nil {
		return false
	}
	*f = d.base64Decimal(s.fields[slotValue].text, int(scale))
	return f.kind == kindNumber
}

func (d *Decoder) base64Decimal(text []byte, scale int) field {
	start := len(d.record.text)
	decoded, err := base64.StdEncoding.AppendDecode(d.record.text, text)
	if err != nil {
		return broken("is a decimal that is not valid base64")
	}
	d.record.text = decoded
	return d.binaryDecimal(decoded[start:], scale)
}

// binaryDecimal spells a big-endian two's-complement integer times 10^-scale.
func (d *Decoder) binaryDecimal(unscaled []byte, scale int) field {
	if len(unscaled) == 0 || len(unscaled) > maxDecimalBytes {
		return broken("is a decimal of no bytes, or of more than " + strconv.Itoa(maxDecimalBytes))
	}
	text := d.record.text
	start := len(text)
	if len(unscaled) <= 8 {
		n := int64(int8(unscaled[0]))
		for _, c := range unscaled[1:] {
			n = n<<8 | int64(c)
		}
		text = strconv.AppendInt(text, n, 10)
	} else {
		n := new(big.Int).SetBytes(unscaled)
		if unscaled[0] >= 0x80 {
			n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(unscaled))))
		}
		text = n.Append(text, 10)
	}
	_, digits := decimal.CutSign(text[start:])
	switch {
	case scale > 0 && scale < len(digits):
		text = slices.Insert(text, len(text)-scale, '.')
	case scale != 0:
		text = strconv.AppendInt(append(text, 'e'), -int64(scale), 10)
	}
	return d.keep(kindNumber, text)
}
