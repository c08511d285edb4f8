package window

import "encoding/binary"

// arena holds the long names of one page's keys end to end, which spares each a pointer and the rounding of an
// allocation. Bytes are never overwritten, so a name stays readable after its key has gone.
type arena struct {
	bytes []byte
	used  int // by live keys
}

// place is where in its page's arena a long name is.
func (e *entry) place() (start, length int) {
	return int(binary.LittleEndian.Uint32(e.name[:])), int(binary.LittleEndian.Uint32(e.name[4:]))
}

func (t *table) nameOf(e *entry) []byte {
	if e.nameLen == longName {
		start, length := e.place()
		return t.long[binary.LittleEndian.Uint32(e.name[8:])].bytes[start:][:length:length]
	}
	return e.name[:e.nameLen]
}

func (t *table) setName(id int32, name []byte) {
	e, page := t.at(id), int(id)/pageSize
	if len(name) <= inlineName {
		e.nameLen = uint8(copy(e.name[:], name))
		return
	}
	for page >= len(t.long) {
		t.long = append(t.long, arena{})
	}
	a := &t.long[page]
	if len(a.bytes)+len(name) > cap(a.bytes) {
		// It doubles, but not past what the rest of the page needs if its names are like this one.
		rest := (pageSize - int(id)%pageSize) * len(name)
		t.repack(page, max(min(rest, max(a.used, 8*len(name))), a.used/8))
	}
	e.nameLen = longName
	binary.LittleEndian.PutUint32(e.name[:], uint32(len(a.bytes)))
	binary.LittleEndian.PutUint32(e.name[4:], uint32(len(name)))
	binary.LittleEndian.PutUint32(e.name[8:], uint32(page))
	a.bytes, a.used = append(a.bytes, name...), a.used+len(name)
}

// clear empties an id's entry and lets go of its name.
func (t *table) clear(id int32) {
	e, page := *t.at(id), int(id)/pageSize
	if *t.at(id) = (entry{}); e.nameLen != longName {
		return
	}
	_, length := e.place()
	a := &t.long[page]
	if a.used -= length; a.used < len(a.bytes)/2 {
		t.repack(page, 0)
	}
}

// repack copies the names of a page's keys into a new arena with room for more bytes.
func (t *table) repack(page, more int) {
	packed := make([]byte, 0, t.long[page].used+more)
	for i := range t.pages[page] {
		if e := &t.pages[page][i]; e.nameLen == longName {
			name := t.nameOf(e)
			binary.LittleEndian.PutUint32(e.name[:], uint32(len(packed)))
			packed = append(packed, name...)
		}
	}
	t.long[page].bytes = packed
}
