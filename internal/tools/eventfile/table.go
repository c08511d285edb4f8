package eventfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

const separators = ",;\t|"

// table reads the rows of delimited text that follow its header.
type table struct {
	csv    *csv.Reader
	header []string
	lines  *lines
	// linesBefore counts the lines of the file that csv never saw.
	linesBefore int
}

func newCSV(text io.Reader, separator rune) *csv.Reader {
	reader := csv.NewReader(text)
	reader.Comma = separator
	reader.FieldsPerRecord = -1
	reader.TrimLeadingSpace = separator != '\t' // With tabs it would swallow empty fields.
	reader.ReuseRecord = true
	return reader
}

func newLazyCSV(line string, separator rune) *csv.Reader {
	reader := newCSV(strings.NewReader(line), separator)
	reader.LazyQuotes = true
	return reader
}

// splitLine returns the trimmed fields of one line, without the empty ones at its end.
func splitLine(line string, separator rune) []string {
	fields, _ := newLazyCSV(line, separator).Read() // With lazy quotes the only error is that of an empty line.
	return trimFields(fields)
}

func trimFields(fields []string) []string {
	for i, field := range fields {
		fields[i] = strings.TrimSpace(field)
	}
	for len(fields) > 0 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields
}

func (t *table) next() (fields []string, line int, err error) {
	line, t.lines.ends = t.lines.number+1, t.lines.ends[:0]
	fields, err = t.csv.Read()
	var syntax *csv.ParseError
	switch {
	case err == nil:
		start, _ := t.csv.FieldPos(0)
		line = t.linesBefore + start
		restoreLineEnds(fields, t.lines.ends[len(t.lines.ends)-1-(t.lines.number-line):])
	case !errors.As(err, &syntax):
		return nil, line, err
	case syntax.StartLine != syntax.Line:
		// This is no badRow: skipping it would drop every line that the quote swallowed.
		return nil, t.linesBefore + syntax.StartLine, errors.New("a quote that opens here is not closed at the end of a field")
	case errors.Is(err, csv.ErrBareQuote): // As in 5" disk, which has one reading.
		fields, line = splitLine(t.lines.last, t.csv.Comma), t.lines.number
	default:
		return nil, t.lines.number, badRow{errors.New(`a quote is not closed at the end of its field: write each " inside quotes as ""`)}
	}

	fields = trimFields(fields)
	switch {
	case slices.Equal(fields, t.header), len(fields) == 1 && isCodeFence(fields[0]): // Joined files repeat their header.
		return nil, line, nil
	case len(fields) > len(t.header):
		return nil, line, badRow{fmt.Errorf("the row has %d fields and the header %d: put quotes around any field that holds %q",
			len(fields), len(t.header), t.csv.Comma)}
	}
	return fields, line, nil
}

// restoreLineEnds puts back the line ends inside a row's quotes, which package csv turns into \n.
func restoreLineEnds(fields, ends []string) {
	for i := 0; i < len(fields) && len(ends) > 1; i++ {
		parts := strings.Split(fields[i], "\n")
		for j := range parts[1:] {
			parts[j], ends = parts[j]+ends[0], ends[1:]
		}
		fields[i] = strings.Join(parts, "")
	}
}

func isCodeFence(line string) bool { return strings.HasPrefix(line, "```") }
