package verify

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/internal/output/rowformat"
)

// outputState is what is known of one output topic.
type outputState struct {
	trimmed, compacted bool
	// configured is the windows that the settings give it.
	configured *layout
}

// row is an output record of a known key and partition.
type row struct {
	kind           event.Kind
	timeMs, offset int64
	// shelf is the partition of the output topic that it was read from.
	shelf    int64
	layout   *layout
	complete bool
	// zero says that it is the row of a key with no events.
	zero bool
	// claims holds each measure, window by window.
	claims []measure.Value
}

func (r *row) compare(other *row) int {
	return cmp.Or(cmp.Compare(r.timeMs, other.timeMs), cmp.Compare(r.offset, other.offset))
}

func (a *auditor) readRows(ctx context.Context) error {
	names := a.spec.Names()
	a.outputs = make([]outputState, len(a.settings.OutputTopics()))
	for stream, topic := range a.settings.OutputTopics() {
		ranges, err := a.admin.Spans(ctx, topic)
		if errors.Is(err, kerr.UnknownTopicOrPartition) {
			return fmt.Errorf("there is no output topic %s: check SLIDESUM_GROUP, and that the operator has run", topic)
		} else if err != nil {
			return err
		}
		state := outputState{trimmed: isTrimmed(ranges), compacted: a.isCompacted(ctx, topic)}
		own := names
		if a.spec.PerWindow {
			own = names[stream : stream+1]
		}
		if state.configured, err = a.layoutOf(own); err != nil {
			return err
		}
		a.outputs[stream] = state
		if state.compacted {
			a.report.note("%s is compacted, so missing rows are looked for only after each key's last.", topic)
		} else if state.trimmed {
			a.report.note("%s has lost its oldest records, so missing rows are looked for only after each key's first.", topic)
		}

		if err := a.readOutput(ctx, topic, ranges, func(r *kgo.Record, parsed *rowformat.Row) error { return a.addRow(stream, r, parsed) }); err != nil {
			return err
		}
	}
	return nil
}

// readOutput reports each record that does not parse, or that add fails on.
func (a *auditor) readOutput(ctx context.Context, topic string, ranges map[int32]kafka.Span, add func(*kgo.Record, *rowformat.Row) error) error {
	parser := rowformat.NewParser(a.schemas, a.spec.Names())
	return kafka.Read(ctx, a.connection, topic, ranges, func(r *kgo.Record) error {
		if r.Value == nil {
			return nil // a tombstone, after a row of zeros
		}
		parsed, err := parser.Read(ctx, r.Value)
		if errors.Is(err, registry.ErrUnavailable) {
			return err
		}
		if err == nil {
			err = add(r, &parsed)
		}
		if err != nil {
			a.report.find(Wrong, "%v: %v", kafka.OriginOf(r), err)
		}
		return nil
	})
}

// isCompacted takes a topic whose settings may not be read for an ordinary one.
func (a *auditor) isCompacted(ctx context.Context, topic string) bool {
	described, _ := a.admin.DescribeTopicConfigs(ctx, topic)
	for _, resource := range described {
		for _, c := range resource.Configs {
			if c.Key == "cleanup.policy" && strings.Contains(c.MaybeValue(), "compact") {
				return true
			}
		}
	}
	return false
}

// logOf returns the partition that a row is from, or nil if the audit leaves the row out.
func (a *auditor) logOf(parsed *rowformat.Row) (*log, error) {
	switch {
	case parsed.Partition < 0 || int(parsed.Partition) >= len(a.windows):
		return nil, fmt.Errorf("the row names partition %d, which %s does not have", parsed.Partition, a.settings.WindowTopic())
	case parsed.TimestampMs <= earliest || parsed.TimestampMs >= latest || parsed.Offset < -1 || parsed.Offset >= latest:
		return nil, errors.New("the row's timestamp or offset is out of all range")
	}
	l := a.windows[parsed.Partition]
	switch {
	case l.mark != nil && l.mark.Incarnation > 0 && parsed.TimestampMs < a.SinceMs:
		return nil, nil // Its offset may be one of the topic's earlier life.
	case l.excuse == "" && parsed.Offset >= l.next:
		l.newestClaim = max(l.newestClaim, parsed.Offset)
		return nil, nil
	}
	return l, nil
}

