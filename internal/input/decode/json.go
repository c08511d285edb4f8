package decode

import "strconv"

// maxDepth is how deeply objects and arrays may nest.
const maxDepth = 128

// A scanning function returns the index after what it read. On malformed input it returns the complement of the index
// of the offending byte, which is negative.

// jsonScanner validates a whole JSON text and picks fields out of it in the same pass, without allocating. Libraries
// that pick without allocating either accept truncated text or need a second pass to validate it.
//
// It takes what common writers add to JSON, where that leaves no doubt about the structure: NaN and the infinities,
// and in strings any escape and raw control characters.
type jsonScanner struct {
	picked
	members int // of the top-level object
	// firstEnd is where a whole value ended, if the scan failed because more follows it, and otherwise 0.
	firstEnd int
	tooDeep  bool   // why the scan failed, if it did
	text     []byte // holds unescaped strings; its owner empties it between records
	shape    jsonShape
}

// bareNode puts a value in slotValue.
var bareNode = &pathNode{slots: []slot{slotValue}}

// scan reads one JSON text and returns -1, or the index at which the text stops being JSON.
func (s *jsonScanner) scan(b []byte, set *pathSet) (badIndex int) {
	s.start(set)
	s.members, s.firstEnd, s.tooDeep = 0, 0, false
	i := skipSpace(b, 0)
	if i < len(b) && b[i] == '{' {
		s.fields[slotWhole] = field{kindObject, b}
		i = s.object(b, i, set.root, 1)
	} else {
		s.bare = i < len(b) && b[i] != '['
		if s.bare {
			i = s.value(b, i, bareNode, 0)
		} else {
			i = s.value(b, i, set.root, 0)
		}
	}
	if i < 0 {
		return ^i
	}
	if next := skipSpace(b, i); next < len(b) {
		s.firstEnd = i
		return next
	}
	return -1
}

func (s *jsonScanner) object(b []byte, i int, node *pathNode, depth int) int {
	if i = skipSpace(b, i+1); i < len(b) && b[i] == '}' {
		return i + 1
	}
	for members := 1; ; members++ {
		if i >= len(b) || b[i] != '"' {
			return ^i
		}
		end, escaped := skipString(b, i+1)
		if end < 0 {
			return end
		}
		name := b[i+1 : end-1]
		if escaped && node != nil {
			name, _ = s.unescape(name)
		}
		if i = skipSpace(b, end); i >= len(b) || b[i] != ':' {
			return ^i
		}
		if i = s.value(b, skipSpace(b, i+1), node.member(name), depth); i < 0 {
			return i
		}
		if i = skipSpace(b, i); i < len(b) && b[i] == '}' {
			s.members = members // the outermost object closes last
			return i + 1
		}
		if i >= len(b) || b[i] != ',' {
			return ^i
		}
		i = skipSpace(b, i+1)
	}
}

func (s *jsonScanner) array(b []byte, i int, node *pathNode, depth int) int {
	if i = skipSpace(b, i+1); i < len(b) && b[i] == ']' {
		return i + 1
	}
	var digits [20]byte
	for index := int64(0); ; index++ {
		var item *pathNode
		if node.leadsOn() {
			item = node.member(strconv.AppendInt(digits[:0], index, 10))
		}
		if i = s.value(b, i, item, depth); i < 0 {
			return i
		}
		if i = skipSpace(b, i); i < len(b) && b[i] == ']' {
			return i + 1
		}
		if i >= len(b) || b[i] != ',' {
			return ^i
		}
		i = skipSpace(b, i+1)
	}
}

// value reads the value at i, stores it in the slots of its node, and looks inside it for the node's members.
func (s *jsonScanner) value(b []byte, i int, node *pathNode, depth int) int {
	if i >= len(b) {
		return ^i
	}
	var end int
	var k kind
	var escaped bool
	switch c := b[i]; {
	case c == '"':
		k = kindString
		end, escaped = skipString(b, i+1)
	case c-'0' <= 9 || c == '-':
		k, end = kindNumber, skipNumber(b, i)
	case c != '{' && c != '[':
		k, end = skipWord(b, i)
	case depth == maxDepth:
		s.tooDeep = true
		return ^i
	case c == '{':
		k, end = kindObject, s.object(b, i, node, depth+1)
	default:
		k, end = kindArray, s.array(b, i, node, depth+1)
	}
	if end < 0 {
		if k > kindNumber || depth == 0 || skipNonFinite(b, i) < 0 {
			return end
		}
		k, end = kindNumber, skipNonFinite(b, i)
	}
	if s.shape.learning {
		s.shape.learn(i, end, k, node)
	}
	if node == nil {
		return end
	}
	f := field{k, b[i:end]}
	if k == kindString {
		if f.text = b[i+1 : end-1]; escaped {
			f = s.unescaped(f.text)
		}
		if f.kind == kindString && node.leadsOn() {
			s.passThrough(f.text, node, depth)
		}
	}
	s.put(node.slots, f)
	return end
}

// passThrough looks for a node's members in a string, if that holds JSON.
func (s *jsonScanner) passThrough(text []byte, node *pathNode, depth int) {
	i := skipSpace(text, 0)
	// Each string is a copy, so few may nest.
	if depth += maxDepth / (maxWrappings + 1); i == len(text) || text[i] != '{' && text[i] != '[' && text[i] != '"' || depth >= maxDepth {
		return
	}
	s.shape.learning = false
	end := s.value(text, i, nil, depth)
	if s.tooDeep = false; end < 0 || skipSpace(text, end) < len(text) {
		return
	}
	inside := pathNode{members: node.members, initials: node.initials}
	s.value(text, i, &inside, depth)
}

// unescape reports whether it knew every escape.
func (s *jsonScanner) unescape(text []byte) (_ []byte, known bool) {
	start := len(s.text)
	s.text, known = appendUnescaped(s.text, text)
	return s.text[start:], known
}

var unknownEscape = broken("has a backslash that starts no known escape")

func (s *jsonScanner) unescaped(text []byte) field {
	if text, known := s.unescape(text); known {
		return field{kindString, text}
	}
	return unknownEscape
}
