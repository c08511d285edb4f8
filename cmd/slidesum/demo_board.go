package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/rowformat"
	"github.com/slidesum/slidesum/internal/process/window"
)

const (
	noLimitMs   = math.MaxInt64
	mostChanges = 6
)

// board holds each key's latest sums, as a reader of the output topics sees them.
type board struct {
	*sandbox
	windows []string
	parser  *rowformat.Parser
	// read holds, by topic, the ranges that have been taken in.
	read     map[string]map[int32]kafka.Span
	latest   map[boardKey]*rowformat.Row
	newestMs int64
	// changes holds the latest changes of alerts, oldest first.
	changes []rowformat.Row
}

type boardKey struct {
	name      string
	partition int32
}

func (s *sandbox) newBoard() *board {
	windows := s.settings.Spec.Names()
	return &board{
		sandbox: s, windows: windows, parser: rowformat.NewParser(nil, windows),
		read: map[string]map[int32]kafka.Span{}, latest: map[boardKey]*rowformat.Row{},
	}
}

// refresh takes in the rows committed since its last call, up to a timestamp, and reports whether there were any.
func (b *board) refresh(ctx context.Context, untilMs int64) (changed bool, err error) {
	topics := b.settings.OutputTopics()
	if len(b.settings.Spec.Alerts) > 0 {
		topics = append(topics, b.settings.AlertsTopic())
	}
	for _, topic := range topics {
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
			row, err := b.parser.Read(ctx, record.Value)
			if err == nil && row.TimestampMs <= untilMs {
				b.take(row)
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

// take merges a row into its key's, whose pairs are window by window. With a topic for each window, the row has only one.
func (b *board) take(row rowformat.Row) {
	if row.Alert != nil {
		b.changes = append(b.changes, row)
		slices.SortStableFunc(b.changes, func(a, b rowformat.Row) int { return cmp.Compare(a.TimestampMs, b.TimestampMs) })
		b.changes = b.changes[max(len(b.changes)-mostChanges, 0):]
		return
	}
	key, set := boardKey{string(row.Key), row.Partition}, &b.settings.Spec.Set
	merged := b.latest[key]
	if merged == nil {
		merged = &rowformat.Row{}
		for _, name := range b.windows {
			for _, m := range set.Measures {
				merged.Pairs = append(merged.Pairs, rowformat.Pair{Measure: m.Name, Window: name})
			}
		}
		b.latest[key] = merged
	}
	pairs := merged.Pairs
	for _, pair := range row.Pairs {
		if w, m := slices.Index(b.windows, pair.Window), set.MeasureIndex(pair.Measure); w >= 0 && m >= 0 {
			pairs[w*len(set.Measures)+m] = pair
		}
	}
	if row.TimestampMs >= merged.TimestampMs {
		*merged = row
		merged.Pairs = pairs
	}
	b.newestMs = max(b.newestMs, row.TimestampMs)
}

// ranked returns the rows, largest first by the first measure in the longest window.
func (b *board) ranked() []*rowformat.Row {
	windows := b.settings.Spec.Windows
	longest := slices.Index(windows, slices.MaxFunc(windows, func(a, b window.Window) int { return cmp.Compare(a.Length, b.Length) }))
	by := longest * len(b.settings.Spec.Measures)
	return slices.SortedFunc(maps.Values(b.latest), func(a, b *rowformat.Row) int {
		return cmp.Or(b.Pairs[by].Lo.Cmp(a.Pairs[by].Lo), bytes.Compare(a.Key, b.Key), cmp.Compare(a.Partition, b.Partition))
	})
}

// screen prints boards.
type screen struct {
	*demo
	// drawn is the number of lines of a terminal that the last board took.
	drawn int
}

func (d *demo) newScreen() *screen { return &screen{demo: d} }

// show prints the board. With inPlace it replaces the last one, where standard output is a terminal.
func (s *screen) show(title string, b *board, inPlace bool) error {
	const linesAround, leastKeys = 14, 5
	rows, top, alerts := b.ranked(), s.top, b.alertLines(inPlace)
	_, height, isTerminal := terminalSize(s.in.stdout, s.in.environ)
	if isTerminal && top == 0 && !s.asJSON {
		top = max((height-linesAround-len(alerts))/b.linesPerKey(), max(leastKeys/b.linesPerKey(), 2))
	}
	shown := rows[:min(len(rows), cmp.Or(top, len(rows)))]
	if s.asJSON {
		return s.showJSON(shown)
	}

	lines := append([]string{title}, b.table(shown, isTerminal)...)
	if hidden := len(rows) - len(shown); hidden > 0 {
		lines = append(lines, fmt.Sprintf("and %s more keys; --top shows more", withCommas(hidden)))
	}
	if slices.ContainsFunc(shown, isApproximate) {
		remark := "With +N, the true sum is at most N more than the one shown. --max-error 0 is exact."
		if !s.settings.Spec.FromSettings() {
			remark = "With +N, the truth is at most N more than the number shown."
		}
		lines = append(lines, remark)
	}
	lines = append(lines, alerts...)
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

// alertLines lists the latest changes of alerts. Live ones are given by the local time of day, as the title is.
func (b *board) alertLines(live bool) []string {
	if len(b.settings.Spec.Alerts) == 0 {
		return nil
	}
	if len(b.changes) == 0 {
		return []string{"", "No alert has fired."}
	}
	lines := []string{"", "Latest alerts:"}
	for _, row := range b.changes {
		at, change := formatInstant(row.TimestampMs), "fired for "+printable(string(row.Key))
		if live {
			at = time.UnixMilli(row.TimestampMs).Format(time.TimeOnly)
		}
		if !row.Alert.Firing {
			change = fmt.Sprintf("resolved for %s, after %s", printable(string(row.Key)), spanOfMs(row.TimestampMs-row.Alert.SinceMs))
		}
		lines = append(lines, fmt.Sprintf("%s  %s %s", at, row.Alert.Name, change))
	}
	return lines
}

func (s *screen) showJSON(rows []*rowformat.Row) error {
	var text []byte
	for _, row := range rows {
		text = append(appendPrintableJSON(text, row.AppendJSON(nil)), '\n')
	}
	_, err := s.in.stdout.Write(text)
	return err
}

func isApproximate(row *rowformat.Row) bool {
	return slices.ContainsFunc(row.Pairs, func(p rowformat.Pair) bool { return p.Width.Coef != 0 })
}

func (b *board) linesPerKey() int {
	if b.settings.Spec.FromSettings() {
		return 1
	}
	return len(b.windows)
}

// table gives each measure a column of lower bounds and one of errors, and each window a line. The one sum of settings
// has its windows side by side instead. Digits are grouped for people, not for scripts.
func (b *board) table(rows []*rowformat.Row, grouped bool) []string {
	set := &b.settings.Spec.Set
	cells, headings := [][]string{{"key", ""}}, b.windows
	if !set.FromSettings() {
		cells[0][1], headings = "window", nil
		for _, m := range set.Measures {
			headings = append(headings, m.Name)
		}
	}
	for _, name := range headings {
		cells[0] = append(cells[0], name, "")
	}
	for _, row := range rows {
		for pairs := range slices.Chunk(row.Pairs, len(headings)) {
			line := []string{printable(string(row.Key)), pairs[0].Window}
			for _, pair := range pairs {
				if set.FromSettings() {
					pair.Lo.Exp -= set.Aggregates[0].Scale
					pair.Width.Exp -= set.Aggregates[0].Scale
					line[1] = ""
				}
				lo, width := spellValue(pair.Value)
				if grouped && pair.Valid {
					lo, width = groupDigits(lo), groupDigits(width)
				}
				line = append(line, lo, width)
			}
			cells = append(cells, line)
		}
	}
	return alignColumns(cells, func(column int) bool { return column > 0 && column%2 == 0 })
}
