package api

import (
	"bytes"
	"encoding/json"
	"net/http"
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/output/rowformat"
)

// row answers with the encoder of the output topic, so that the two cannot differ in their columns.
func (s *service) row(r *http.Request) (any, error) {
	p := s.params(r, "key", "window")
	key, all := p.key(), s.selectAll()
	var names []string
	var spans []span
	if name := p.values.Get("window"); p.has("window") {
		names, spans = []string{name}, []span{{Length: p.length("window", name)}}
	} else {
		for _, w := range s.spec.Windows {
			names, spans = append(names, w.Name), append(spans, span{Length: w.Length})
		}
		for _, c := range s.periods {
			names, spans = append(names, c.Column()), append(spans, span{Running: true}.over(c))
		}
	}
	if p.err != nil {
		return nil, p.err
	}
	holdings, err := s.lookUpAligned(r.Context(), all, partsQuery{Keys: []string{key}, Spans: spans})
	if err != nil {
		return nil, err
	}
	row := event.Row{Key: []byte(key), Partition: -1, Offset: -1, Complete: true}
	for i, span := range spans {
		if end := holdings[0].end; span.Running {
			span.Length = end - span.start(end) // so that a racing clock makes it incomplete, and not refused
		}
		extent, err := s.keyExtent(interval{span: span}, holdings[0])
		if err != nil {
			return nil, err
		}
		row.TimestampMs, row.Complete = extent.Timestamp, row.Complete && extent.Complete
		if len(extent.Partitions) > 0 {
			row.Partition = extent.Partitions[0]
		}
		merged, err := holdings[0].merged(i)
		if err != nil {
			return nil, err
		}
		for _, b := range merged {
			row.Sums = append(row.Sums, toSum(b))
		}
	}
	encoder, err := rowformat.NewEncoder(r.Context(), rowformat.Settings{Format: rowformat.FormatJSON}, nil, "", rowformat.Shape{Set: &s.spec.Set, Names: names})
	if err != nil {
		return nil, err
	}
	return markedRow{encoder.Append(nil, &row), holdings[0].progress.Copied.staleness()}, nil
}

// markedRow is an encoded row, and the fields that follow its columns.
type markedRow struct {
	columns []byte
	Staleness
}

func (r markedRow) MarshalJSON() ([]byte, error) {
	if !r.Standby {
		return r.columns, nil
	}
	mark, err := json.Marshal(r.Staleness)
	if err != nil {
		return nil, err
	}
	for _, field := range []string{`"standby":`, `"age_ms":`} {
		if bytes.Contains(r.columns, []byte(field)) { // a part of the key has that name
			mark = bytes.Replace(mark, []byte(field), []byte(`"slidesum_`+field[1:]), 1)
		}
	}
	return slices.Concat(r.columns[:len(r.columns)-1], []byte{','}, mark[1:]), nil
}
