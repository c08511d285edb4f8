package eventfile

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/slidesum/slidesum/internal/base/decimal"
)

const (
	// maxTitleLines is how many lines that are not blank may stand above the header.
	maxTitleLines = 100
	// maxFieldDepth is how many objects a JSON field may lie within.
	maxFieldDepth = 16
)

// header is one reading of a line as the header of a table.
type header struct {
	names     []string
	separator rune
	line      int
	columns   columns
	score     int
	err       error
}

// better prefers the header that works, then the one that knows more roles, then the one with more columns.
func (h header) better(than header) bool {
	if (h.err == nil) != (than.err == nil) {
		return h.err == nil
	}
	return h.score > than.score || h.score == than.score && len(h.names) > len(than.names)
}

// readHeader tells the format from the content, passes over titles, and leaves r.rows at the first row of data.
func (r *Reader) readHeader() error {
	best := header{err: errors.New("the file is empty")}
	onlyRemarks := true
	var passed []string
	for titles := 0; titles < maxTitleLines; {
		r.lines.rowBytes = 0
		line, err := r.lines.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return r.at(r.lines.number+1, err)
		}
		if r.options.job != nil {
			passed = append(passed, line)
		}
		line = strings.TrimSpace(line)
		switch {
		case line == "":
			continue
		case r.options.Header != "":
			return r.startHeadless(line)
		case onlyRemarks && strings.HasPrefix(line, "{"):
			return r.startJSON(line)
		case onlyRemarks && (line == "[" || strings.HasPrefix(line, "[{")):
			return r.at(r.lines.number, errors.New("this is one JSON array: write an object a line, as jq -c '.[]' does"))
		}
		onlyRemarks = onlyRemarks && isRemark(line)
		titles++

		for _, separator := range separators {
			h := header{names: splitLine(r.lines.last, separator), separator: separator, line: r.lines.number}
			if h.columns, h.score, h.err = findColumns(h.names, &r.options); h.better(best) {
				best = h
			}
		}
		if best.err == nil && best.score > 0 {
			r.startTable(best)
			return nil
		}
	}
	if best.err == nil {
		r.startUnknownTable(passed, best.columns)
		return nil
	}
	return r.at(best.line, best.explain())
}

// startUnknownTable is for lines of which none names a known column. The header is the first of the commonest width.
func (r *Reader) startUnknownTable(passed []string, none columns) {
	var best header
	for _, separator := range separators {
		first, counts := map[int]int{}, map[int]int{}
		for i, line := range passed {
			cells, _ := newLazyCSV(line, separator).Read() // The only error is that of an empty line.
			width := len(cells)
			if width == 0 || isRemark(line) {
				continue
			}
			if counts[width]++; counts[width] == 1 {
				first[width] = i
			}
			// A single column is the last resort.
			h := header{splitLine(passed[first[width]], separator), separator, first[width] + 1, none, min(width-1, 1)*counts[width] + 1, nil}
			if h.better(best) {
				best = h
			}
		}
	}
	rest := strings.NewReader(strings.Join(passed[best.line:], ""))
	r.lines = &lines{text: bufio.NewReader(io.MultiReader(rest, r.lines.text)), number: best.line}
	best.columns, best.separator = none, cmp.Or(best.separator, ',')
	r.startTable(best)
}

// explain adds to the header's error what else may lie behind it.
func (h header) explain() error {
	isNumber := func(field string) bool {
		_, err := decimal.Parse([]byte(field), 0)
		return !errors.Is(err, decimal.ErrNotNumber)
	}
	switch {
	case !utf8.ValidString(strings.Join(h.names, "")):
		return fmt.Errorf("%w; and as the line is not UTF-8, %s", h.err, nameTheCodePage)
	case h.score == 0 && slices.ContainsFunc(h.names, isNumber):
		return fmt.Errorf("%w; if the file has no header, name its columns in order, as in --header key,time,value", h.err)
	}
	return h.err
}

func (r *Reader) startTable(h header) {
	r.names, r.columns = h.names, h.columns
	r.rows = &table{csv: newCSV(r.lines, h.separator), header: h.names, lines: r.lines, linesBefore: h.line}
	r.numbers = &numbers{decimalMark: r.options.DecimalMark, commaLikely: h.separator == ';'}
}

// startHeadless takes for the separator the one that splits the first row into as many fields as there are names.
func (r *Reader) startHeadless(firstRow string) error {
	h := header{names: splitLine(r.options.Header, ','), separator: ',', line: r.lines.number - 1}
	if h.columns, _, h.err = findColumns(h.names, &r.options); h.err != nil {
		return fmt.Errorf("--header: %w", h.err)
	}
	for _, separator := range separators {
		if len(splitLine(firstRow, separator)) == len(h.names) {
			h.separator = separator // A later one wins over the comma, which may be a decimal mark.
		}
	}
	r.lines.again = true
	r.startTable(h)
	return nil
}

func (r *Reader) startJSON(firstRow string) error {
	object, err := parseObject(firstRow)
	if err != nil {
		return r.at(r.lines.number, err)
	}
	var paths []string
	r.names, paths = leafFields(object, maxFieldDepth)
	if r.columns, _, err = findColumns(r.names, &r.options); err != nil {
		return r.at(r.lines.number, err)
	}
	rows := &jsonLines{lines: r.lines, paths: map[int]string{}, fields: make([]string, max(len(paths), 1))}
	for _, column := range []int{r.columns.key, r.columns.date, r.columns.time, r.columns.value} {
		if column >= 0 {
			rows.paths[column] = paths[column]
		}
	}
	r.rows, r.lines.again = rows, true
	return nil
}
