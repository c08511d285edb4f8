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

// Unmatched warns once of each filter of a job that has never matched, and of each field that no record has had. Both
// are likely to be misspelt. It is safe for concurrent use.
type Unmatched struct {
	job *decode.Job // nil for settings alone, whose decoders count nothing
	log *slog.Logger

	mu      sync.Mutex
	firstAt time.Time
	// ever remembers the matches and fields of decoders that are gone. Only whether a count is zero has a meaning.
	ever   decode.Stats
	warned map[[2]string]bool
}

func NewUnmatched(job *decode.Job, log *slog.Logger) *Unmatched {
	return &Unmatched{job: job, log: log, warned: map[[2]string]bool{}}
}

// Judge takes the sum of what all of the replica's decoders for the job have seen so far.
func (u *Unmatched) Judge(seen decode.Stats, now time.Time) {
	if seen.Records == 0 {
		return
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.ever.Add(seen); u.firstAt.IsZero() {
		u.firstAt = now
	}
	warn := func(records uint64, message, kind, name string) {
		if id := [2]string{kind, name}; !u.warned[id] && (records >= fairRecords || records > 0 && now.Sub(u.firstAt) >= fairWait) {
			u.warned[id] = true
			u.log.Warn(message+"; `slidesum check` shows how records are read", kind, name, "records", records)
		}
	}
	if seen.Where.Seen > 0 && u.ever.Where.Matched == 0 {
		warn(seen.Where.Seen, "no record has passed the job's where", "where", u.job.Where.String())
	}
	for i, column := range seen.Columns {
		if u.ever.Columns[i].Matched == 0 {
			warn(column.Seen, "no record has passed a measure's where", "measure", u.job.Columns[i].Name)
		}
	}
	for _, field := range u.ever.Unseen {
		warn(seen.Records, "no record has had a field that the job reads", "field", field.String())
	}
}
