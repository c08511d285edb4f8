// Package verify holds a group's output and dead letters to its input.
//
// It keeps every event and computes each measure exactly, so it shares no arithmetic and no rule with the ranker, the
// windows or the measures. It does share the decoders of records and rows. From the group's commits it takes only how
// far each partition has come, when each aggregate and period began, and whether the operator has declared a gap or
// lost its offsets.
//
// What it finds is one of three things:
//   - Lost: a key's latest row is untrue at a boundary that its partition has passed; a total, revision, alert or answer
//     is missing; a record that had to be refused has no dead letter; an event was never routed.
//   - Duplicated: a row's timestamp and offset do not increase; a dead letter, answer or routed event comes twice; a
//     revision repeats or brings no event; an alert fires or resolves twice in a row.
//   - Wrong: a row is outside its bounds or its error limit, or has the wrong nulls or key columns; complete is false
//     with no gap; a dead letter or an alert has no cause; a dead letter or a routed event differs from its original.
//
// The wall clock leaves no record, so three checks are lenient. A future, late or too_many_keys refusal passes if some
// course of the clock explains it. At a boundary where no key has a row, the latest rows pass if they are true at any
// offset at which it may have fallen, and an alert is missed only if it is due at all of those.
package verify

import (
	"context"
	"errors"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/internal/process/window"
)

// Options holds what the caller knows and the topics do not show.
type Options struct {
	// Backlog says that the whole input was in the topic, with times in the past, before the operator first read
	// it. Events alone then moved the clocks, which tells the offset of every boundary, also one with no rows.
	Backlog bool
	// SinceMs leaves out the rows, boundaries and refusals of earlier times, such as those from before a setting
	// was changed. Earlier events still count towards later sums.
	SinceMs int64
}

// auditor is one run.
type auditor struct {
	Options
	settings *config.Settings
	spec     *window.Spec
	report   Report

	admin      kafka.Admin
	connection []kgo.Opt
	schemas    *registry.Client

	// inputs holds the partitions of the input topics, and windows those whose offsets the rows name, by number.
	// Without repartitioning they are the same.
	inputs, windows []*log
	logs            map[logID]*log
	layouts         []*layout
	calendars       []*calendar
	readings        readings
	// lettersTrimmed says that some dead letters may have been deleted.
	lettersTrimmed bool
	outputs        []outputState // by stream, which is the index of an output topic
	noticeTopics   [event.Kinds]outputState
	rules          []*rule
	// whole has every window and period of the job, and watched says which of them some rule reads.
	whole   *layout
	watched []bool
	// nowMs is a wall time after everything that the commits cover.
	nowMs int64
}

// Run audits all that the group had committed when it was called. It changes nothing, and the group may be running.
// An error means that the audit could not be made; what it found is in the report.
func Run(ctx context.Context, settings *config.Settings, options Options) (*Report, error) {
	connection, err := settings.Kafka.Options()
	if err != nil {
		return nil, err
	}
	client, err := kgo.NewClient(connection...)
	if err != nil {
		return nil, err
	}
	defer client.Close()
	schemas, err := registry.New(settings.Registry)
	if err != nil {
		return nil, err
	}
	defer schemas.Close()

	const attempts = 3 // A running group trims the repartition topic, and may do so under the reader.
	for attempt := 1; ; attempt++ {
		a := &auditor{
			Options: options, settings: settings, spec: &settings.Spec,
			admin: kafka.NewAdmin(client), connection: connection, schemas: schemas, logs: map[logID]*log{},
		}
		if err = a.collect(ctx); errors.Is(err, kerr.OffsetOutOfRange) && attempt < attempts {
			continue
		} else if err != nil {
			return nil, err
		}
		a.nowMs = time.Now().UnixMilli()
		if err := a.check(ctx); err != nil {
			return nil, err
		}
		return &a.report, nil
	}
}

func (a *auditor) check(ctx context.Context) error {
	if err := a.settleRules(); err != nil {
		return err
	}
	if a.settings.Repartition {
		a.checkRouting()
	}
	for _, l := range a.windows {
		if l.excuse != "" {
			a.report.note("%v is not checked: %s.", l.logID, l.excuse)
			a.report.Unchecked += l.rowCount
			continue
		}
		p := a.newPartition(l)
		p.checkRefusals()
		p.checkDelay()
		if err := p.checkRows(ctx); err != nil {
			return err
		}
	}
	for _, l := range a.allLogs() {
		a.checkStrayLetters(l)
	}
	return nil
}

func (a *auditor) allLogs() []*log {
	if !a.settings.Repartition {
		return a.inputs
	}
	return append(a.inputs[:len(a.inputs):len(a.inputs)], a.windows...)
}
