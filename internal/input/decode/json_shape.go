package decode

import (
	"bytes"
	"math/bits"

	"github.com/slidesum/slidesum/internal/base/decimal"
)

// jsonShape is a JSON text with its scalars cut out. The records of a topic mostly share one, and a record that matches
// it needs no names read and no paths followed. It is still validated whole: valid JSON stays valid when its scalars
// are replaced by others.
type jsonShape struct {
	set   *pathSet
	text  []byte // a copy of the text that was learnt
	holes []shapeHole
	tail  literal // what follows the last hole

	// What scanning the text found, apart from the fields themselves.
	found, repeated slotSet
	members         int

	// untilLearning counts misses down, so that a topic of many shapes does not learn at every record.
	untilLearning int
	// While learning, holes is being filled, and lastEnd is where its last scalar ended.
	learning bool
	lastEnd  int
}

type shapeHole struct {
	before literal // the text since the previous hole
	slots  []slot
	// leadsOn is true if a path would go on into a string here.
	leadsOn bool
}

const (
	missesPerLesson = 256
	maxShapeBytes   = 16 << 10
)

// scanShaped is scan for texts that tend to look alike.
func (s *jsonScanner) scanShaped(b []byte, set *pathSet) (badIndex int) {
	shape := &s.shape
	if len(shape.holes) > 0 && shape.set == set && s.matchShape(b) {
		s.set, s.found, s.repeated, s.bare, s.members = set, shape.found, shape.repeated, false, shape.members
		s.fields[slotWhole] = field{kindObject, b}
		return -1
	}
	if shape.untilLearning > 0 || len(b) > maxShapeBytes {
		shape.untilLearning--
		return s.scan(b, set)
	}
	*shape = jsonShape{set: set, text: append(shape.text[:0], b...), holes: shape.holes[:0], untilLearning: missesPerLesson, learning: true}
	if badIndex = s.scan(b, set); badIndex < 0 && shape.learning && !s.bare {
		shape.tail, shape.found, shape.repeated, shape.members = newLiteral(shape.text[shape.lastEnd:]), s.found, s.repeated, s.members
	} else {
		shape.holes = shape.holes[:0]
	}
	shape.learning = false
	return badIndex
}

// learn notes the value from start to end. A picked object or array ends the lesson, since a hole cannot stand for it.
func (shape *jsonShape) learn(start, end int, k kind, node *pathNode) {
	slots := node.ends()
	if k == kindObject || k == kindArray {
		shape.learning = len(slots) == 0
		return
	}
	shape.holes = append(shape.holes, shapeHole{newLiteral(shape.text[shape.lastEnd:start]), slots, node.leadsOn()})
	shape.lastEnd = end
}

func (s *jsonScanner) matchShape(b []byte) bool {
	if len(b) < 8 {
		return false
	}
	i := 0
	for h := range s.shape.holes {
		hole := &s.shape.holes[h]
		start := i + len(hole.before.text)
		if start >= len(b) || !hole.before.isAt(b, i) {
			return false
		}
		var f field
		switch c := b[start]; {
		case c == '"':
			var escaped bool
			if i, escaped = skipString(b, start+1); i < 0 || hole.leadsOn {
				return false
			}
			if f = (field{kindString, b[start+1 : i-1]}); escaped && len(hole.slots) > 0 {
				f = s.unescaped(f.text)
			}
		case c-'0' <= 9 || c == '-':
			// This spares plain integers a call; the same loop inside skipNumber measured slower.
			i = start
			for digits := 8; digits == 8; i += digits {
				digits = bits.TrailingZeros64(decimal.NonDigits(word(b, i))) / 8
			}
			if c <= '0' || i == len(b) || b[i] == '.' || b[i]|0x20 == 'e' { // not a plain positive integer
				if i = skipNumber(b, start); i < 0 {
					return false
				}
			}
			f = field{kindNumber, b[start:i]}
		default:
			if f.kind, i = skipWord(b, start); i < 0 {
				return false
			}
			f.text = b[start:i]
		}
		for _, n := range hole.slots {
			s.fields[n] = f
		}
	}
	return len(b)-i == len(s.shape.tail.text) && s.shape.tail.isAt(b, i)
}

// literal is a shape's text between holes. Most are short enough to be compared as two words, without a call.
type literal struct {
	text        []byte
	words, mask [2]uint64
}

func newLiteral(text []byte) literal {
	l := literal{text: text}
	for i, c := range text[:min(len(text), 16)] {
		l.words[i/8] |= uint64(c) << (i % 8 * 8)
		l.mask[i/8] |= 0xff << (i % 8 * 8)
	}
	return l
}

// isAt reports whether the literal stands at b[i:], which must have room for it.
func (l *literal) isAt(b []byte, i int) bool {
	if len(l.text) > 16 {
		return bytes.Equal(b[i:i+len(l.text)], l.text)
	}
	return word(b, i)&l.mask[0] == l.words[0] && word(b, i+8)&l.mask[1] == l.words[1]
}
