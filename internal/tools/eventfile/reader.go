// Package eventfile reads events from files as people save them: CSV, TSV or JSON Lines, gzipped or not, in Unicode
// or a named code page. Where a file has two readings it stops, and names the line, the text and the flag that
// settles it.
package eventfile

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/input/decode"
)

const nameTheCodePage = "name the file's code page, as in --encoding windows-1252"

// rows yields the fields of each row, none for a row that holds no event, and the line on which the row starts.
type rows interface {
	next() (fields []string, line int, err error)
}

// badRow is an error that spoils one row and no more.
type badRow struct{ error }

// Reader reads one file from start to end. It holds one row at a time.
type Reader struct {
	name    string
	file    io.Closer
	options Options

	lines   *lines
	rows    rows
	names   []string
	columns columns
	// read is the columns that each row must fill.
	read       []int
	isCodePage bool
	times      *decode.TimeParser
	numbers    *numbers // nil for JSON, whose numbers have one spelling

	// locator finds a job's key and time in a row, and lastMs is the latest time that it found.
	locator *decode.Decoder
	lastMs  int64

	line         int
	key          []byte
	events       int
	skipped      int
	firstSkipped error
	lookalikes   lookalikes
	// ticksRemark is set once a time may have been read in the wrong unit.
	ticksRemark string
}

// Open reads the file at path, or stdin if path is "-", up to its first event.
func Open(path string, stdin io.Reader, options Options) (*Reader, error) {
	if err := options.validate(); err != nil {
		return nil, err
	}
	r := &Reader{name: "standard input", file: io.NopCloser(nil), options: options}
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		r.name, r.file, stdin = path, file, file
	}
	if err := r.start(stdin); err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

func (r *Reader) start(file io.Reader) error {
	declared, err := r.options.encoding()
	if err != nil {
		return err
	}
	text, isCodePage, err := decodeText(file, declared)
	if err != nil {
		return r.at(0, err)
	}
	r.lines, r.isCodePage = &lines{text: bufio.NewReader(text)}, isCodePage
	if err := r.readHeader(); err != nil {
		return err
	}
	if job := r.options.job; job != nil && job.locator != nil {
		r.locator = job.locator.NewDecoder()
	}
	format := r.options.TimeFormat
	switch r.read = r.columns.all(); {
	case len(r.columns.time) >= 3:
		format = "auto"
	case len(r.columns.time) == 1 && cmp.Or(format, "auto") == "auto":
		format = unitsByName[foldName(r.names[r.columns.time[0]])]
	}
	if r.times, err = decode.NewTimeParser(format, r.options.TimeZone); err != nil {
		return errors.New(asFlags.Replace(err.Error()))
	}
	return nil
}

// Close closes the file.
func (r *Reader) Close() { _ = r.file.Close() }

// Next returns the next event, whose Key is valid until the following call, or io.EOF after the last. A file with no
// events is an error.
func (r *Reader) Next() (event.Sample, error) {
	for {
		r.lines.rowBytes = 0
		fields, line, err := r.rows.next()
		if err == nil && len(fields) > 0 {
			var next event.Sample
			if next, err = r.parse(fields); err == nil {
				r.line = line
				r.events++
				r.lookalikes.watch(next.Key)
				return next, nil
			}
			err = badRow{err}
		}
		switch {
		case err == nil:
		case errors.Is(err, io.EOF):
			return event.Sample{}, r.end()
		case !errors.As(err, &badRow{}):
			return event.Sample{}, r.at(line, err)
		case !r.options.SkipBadRows:
			return event.Sample{}, r.at(line, fmt.Errorf("%w (--skip-bad-rows leaves such rows out)", err))
		default:
			if r.skipped++; r.skipped == 1 {
				r.firstSkipped = fmt.Errorf("line %d: %w", line, err)
			}
		}
	}
}

func (r *Reader) end() error {
	switch {
	case r.events > 0:
		return io.EOF
	case r.skipped > 0:
		return r.at(0, fmt.Errorf("no row could be read; the first on %w", r.firstSkipped))
	}
	return r.at(0, errors.New("the file has a header and no rows"))
}

// Summary says how much was read so far, from which columns, what was skipped, and whether keys look alike.
func (r *Reader) Summary() string {
	summary := fmt.Sprintf("Read %d events from %s: %s.", r.events, r.name, r.columns.describe(r.names, r.options.job != nil))
	if job := r.options.job; job != nil && job.ownTime && len(r.columns.time) == 0 {
		summary += " With no time_field or time column, each has the time at which it was read."
	}
	if r.skipped > 0 {
		summary += fmt.Sprintf(" Bad rows skipped: %d, the first on %v.", r.skipped, r.firstSkipped)
	}
	return summary + r.ticksRemark + r.lookalikes.remark
}

func (r *Reader) at(line int, err error) error {
	if line == 0 {
		return fmt.Errorf("%s: %w", r.name, err)
	}
	return fmt.Errorf("%s, line %d: %w", r.name, line, err)
}

