package decode

import (
	"slices"

	"github.com/slidesum/slidesum/internal/job/expr"
)

// Stats is what one decoder has seen of its input. For settings alone it has only Doubts.
type Stats struct {
	// Doubts has the first of each kind.
	Doubts []Doubt
	// Records counts the records, or in a batch the elements, whose fields could be read.
	Records uint64
	// Where is the job's filter, and Columns has each column's. They stay zero where there is no filter.
	Where   FilterStats
	Columns []FilterStats
	// Unseen lists the fields that the job names and that no record has had, not even as null.
	Unseen []expr.Field
}

// FilterStats counts the rows that a filter judged, and those that passed. A Debezium update has two rows.
type FilterStats struct{ Seen, Matched uint64 }

func (s *FilterStats) add(other FilterStats) {
	s.Seen += other.Seen
	s.Matched += other.Matched
}

// Stats returns a copy of the counts so far. Like Decode, it is for the decoder's own goroutine.
func (d *Decoder) Stats() Stats {
	s := d.stats
	s.Columns, s.Doubts = slices.Clone(s.Columns), slices.Clip(s.Doubts)
	for _, f := range d.unseen {
		s.Unseen = append(s.Unseen, f.Field)
	}
	return s
}

// Add takes in what another decoder of the same job has seen. s may be the zero value.
func (s *Stats) Add(other Stats) {
	if s.Columns == nil {
		s.Columns, s.Unseen = make([]FilterStats, len(other.Columns)), slices.Clone(other.Unseen)
	}
	for _, doubt := range other.Doubts {
		if !slices.ContainsFunc(s.Doubts, func(known Doubt) bool { return known.Kind == doubt.Kind }) {
			s.Doubts = append(s.Doubts, doubt)
		}
	}
	s.Records += other.Records
	s.Where.add(other.Where)
	for i, column := range other.Columns {
		s.Columns[i].add(column)
	}
	s.Unseen = slices.DeleteFunc(s.Unseen, func(f expr.Field) bool { return !slices.Contains(other.Unseen, f) })
}

// noteFields counts a record whose fields have been picked.
func (d *Decoder) noteFields() {
	d.stats.Records++
	if len(d.unseen) == 0 {
		return
	}
	d.unseen = slices.DeleteFunc(d.unseen, func(f jobField) bool {
		switch found := &d.record.found; {
		case f.Source == expr.SourceKey:
			return len(d.fields.rawKey) > 0
		case f.Source == expr.SourceHeader:
			return lastHeader(d.fields.headers, f.Path) != nil
		case f.Path == "":
			return true
		default:
			return found.has(f.slot) || (found.has(f.slot.in(oldRow)) || found.has(f.slot.in(newRow))) && d.changeOp() != 0
		}
	})
}
