package check

import (
	"bytes"
	"math"
	"strconv"
)

// cursor reads a record whose every byte is foreseen, several times faster than a JSON parser would. Once anything
// else turns up, bad stays set.
type cursor struct {
	rest []byte
	bad  bool
}

func (c *cursor) skip(texts ...string) {
	for _, text := range texts {
		if len(c.rest) < len(text) || string(c.rest[:len(text)]) != text {
			c.bad = true
			return
		}
		c.rest = c.rest[len(text):]
	}
}

// scalar reads the value that follows the texts.
func (c *cursor) scalar(texts ...string) (text []byte) {
	c.skip(texts...)
	end := 0
	for end < len(c.rest) && c.rest[end] != ',' && c.rest[end] != '}' {
		end++
	}
	text, c.rest = c.rest[:end], c.rest[end:]
	return text
}

func (c *cursor) number(texts ...string) int64 {
	n, err := strconv.ParseInt(string(c.scalar(texts...)), 10, 64)
	c.bad = c.bad || err != nil
	return n
}

// fraction gives NaN for null.
func (c *cursor) fraction(texts ...string) float64 {
	text := c.scalar(texts...)
	if string(text) == "null" {
		return math.NaN()
	}
	f, err := strconv.ParseFloat(string(text), 64)
	c.bad = c.bad || err != nil || math.IsNaN(f)
	return f
}

// open starts on a value whose first field repeats the record's key.
func open(key, value []byte) cursor {
	c := cursor{rest: value}
	c.skip(`{"key":"`)
	var found bool
	c.rest, found = bytes.CutPrefix(c.rest, key)
	c.bad = c.bad || !found
	c.skip(`"`)
	return c
}

func (c *cursor) close(text string) (ok bool) {
	c.skip(text)
	return !c.bad && len(c.rest) == 0
}