func (r *Reader) parse(fields []string) (parsed event.Sample, err error) {
	for _, column := range r.read {
		switch {
		case column >= len(fields) || fields[column] == "":
			return parsed, fmt.Errorf("the row has nothing for %s", quote(r.names[column]))
		case !r.isText(fields[column]): // Such keys could merge.
			return parsed, fmt.Errorf("%s under %s is not %s text: %s",
				quote(fields[column]), quote(r.names[column]), cmp.Or(r.options.Encoding, "UTF-8"), nameTheCodePage)
		}
	}
	// An accent is one character or two according to the system that saved the file. The key is the same.
	if r.columns.key >= 0 {
		r.key = norm.NFC.AppendString(r.key[:0], fields[r.columns.key])
		parsed.Key = r.key
	} else if r.columns.isTotal {
		r.key = append(r.key[:0], totalKey...)
		parsed.Key = r.key
	}
	if parsed.TimeMs, err = r.parseTime(fields); err != nil {
		return parsed, err
	}
	if r.options.job != nil {
		err = r.complete(&parsed, fields)
	} else {
		parsed.Value, err = r.parseValue(fields)
	}
	return parsed, err
}

// isText reports whether a cell's bytes all had a meaning in the file's encoding.
func (r *Reader) isText(cell string) bool {
	return utf8.ValidString(cell) && (!r.isCodePage || !strings.ContainsRune(cell, utf8.RuneError))
}

// joinCalendar writes a year, a month, a day and any smaller parts as one time. The hour may be a whole time of day.
func joinCalendar(fields []string, columns []int) string {
	parts := []string{3: "00", "00", "00"}
	for i, column := range columns {
		if parts[i] = strings.TrimSuffix(fields[column], ".0"); len(parts[i]) == 1 { // pandas may write 2026.0
			parts[i] = "0" + parts[i]
		}
	}
	clock := strings.Join(parts[3:], ":")
	if strings.Contains(parts[3], ":") && len(columns) == 4 {
		clock = parts[3]
	}
	if _, isNumber := decimal.ParseDigits([]byte(parts[1])); !isNumber {
		return strings.Join([]string{parts[2], parts[1], parts[0], clock}, " ")
	}
	return strings.Join(parts[:3], "-") + " " + clock
}

func (r *Reader) parseTime(fields []string) (int64, error) {
	var text string
	switch columns := r.columns.time; len(columns) {
	case 0:
		return time.Now().UnixMilli(), nil
	case 1:
		text = fields[columns[0]]
	case 2:
		text = fields[columns[0]] + " " + fields[columns[1]]
	default:
		text = joinCalendar(fields, columns)
	}
	ms, err := r.times.Parse([]byte(text))
	if err != nil && len(r.columns.time) >= 3 && strings.Contains(err.Error(), "TIME_FORMAT") {
		return 0, fmt.Errorf("the year, month and day make %s, which is no time", quote(text))
	} else if err != nil {
		return 0, fmt.Errorf("the time %s %s", quote(text), asFlags.Replace(err.Error()))
	}
	if len(text) == 18 && strings.HasPrefix(text, "63") && ms/1e10 == 63 && r.ticksRemark == "" && cmp.Or(r.options.TimeFormat, "auto") == "auto" {
		r.ticksRemark = fmt.Sprintf(" The time %s is read as nanoseconds, in %d; if it counts .NET's ticks, pass --time-format ticks.", text, time.UnixMilli(ms).UTC().Year())
	}
	return ms, nil
}

func (r *Reader) parseValue(fields []string) (value int64, err error) {
	if r.options.CountRows {
		return 1, nil
	}
	text := fields[r.columns.value]
	plain := text
	if r.numbers != nil {
		if plain, err = r.numbers.plain(text); err != nil {
			return 0, err
		}
	}
	if value, err = decimal.Parse([]byte(plain), r.options.ValueScale); errors.Is(err, decimal.ErrFraction) {
		if number, tooLong := decimal.ParseNumber([]byte(plain)); tooLong == nil {
			value, err = number.Scaled(r.options.ValueScale, r.options.rounding)
		}
	}
	switch {
	case errors.Is(err, decimal.ErrFraction):
		return 0, fmt.Errorf("the value %s has more than %d decimal places: %sround with SLIDESUM_VALUE_ROUNDING=half_even",
			quote(text), r.options.ValueScale, r.scaleAdvice(plain))
	case err != nil:
		return 0, fmt.Errorf("the value %s is %w", quote(text), err)
	}
	return value, nil
}

// scaleAdvice is a clause that names the least scale that keeps a number, unless that leaves no room for sums.
func (r *Reader) scaleAdvice(number string) string {
	const mostPlaces = 9
	exact, err := decimal.ParseNumber([]byte(number))
	for scale := r.options.ValueScale + 1; err == nil && scale <= mostPlaces; scale++ {
		if _, err := exact.Scaled(scale, r.options.rounding); err == nil {
			return fmt.Sprintf("keep them with --value-scale %d, or ", scale)
		}
	}
	return ""
}

// quote makes a user's text safe and short enough for a message.
func quote(text string) string {
	const mostRunes = 60
	if utf8.RuneCountInString(text) > mostRunes {
		return fmt.Sprintf("%.*q…", mostRunes, text)
	}
	return strconv.Quote(text)
}

// ReadAll returns every event of a file, in the file's order, with the reader's Summary. Events of one key share
// its bytes.
func ReadAll(path string, stdin io.Reader, options Options) (events []event.Sample, summary string, err error) {
	r, err := Open(path, stdin, options)
	if err != nil {
		return nil, "", err
	}
	defer r.Close()
	keys := map[string][]byte{}
	for {
		next, err := r.Next()
		if errors.Is(err, io.EOF) {
			return events, r.Summary(), nil
		} else if err != nil {
			return nil, "", err
		}
		key, ok := keys[string(next.Key)]
		if !ok {
			key = append(key, next.Key...)
			keys[string(key)] = key
		}
		next.Key = key
		events = append(events, next)
	}
}
