package main

import (
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/spf13/pflag"
	"golang.org/x/term"
	"golang.org/x/text/width"

	"github.com/slidesum/slidesum/internal/base/duration"
)

// terminalSize returns the columns and lines of w; ok is false unless it is a terminal that can be redrawn.
func terminalSize(w io.Writer, environ map[string]string) (columns, lines int, ok bool) {
	file, isFile := w.(*os.File)
	if !isFile || environ["TERM"] == "dumb" {
		return 0, 0, false
	}
	columns, lines, err := term.GetSize(int(file.Fd()))
	return columns, lines, err == nil && columns > 0 && lines > 0
}

func isUnprintable(r rune) bool { return !strconv.IsPrint(r) }

// printable returns a user's text as it is, or in quotes if it could steer a terminal or pass for other text.
func printable(text string) string {
	if !utf8.ValidString(text) || strings.ContainsFunc(text, isUnprintable) || strings.HasPrefix(text, `"`) || text != strings.TrimSpace(text) {
		return strconv.Quote(text)
	}
	return text
}

// appendPrintableJSON appends compact JSON, with an escape for each character that a terminal might act on.
func appendPrintableJSON(dst, compact []byte) []byte {
	for _, r := range string(compact) {
		if !isUnprintable(r) {
			dst = utf8.AppendRune(dst, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			dst = fmt.Appendf(dst, `\u%04x`, unit)
		}
	}
	return dst
}

// withCommas groups the digits of a count.
func withCommas[N int | int64](n N) string { return groupDigits(strconv.FormatInt(int64(n), 10)) }

// groupDigits puts commas in the whole part of a decimal number.
func groupDigits(number string) string {
	whole, _, _ := strings.Cut(number, ".")
	first := len(whole) - len(strings.TrimLeft(whole, "+-"))
	for i := len(whole) - 3; i > first; i -= 3 {
		number = number[:i] + "," + number[i:]
	}
	return number
}

// durationFlag adds a flag that is spelt as the settings' durations are, with d for days.
func durationFlag(fs *pflag.FlagSet, target *time.Duration, name, usage string) {
	fs.Func(name, usage, func(text string) (err error) {
		*target, err = duration.Parse(text)
		return err
	})
}

// instantFlag adds a flag that takes a time, or how long ago that was.
func instantFlag(fs *pflag.FlagSet, ms *int64, name, usage string) {
	fs.Func(name, usage, func(text string) (err error) {
		*ms, err = parseInstant(text)
		return err
	})
}

// clearLine empties the terminal's current line and returns to its start.
const clearLine = "\r\x1b[K"

// alignColumns lays out rows of cells as lines. A column with nothing in it takes no room, and a cell that is far wider
// than the others pushes only its own line out.
func alignColumns(cells [][]string, toTheRight func(column int) bool) (lines []string) {
	const widest = 48
	widths := make([]int, len(cells[0]))
	for _, row := range cells {
		for i, cell := range row {
			widths[i] = max(widths[i], min(displayWidth(cell), widest))
		}
	}
	for _, row := range cells {
		var padded []string
		for i, cell := range row {
			switch padding := strings.Repeat(" ", max(widths[i]-displayWidth(cell), 0)); {
			case widths[i] == 0:
			case toTheRight(i):
				padded = append(padded, padding+cell)
			default:
				padded = append(padded, cell+padding)
			}
		}
		lines = append(lines, strings.TrimRight(strings.Join(padded, "  "), " "))
	}
	return lines
}

// displayWidth counts the terminal cells that printable text takes.
func displayWidth(text string) (cells int) {
	for _, r := range text {
		switch kind := width.LookupRune(r).Kind(); {
		case unicode.Is(unicode.Mn, r):
		case kind == width.EastAsianWide, kind == width.EastAsianFullwidth:
			cells += 2
		default:
			cells++
		}
	}
	return cells
}
