// Package view is what the HTTP API and the metrics may see of a running operator. Every method is safe for
// concurrent use, and none changes anything.
package view

import (
	"context"
	"time"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/ranker"
)

// Replica is this process as a member of the group.
type Replica interface {
	// Ready returns nil once the replica is in the group and every partition it owns is restored and can write,
	// or else why not.
	Ready() error
	// Served returns the partitions that this replica can answer for now: owned, restored, and with its
	// membership recently confirmed by the broker.
	Served() []Partition
	// Standbys returns this replica's copies of the wanted partitions, each as of a commit of its owner. It waits a
	// moment for one that is between two commits. They stand still until release is called.
	Standbys(ctx context.Context, wanted []int32) (copies []Standby, release func())
	// PartitionCount is the number of partitions that the whole group shares, or 0 while it is unknown.
	PartitionCount() int
	// PartitionOf returns the one partition that can hold a key, if repartitioning is known to have seen to that.
	PartitionOf(key []byte) (partition int32, known bool)
	// Placements asks Kafka what the last commit of each partition says of its keys. Callers cache it.
	Placements(ctx context.Context) (map[int32]kafka.Placement, error)
	// Peers asks Kafka for the other members of the group. It is a network call, so callers cache it.
	Peers(ctx context.Context) ([]Peer, error)
	Stats() Stats
}

// Peer is another replica.
type Peer struct {
	// URL is the replica's ADVERTISE_URL.
	URL        string
	Partitions []int32
}

// Partition reads one partition's keys. Callbacks run under the lock that ingest needs: they must be quick, and
// must keep neither the Key nor anything it points to. A Partition that is revoked meanwhile stays readable, with
// its last state.
type Partition interface {
	ID() int32
	// ClockMs is the partition's clock; ok is false until it has accepted an event.
	ClockMs() (ms int64, ok bool)
	// Key calls read if the partition holds the key, and reports whether it does.
	Key(name []byte, read func(Key)) bool
	// Scan calls read for every key, releasing the lock every few hundred keys.
	Scan(read func(Key))
	// Search calls read, most promising first, for the keys that may reach a floor, which read may raise. It releases the
	// lock as Scan does, and stops where it would have to read a large share of the keys. No key that it left unread
	// holds more than rest, and if rest is 0, none holds anything. live is the number of all keys.
	Search(q Search, read func(Key) (floor int64)) (rest int64, live int)
	// CompleteFromMs is the earliest start of a time window that no gap can reach. With either kind of window it
	// is math.MinInt64 if, and only if, the partition has never had a gap.
	CompleteFromMs() int64
	// Firing calls read for each alert that is firing, in no order.
	Firing(read func(Firing))
	// Live reports that the partition's clock follows the wall clock: it has caught up, and is not in history.
	Live() bool
}

// Standby is a copy of a partition that another replica owns, or that none does for now.
type Standby struct {
	Partition
	// AsOfMs is the wall time up to which the copy is known to have followed the input.
	AsOfMs int64
}

// Firing is one key's alert.
type Firing struct {
	Alert   string
	Key     []byte
	SinceMs int64
}

// Key is one key. Positions are ticks (epoch milliseconds divided by TICK, rounded down), or with count windows the
// key's event numbers, from 0.
type Key struct {
	Name     []byte
	NewestMs int64
	// ClockMs is the partition's clock, read under the same lock as the rest.
	ClockMs int64
	// SinceGap is, with count windows, how many of the key's newest events follow the last gap (MaxInt64 if
	// there was none). A window no longer than that is complete.
	SinceGap int64
	// Events is, with count windows, the position after the key's newest event.
	Events int64

	ID    int32
	State State
}

// State reads the aggregates of a partition's keys. The methods of Key say what each does.
type State interface {
	Ranker(id int32, aggregate int) *ranker.Series
	Window(id int32, aggregate int, to, length int64) event.Sum
	Running(id int32, aggregate, period int, to int64) event.Sum
	Exact(id int32, aggregate int, from, to int64) (event.Sum, bool)
	Seen(id int32, aggregate int, from int64) bool
	Size(id int32) int
}

