package status

import (
	"log/slog"
	"sync"
	"time"

	"github.com/slidesum/slidesum/internal/input/decode"
)

// A filter or a field is pointed out after fairRecords, or fairWait after the first record.
const (
	fairRecords = 10_000
	fairWait    = 5 * time.Minute
)

// Doubts warns once of each sign that a job's input is misread: a decoder's doubt, a filter that has never matched, and a
// field that no record has had. It is safe for concurrent use.
type Doubts struct {
	job *decode.Job // nil for settings alone, whose decoders count nothing
	log *slog.Logger

	mu      sync.Mutex
	firstAt time.Time
	// ever remembers the matches and fields of decoders that are gone. Only whether a count is zero has a meaning.
	ever   decode.Stats
	warned map[[2]string]bool
}

func NewDoubts(job *decode.Job, log *slog.Logger) *Doubts {
	return &Doubts{job: job, log: log, warned: map[[2]string]bool{}}
}

// Judge takes the sum of what all of the replica's decoders for the job have seen so far.
func (d *Doubts) Judge(seen decode.Stats, now time.Time) {
	const tryCheck = "; `slidesum check` shows how records are read"
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, doubt := range seen.Doubts {
		if id := [2]string{"doubt", doubt.Kind}; !d.warned[id] {
			d.warned[id] = true
			d.log.Warn("records may be misread"+tryCheck, "doubt", doubt.Kind, "detail", doubt.Detail)
		}
	}
	if seen.Records == 0 {
		return
	}
	if d.ever.Add(seen); d.firstAt.IsZero() {
		d.firstAt = now
	}
	warn := func(records uint64, message, kind, name string) {
		if id := [2]string{kind, name}; !d.warned[id] && (records >= fairRecords || records > 0 && now.Sub(d.firstAt) >= fairWait) {
			d.warned[id] = true
			d.log.Warn(message+tryCheck, kind, name, "records", records)
		}
	}
	if seen.Where.Seen > 0 && d.ever.Where.Matched == 0 {
		warn(seen.Where.Seen, "no record has passed the job's where", "where", d.job.Where.String())
	}
	for i, column := range seen.Columns {
		if d.ever.Columns[i].Matched == 0 {
			warn(column.Seen, "no record has passed a measure's where", "measure", d.job.Columns[i].Name)
		}
	}
	for _, field := range d.ever.Unseen {
		warn(seen.Records, "no record has had a field that the job reads", "field", field.String())
	}
}
