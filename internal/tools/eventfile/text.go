package eventfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

const byteOrderMark = "\ufeff"

// foreignFormats are the files that people pass by mistake, by their first bytes.
var foreignFormats = []struct{ magic, advice string }{
	{"PK\x03\x04", "this is a zip archive or a workbook: unpack it, or save the sheet as CSV"},
	{"\xd0\xcf\x11\xe0", "this is an Excel workbook: save the sheet as CSV"},
	{"PAR1\x15", "this is a Parquet file: export it as CSV or JSON Lines"},
	{"\x28\xb5\x2f\xfd", "this is compressed with zstd: pipe it through zstd -dc and read -"},
	{"\xfd7zXZ", "this is compressed with xz: pipe it through xz -dc and read -"},
	{"BZh91", "this is compressed with bzip2: pipe it through bzip2 -dc and read -"},
}

// decodeText turns a file's bytes into UTF-8 whose lines end in \n or \r\n. declared is nil unless the user named
// an encoding; what the file itself marks comes first. Undeclared bytes that are not UTF-8 pass through, for the
// row that holds them to report. In a code page such bytes become U+FFFD, and isCodePage is true.
func decodeText(file io.Reader, declared encoding.Encoding) (text io.Reader, isCodePage bool, err error) {
	raw, head, err := peek(file)
	if err == nil && bytes.HasPrefix(head, []byte("\x1f\x8b")) {
		var unzipped io.Reader
		if unzipped, err = gzip.NewReader(raw); err == nil {
			raw, head, err = peek(unzipped)
		}
	}
	if err != nil {
		return nil, false, err
	}
	for _, format := range foreignFormats {
		if bytes.HasPrefix(head, []byte(format.magic)) {
			return nil, false, errors.New(format.advice)
		}
	}

	text = raw
	if found := markedEncoding(head); found != nil {
		text = found.NewDecoder().Reader(raw)
	} else if declared != nil && declared != unicode.UTF8 {
		text, isCodePage = declared.NewDecoder().Reader(raw), true
	}
	return transform.NewReader(text, &lineEnds{}), isCodePage, nil
}

func peek(r io.Reader) (*bufio.Reader, []byte, error) {
	buffered := bufio.NewReader(r)
	head, err := buffered.Peek(5)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, nil, err
	}
	return buffered, head, nil
}

// markedEncoding reads a byte-order mark, or the zero bytes that give away UTF-16 without one.
func markedEncoding(head []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	switch {
	case starts(byteOrderMark):
		return encoding.Nop // lines drops the mark
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"), len(head) >= 4 && head[1] == 0 && head[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case len(head) >= 4 && head[0] == 0 && head[2] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// lineEnds rewrites each lone \r as \n in a file whose first line ends in one. In any other file a lone \r is data.
type lineEnds struct{ decided, rewrite bool }

func (l *lineEnds) Reset() { *l = lineEnds{} }

func (l *lineEnds) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	if (!l.decided || l.rewrite) && !atEOF && bytes.HasSuffix(src, []byte("\r")) { // What follows it tells what it is.
		err = transform.ErrShortSrc
	}
	whole := len(src)
	if err != nil {
		whole--
	}
	isLone := func(i int) bool { return src[i] == '\r' && !bytes.HasPrefix(src[i:], []byte("\r\n")) }
	if !l.decided {
		if i := bytes.IndexAny(src[:whole], "\r\n"); i >= 0 {
			l.decided, l.rewrite = true, isLone(i)
		}
	}
	n := copy(dst, src[:whole])
	if n < whole {
		err = transform.ErrShortDst
	}
	for i := 0; l.rewrite && i < n; i++ {
		if isLone(i) {
			dst[i] = '\n'
		}
	}
	return n, n, err
}