// addRow files a row under its partition and key. Packed as varints, it takes about a fifth of the memory.
func (a *auditor) addRow(stream int, r *kgo.Record, parsed *rowformat.Row) error {
	shape, err := a.layoutOf(a.windowsOf(parsed))
	if err != nil {
		return err
	}
	l, err := a.logOf(parsed)
	if l == nil {
		return err
	}
	a.report.Rows++
	l.rowCount++
	l.highestRow = max(l.highestRow, parsed.Offset)
	if shape.foreign {
		if l.lastForeign == nil {
			l.lastForeign = &row{timeMs: earliest, offset: -1}
		}
		l.lastForeign.timeMs, l.lastForeign.offset = max(l.lastForeign.timeMs, parsed.TimestampMs), max(l.lastForeign.offset, parsed.Offset)
	}
	if !a.spec.Count {
		l.addEmit(parsed.TimestampMs, parsed.Offset, shape)
	} else if n := len(l.flushes); n == 0 || l.flushes[n-1] != parsed.Offset {
		l.flushes = append(l.flushes, parsed.Offset)
	}

	key := l.history(parsed.Key)
	if key.rows == nil {
		key.rows = make([][]byte, len(a.outputs))
	}
	flags := int64(shape.index)<<2 | wire.Bool(a.isZero(parsed))<<1 | wire.Bool(parsed.Complete)
	packed := key.rows[stream]
	for _, n := range [...]int64{flags, parsed.TimestampMs, parsed.Offset, int64(r.Partition)} {
		packed = binary.AppendVarint(packed, n)
	}
	key.rows[stream] = a.appendClaims(packed, shape, parsed)
	return a.checkEnvelope(r, parsed, shape)
}

func (a *auditor) appendClaims(packed []byte, shape *layout, parsed *rowformat.Row) []byte {
	for w := range shape.lengths {
		for m := range a.spec.Measures {
			claim := parsed.Pairs[m*len(shape.lengths)+w]
			for _, n := range [...]int64{claim.Lo.Coef, claim.Width.Coef, int64(claim.Lo.Exp), int64(claim.Width.Exp)<<1 | wire.Bool(claim.Valid)} {
				packed = binary.AppendVarint(packed, n)
			}
		}
	}
	return packed
}

// takeClaims appends to claims what appendClaims packed, and returns the bytes after it.
func (a *auditor) takeClaims(packed []byte, shape *layout, claims []measure.Value) (rest []byte, _ []measure.Value) {
	for range len(shape.lengths) * len(a.spec.Measures) {
		lo, width, loExp, last := take(&packed), take(&packed), take(&packed), take(&packed)
		claims = append(claims, measure.Value{
			Lo: decimal.Fixed{Coef: lo, Exp: int(loExp)}, Width: decimal.Fixed{Coef: width, Exp: int(last >> 1)}, Valid: last&1 != 0,
		})
	}
	return packed, claims
}

func take(packed *[]byte) int64 {
	n, size := binary.Varint(*packed)
	*packed = (*packed)[size:]
	return n
}

// checkEnvelope holds a record's own key and timestamp, and its row's key columns, to the row.
func (a *auditor) checkEnvelope(r *kgo.Record, parsed *rowformat.Row, shape *layout) error {
	const createTime = 0
	restamped := r.Attrs.TimestampType() != createTime || len(r.Headers) > 0 && r.Headers[0].Key == rowformat.RestampedHeader
	if !bytes.Equal(r.Key, parsed.Key) || !restamped && r.Timestamp.UnixMilli() != max(parsed.TimestampMs, 0) {
		return errors.New("the record's own key or timestamp is not that of its row")
	}
	if !shape.foreign && !a.keyColumnsAgree(parsed) {
		return fmt.Errorf("the row's key columns are not the parts of its key %q", parsed.Key)
	}
	return nil
}

// unpackedRows is memory that one key's rows after another are unpacked into.
type unpackedRows struct {
	rows   []row
	claims []measure.Value
}

// rowsOf returns a key's rows in order of timestamp and offset. It reports, and leaves out, those that a reader would
// see twice or out of order.
func (p *partition) rowsOf(key *history, stream int, into *unpackedRows) []row {
	if key.rows == nil {
		return nil
	}
	packed := key.rows[stream]
	rows, claims, moved := into.rows[:0], into.claims[:0], false
	for len(packed) > 0 {
		flags := take(&packed)
		r := row{layout: p.layouts[flags>>2], zero: flags&2 != 0, complete: flags&1 != 0, timeMs: take(&packed), offset: take(&packed), shelf: take(&packed)}
		first := len(claims)
		packed, claims = p.takeClaims(packed, r.layout, claims)
		r.claims = claims[first:]
		if n := len(rows); n > 0 && r.compare(&rows[n-1]) <= 0 {
			if r.shelf == rows[n-1].shelf {
				p.findDuplicate(key, &r)
				continue
			}
			moved = true // The output topic has gained partitions, and there is no order across those.
		}
		rows = append(rows, r)
	}
	if moved {
		slices.SortStableFunc(rows, func(a, b row) int { return a.compare(&b) })
		rows = slices.CompactFunc(rows, func(a, b row) bool {
			if a.compare(&b) == 0 {
				p.findDuplicate(key, &a)
			}
			return a.compare(&b) == 0
		})
	}
	into.rows, into.claims = rows, claims
	return rows
}

func (p *partition) findDuplicate(key *history, r *row) {
	if r.timeMs >= p.SinceMs {
		p.report.find(Duplicated, "%v does not come after the key's previous row", p.describe(key, r))
	}
}

func (p *partition) describe(key *history, r *row) string {
	return fmt.Sprintf("the %s of key %q at %v (partition %d, offset %d)", nouns[r.kind], key.name, instant(r.timeMs), p.partition, r.offset)
}
