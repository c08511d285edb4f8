package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/rowformat"
	"github.com/slidesum/slidesum/internal/process/window"
	"github.com/slidesum/slidesum/internal/tools/generate"
)

const noLimitMs = math.MaxInt64

// board holds each key's latest sums, as a reader of the output topics sees them.
type board struct {
	*sandbox
	windows []string
	parser  *rowformat.Parser
	// read holds, by topic, the ranges that have been taken in.
	read     map[string]map[int32]kafka.Span
	latest   map[boardKey]*event.Row
	newestMs int64
}

type boardKey struct {
	name      string
	partition int32
}

func (s *sandbox) newBoard() *board {
	windows := windowNames(&s.settings.Spec)
	return &board{
		sandbox: s, windows: windows, parser: rowformat.NewParser(nil, windows),
		read: map[string]map[int32]kafka.Span{}, latest: map[boardKey]*event.Row{},
	}
}

// refresh takes in the rows committed since its last call, up to a timestamp, and reports whether there were any.
func (b *board) refresh(ctx context.Context, untilMs int64) (changed bool, err error) {
	for stream, topic := range b.settings.OutputTopics() {
		ranges, err := b.admin.Spans(ctx, topic)
		if err != nil {
			return false, err
		}
		for partition, r := range ranges {
			ranges[partition] = kafka.Span{Start: b.read[topic][partition].End, End: r.End}
		}
		b.read[topic] = ranges
		err = kafka.Read(ctx, b.connection, topic, ranges, func(record *kgo.Record) error {
			if record.Value == nil {
				return nil
			}
			row, _, err := b.parser.Parse(ctx, record.Value)
			if err == nil && row.TimestampMs <= untilMs {
				b.take(stream, row)
				changed = true
			}
			return err
		})
		if err != nil {
			return false, err
		}
	}
	return changed, nil
}

// take merges a row into its key's. With a topic for each window, the row has only the window numbered stream.
func (b *board) take(stream int, row event.Row) {
	key := boardKey{string(row.Key), row.Partition}
	merged := b.latest[key]
	if merged == nil {
		merged = &event.Row{Sums: make([]event.Sum, len(b.windows))}
		b.latest[key] = merged
	}
	sums := merged.Sums
	copy(sums[stream:], row.Sums)
	if row.TimestampMs >= merged.TimestampMs {
		*merged = row
		merged.Sums = sums
	}
	b.newestMs = max(b.newestMs, row.TimestampMs)
}

// ranked returns the rows, largest first by the longest window.
func (b *board) ranked() (rows []*event.Row) {
	windows := b.settings.Spec.Windows
	longest := slices.Index(windows, slices.MaxFunc(windows, func(a, b window.Window) int { return cmp.Compare(a.Length, b.Length) }))
	for _, row := range b.latest {
		rows = append(rows, row)
	}
	slices.SortFunc(rows, func(a, b *event.Row) int {
		return cmp.Or(cmp.Compare(b.Sums[longest].Sum, a.Sums[longest].Sum), bytes.Compare(a.Key, b.Key), cmp.Compare(a.Partition, b.Partition))
	})
	return rows
}

// screen prints boards.
type screen struct {
	*demo
	// drawn is the number of lines of a terminal that the last board took.
	drawn int
}

func (d *demo) newScreen() *screen { return &screen{demo: d} }

// show prints the board. With inPlace it replaces the last one, where standard output is a terminal.
func (s *screen) show(ctx context.Context, title string, b *board, inPlace bool) error {
	const linesAround, leastKeys = 14, 5
	rows, top := b.ranked(), s.top
	_, height, isTerminal := terminalSize(s.in.stdout, s.in.environ)
	if isTerminal && top == 0 && !s.asJSON {
		top = max(height-linesAround, leastKeys)
	}
	shown := rows[:min(len(rows), cmp.Or(top, len(rows)))]
	if s.asJSON {
		return s.showJSON(ctx, shown, b.windows)
	}

	lines := append([]string{title}, sumsTable(shown, b.windows, s.settings.Spec.Aggregates[0].Scale, isTerminal)...)
	if hidden := len(rows) - len(shown); hidden > 0 {
		lines = append(lines, fmt.Sprintf("and %s more keys; --top shows more", withCommas(hidden)))
	}
	if slices.ContainsFunc(shown, isApproximate) {
		lines = append(lines, "With +N, the true sum is at most N more than the one shown. --max-error 0 is exact.")
	}
	text := strings.Join(lines, "\n") + "\n"
	switch {
	case inPlace && isTerminal && len(lines) < height:
		// Long lines are cut, not wrapped, or the count of lines would be off.
		const noWrap, wrap, clearBelow = "\x1b[?7l", "\x1b[?7h", "\x1b[J"
		text, s.drawn = strings.Repeat("\x1b[A", s.drawn)+"\r"+clearBelow+noWrap+text+wrap, len(lines)
	case inPlace:
		text, s.drawn = text+"\n", 0
	}
	_, err := fmt.Fprint(s.in.stdout, text)
	return err
}

func (s *screen) showJSON(ctx context.Context, rows []*event.Row, windows []string) error {
	encoder, err := rowformat.NewEncoder(ctx, rowformat.Settings{Format: rowformat.FormatJSON}, nil, "", new(measure.OneSum(0, 0, 0)), windows)
	if err != nil {
		return err
	}
	var text []byte
	for _, row := range rows {
		text = append(appendPrintableJSON(text, encoder.Append(nil, row)), '\n')
	}
	_, err = s.in.stdout.Write(text)
	return err
}

func isApproximate(row *event.Row) bool {
	return slices.ContainsFunc(row.Sums, func(s event.Sum) bool { return s.Err != 0 })
}

// sumsTable gives each window a column of sums and one of errors. Digits are grouped for people, not for scripts.
func sumsTable(rows []*event.Row, windows []string, scale int, grouped bool) []string {
	number := func(n int64) string {
		if grouped {
			return groupDigits(generate.Decimal(n, scale))
		}
		return generate.Decimal(n, scale)
	}
	cells := [][]string{{"key"}}
	for _, name := range windows {
		cells[0] = append(cells[0], name, "")
	}
	for _, row := range rows {
		line := []string{printable(string(row.Key))}
		for _, sum := range row.Sums {
			if line = append(line, number(sum.Sum), ""); sum.Err != 0 {
				line[len(line)-1] = "+" + number(sum.Err)
			}
		}
		cells = append(cells, line)
	}
	return alignColumns(cells, func(column int) bool { return column%2 == 1 })
}
