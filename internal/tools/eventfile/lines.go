package eventfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"
)

// maxRowBytes keeps a file with no line ends, or with a quote that is never closed, from filling the memory.
const maxRowBytes = 4 << 20

var errRowTooLong = fmt.Errorf("the row is longer than %d MiB: look for a quote that is never closed", maxRowBytes>>20)

// lines reads and counts the lines of a text.
type lines struct {
	text *bufio.Reader
	// last is the line read last, and number its place in the file, from 1.
	last   string
	number int
	// again makes next return last once more.
	again bool
	// unread is what Read has not yet handed on of last.
	unread string
	// rowBytes is the size of the row so far. Whoever starts a row clears it.
	rowBytes int
	// ends has the line end of each line that Read has handed on. Whoever reads a row clears it.
	ends []string
}

// next returns a line with its line end, or io.EOF after the last. Files that were joined keep their byte-order
// marks, so any line may lose one.
func (l *lines) next() (string, error) {
	if l.again {
		l.again = false
		return l.last, nil
	}
	var line strings.Builder
	for {
		part, err := l.text.ReadSlice('\n')
		if l.rowBytes += len(part); l.rowBytes > maxRowBytes {
			return "", errRowTooLong
		}
		line.Write(part)
		switch {
		case err == nil, errors.Is(err, io.EOF) && line.Len() > 0:
			l.last = strings.TrimPrefix(line.String(), byteOrderMark)
			l.number++
			return l.last, nil
		case errors.Is(err, io.ErrUnexpectedEOF):
			return "", errors.New("the compressed file is cut short")
		case !errors.Is(err, bufio.ErrBufferFull):
			return "", err
		}
	}
}

// Read hands on no more than one line a call, so that last stays the line that a CSV reader is looking at.
func (l *lines) Read(p []byte) (n int, err error) {
	if l.unread == "" {
		l.unread, err = l.next()
		if strings.HasSuffix(l.unread, "\r\n") {
			l.ends = append(l.ends, "\r\n")
		} else if err == nil {
			l.ends = append(l.ends, "\n")
		}
	}
	n = copy(p, l.unread)
	l.unread = l.unread[n:]
	return n, err
}