// Ranker returns the state of a sum or a count, and nil for other aggregates. It holds only what Seen admits.
func (k Key) Ranker(aggregate int) *ranker.Series { return k.State.Ranker(k.ID, aggregate) }

// Seen reports that an aggregate has had all of the key's events from a position on. A new or changed one has not.
func (k Key) Seen(aggregate int, from int64) bool { return k.State.Seen(k.ID, aggregate, from) }

// Window bounds an aggregate over the positions [to-length, to), or is event.Unknown. For a min, max or distinct, to
// must not be before the partition's clock, or with count windows before Events.
func (k Key) Window(aggregate int, to, length int64) event.Sum {
	if !k.Seen(aggregate, to-length) {
		return event.Unknown
	}
	return k.State.Window(k.ID, aggregate, to, length)
}

// Running returns an aggregate as a row that ends at to has it for one of the job's periods. to must not be before the
// partition's clock.
func (k Key) Running(aggregate, period int, to int64) event.Sum {
	return k.State.Running(k.ID, aggregate, period, to)
}

// Exact returns an aggregate over [from, to) from the totals of a period. ok is false unless from is an edge of one
// that is still kept, and to is a later edge of it or is not before the partition's clock.
func (k Key) Exact(aggregate int, from, to int64) (sum event.Sum, ok bool) {
	return k.State.Exact(k.ID, aggregate, from, to)
}

// Size is the memory that the key's aggregates take.
func (k Key) Size() int { return k.State.Size(k.ID) }

// Stats is a snapshot of the replica. Counters run from the start of the process.
type Stats struct {
	Events, Tombstones, Outputs int64
	// Totals and Answers count those records as Outputs does rows, and Alerts the changes of each alert.
	Totals, Answers int64
	Alerts          map[string]AlertChanges
	// Alertmanager is nil if the job sends nothing there.
	Alertmanager *Alertmanager
	// Filtered counts the records that failed the job's where.
	Filtered        int64
	DeadLetters     map[event.Reason]int64
	Commits, Aborts int64
	Restores, Gaps  int64
	// MisplacedKeys counts keys first seen on a partition where a Java-style partitioner would not put them.
	MisplacedKeys                   int64
	Checkpoints, CheckpointFailures int64
	// CheckpointTime and RestoreTime are totals over all Checkpoints and Restores.
	CheckpointTime, RestoreTime time.Duration
	// RepartitionLag is the number of input records not yet repartitioned; 0 without repartitioning.
	RepartitionLag int64
	// ArrivalDelay counts the events that were accepted while their partition was live.
	ArrivalDelay Delays
	// ClockDoubt, unless empty, says what is wrong with the wall clock.
	ClockDoubt string
	Memory     Memory
	Partitions []PartitionStats
	// Standbys describes the copies that this replica keeps of others' partitions.
	Standbys []PartitionStats
	// RecentDeadLetters holds the last few committed dead letters of each reason, newest first.
	RecentDeadLetters []DeadLetter
}

// AlertChanges counts one alert's committed changes.
type AlertChanges struct{ Fired, Resolved int64 }

// Alertmanager counts the alerts that were sent, the requests that failed, and the firing alerts that are past the cap.
type Alertmanager struct{ Sent, Failures, Capped int64 }

// PartitionStats describes one owned partition, or a copy of one.
type PartitionStats struct {
	Topic     string
	Partition int32
	// Phase is "loading", "replaying" or "running". A copy that has caught up is "standby".
	Phase string
	// Stall, unless empty, says why the partition stands still.
	Stall      string
	NextOffset int64
	Lag        int64
	// ClockMs is 0 until the partition has accepted an event.
	ClockMs int64
	Keys    int
	// StateBytes is the encoded size of the live keys as of the last checkpoint.
	StateBytes int64
	// CheckpointedAt is when Redis last held everything committed; the zero time if it never has.
	CheckpointedAt time.Time
}

// DeadLetter describes a refused record. Key is cut to a length fit for display, and may be any bytes.
type DeadLetter struct {
	At        time.Time
	Reason    event.Reason
	Detail    string
	Key       string
	Topic     string
	Partition int32
	Offset    int64
}
