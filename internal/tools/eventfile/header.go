package eventfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"regexp"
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
		passed = append(passed, line)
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
	common, rows := commonestHeader(passed)
	switch {
	case isNoTable(passed, rows, best.score > 0 || common.line == 1 && len(common.names) > 1 && !isWordy(passed[0])):
		return r.at(0, errNoTable)
	case best.err == nil:
		rest := strings.NewReader(strings.Join(passed[common.line:], ""))
		r.lines = &lines{text: bufio.NewReader(io.MultiReader(rest, r.lines.text)), number: common.line}
		common.columns = best.columns
		r.startTable(common)
		return nil
	case best.score == 0 && common.line > 0:
		best = common
		_, _, best.err = findColumns(best.names, &r.options)
	}
	return r.at(best.line, best.explain())
}

// commonestHeader is for lines of which none names a known column. It is the first of the commonest width. rows counts
// the lines of that width, unless it is 1.
func commonestHeader(passed []string) (best header, rows int) {
	best.separator = ','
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
			names, count := splitLine(passed[first[width]], separator), min(width-1, 1)*counts[width]
			if best.line == 0 || count > rows || count == rows && len(names) > len(best.names) {
				best, rows = header{names: names, separator: separator, line: first[width] + 1}, count
			}
		}
	}
	return best, rows
}

var (
	errNoTable = errors.New("this is a log or other text, not a table: convert it to CSV or JSON Lines; " +
		"if it is a table with no header, name its columns in order, as in --header key,time,value")
	clockTime = regexp.MustCompile(`\d:\d\d:\d\d`)
)

// isNoTable reports whether lines are mostly words, and either all hold a time of day, or mostly differ in their
// separators. rows is how many of them agree in those. Under a likely header they may differ, as a cell may hold lines.
func isNoTable(passed []string, rows int, hasHeader bool) bool {
	var all, wordy, timed int
	for _, line := range slices.DeleteFunc(slices.Clone(passed), isRemark) {
		if all++; isWordy(line) {
			wordy++
		}
		if clockTime.MatchString(line) {
			timed++
		}
	}
	return 2*wordy > all && (timed == all || !hasHeader && all >= 3 && 2*rows <= all)
}

func isWordy(line string) bool { return strings.Count(strings.TrimSpace(line), " ") >= 3 }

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
	rows := &jsonLines{lines: r.lines, paths: map[int]string{}, times: r.columns.time, fields: make([]string, max(len(paths), 1))}
	for _, column := range r.columns.all() {
		rows.paths[column] = paths[column]
	}
	r.rows, r.lines.again = rows, true
	return nil
}
