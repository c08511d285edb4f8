package alertmanager

import (
	"cmp"
	"iter"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/slidesum/slidesum/internal/base/event"
)

const (
	// Cap is how many keys of one alert a replica shows as firing. Those that fired first have the places.
	Cap = 1000
	// endedFor is how long an end is sent again, as Alertmanager asks, in case it restarts before it has told anyone.
	endedFor = 5 * time.Minute
	// handOver is how long the last changes of a partition that was given up may still be sent. Later they could undo
	// what its next owner has said.
	handOver = 2 * time.Second
	// refillEvery is the least time between two readings of a partition for alerts that wait for a place.
	refillEvery = 5 * time.Second
	// changesKept bounds the ended alerts on the board. One that is dropped unsent ends when its lifetime does.
	changesKept = 20 * Cap
)

// Firing is one key's alert.
type Firing struct {
	Alert, Key string
	SinceMs    int64
}

func (f Firing) compare(other Firing) int {
	return cmp.Or(cmp.Compare(f.SinceMs, other.SinceMs), strings.Compare(f.Key, other.Key))
}

// board is what Alertmanager should know of one replica's partitions. It has neither a lock nor a clock.
type board struct {
	entries    map[identity]entry
	partitions map[int32]*partition
	// shown counts the firing entries of each alert of the job, and waiting its keys that have no place.
	shown, waiting map[string]int
	version        uint64
}

type identity struct {
	alert, key string
	partition  int32
}

type entry struct {
	sinceMs int64
	// endedAt is zero while the alert fires, and releasedAt while the replica owns its partition.
	endedAt, releasedAt time.Time
	version             uint64
}

func (e entry) shown() bool { return e.version > 0 && e.endedAt.IsZero() && e.releasedAt.IsZero() }

type partition struct {
	// readAt is when all its firing alerts were last read. It is zero while the board may lack some.
	readAt  time.Time
	waiting map[string]int
	// firstMs is the time of its first change here, and inherited counts the ends of alerts that had fired before.
	firstMs   int64
	inherited int
}

func newBoard(alerts iter.Seq[string]) board {
	b := board{entries: map[identity]entry{}, partitions: map[int32]*partition{}, shown: map[string]int{}, waiting: map[string]int{}}
	for name := range alerts {
		b.shown[name] = 0
	}
	return b
}

func (b *board) put(id identity, e entry) {
	if b.entries[id].shown() {
		b.shown[id.alert]--
	}
	b.version++
	if e.version = b.version; e.shown() {
		b.shown[id.alert]++
	}
	if b.entries[id] = e; b.version%changesKept == 0 {
		maps.DeleteFunc(b.entries, func(_ identity, e entry) bool { return !e.shown() && e.version+changesKept < b.version })
	}
}

func (b *board) wait(p *partition, alert string, n int) {
	p.waiting[alert] += n
	b.waiting[alert] += n
}

// forget returns a partition with no count of what waits, so that it must be read again.
func (b *board) forget(id int32) *partition {
	p := b.partitions[id]
	if p == nil {
		p = &partition{firstMs: math.MaxInt64}
		b.partitions[id] = p
	}
	for alert, n := range p.waiting {
		b.waiting[alert] -= n
	}
	p.readAt, p.waiting = time.Time{}, map[string]int{}
	return p
}

// commit takes the rows of one transaction. Those before presentMs are history, which may end what is shown but
// shows nothing.
func (b *board) commit(partition int32, rows iter.Seq2[int, *event.Row], presentMs int64, now time.Time) {
	p := b.partitions[partition]
	if p == nil {
		p = b.forget(partition)
	}
	for _, row := range rows {
		if row.Alert == nil {
			continue
		}
		id, present := identity{row.Alert.Name, string(row.Key), partition}, row.TimestampMs >= presentMs
		if p.firstMs == math.MaxInt64 {
			p.firstMs = row.TimestampMs
		}
		if _, defined := b.shown[id.alert]; !defined {
			continue // its labels went with it
		}
		if !present && !p.readAt.IsZero() {
			b.forget(partition)
		}
		switch firing, e := row.Alert.Firing, (entry{sinceMs: row.Alert.SinceMs, endedAt: now}); {
		case !firing && b.entries[id].shown():
			b.put(id, e)
		case !firing && present && p.readAt.IsZero() && e.sinceMs < p.firstMs && p.inherited < Cap:
			p.inherited++ // the last owner may have sent it
			b.put(id, e)
		case p.readAt.IsZero():
		case !firing:
			b.wait(p, id.alert, -min(p.waiting[id.alert], 1))
		case b.shown[id.alert] < Cap && b.waiting[id.alert] == 0:
			b.put(id, entry{sinceMs: e.sinceMs})
		default:
			b.wait(p, id.alert, 1)
		}
	}
}

// wants reports that a partition has alerts that the board lacks and could show.
func (b *board) wants(partition int32, now time.Time) bool {
	p := b.partitions[partition]
	if p == nil || p.readAt.IsZero() {
		return true
	}
	for alert, n := range p.waiting {
		if n > 0 && b.shown[alert] < Cap && now.Sub(p.readAt) >= refillEvery {
			return true
		}
	}
	return false
}

// read takes all that is firing on a partition, and gives the free places to the oldest.
func (b *board) read(partition int32, all func(read func(Firing)), now time.Time) {
	p, oldest := b.forget(partition), map[string][]Firing{}
	p.readAt = now
	keep := func(some []Firing, n int) []Firing {
		slices.SortFunc(some, Firing.compare)
		return some[:min(len(some), n)]
	}
	all(func(f Firing) {
		if _, defined := b.shown[f.Alert]; !defined || b.entries[identity{f.Alert, f.Key, partition}].shown() {
			return
		}
		b.wait(p, f.Alert, 1)
		if oldest[f.Alert] = append(oldest[f.Alert], f); len(oldest[f.Alert]) == 4*Cap {
			oldest[f.Alert] = keep(oldest[f.Alert], Cap)
		}
	})
	for alert, some := range oldest {
		for _, f := range keep(some, Cap-b.shown[alert]) {
			b.put(identity{alert, f.Key, partition}, entry{sinceMs: f.SinceMs})
			b.wait(p, alert, -1)
		}
	}
}

// release leaves a partition's alerts to its next owner. It ends none of them.
func (b *board) release(partition int32, now time.Time) {
	b.forget(partition)
	delete(b.partitions, partition)
	for id, e := range b.entries {
		if id.partition == partition && e.releasedAt.IsZero() {
			if e.shown() {
				b.shown[id.alert]--
			}
			e.releasedAt = now
			b.entries[id] = e
		}
	}
}

// due yields the entries that changed after a version, and with again all others that are still this replica's.
func (b *board) due(after uint64, again bool, now time.Time) iter.Seq2[identity, entry] {
	return func(yield func(identity, entry) bool) {
		for id, e := range b.entries {
			released := !e.releasedAt.IsZero()
			if released && now.Sub(e.releasedAt) > handOver || !e.endedAt.IsZero() && now.Sub(e.endedAt) > endedFor {
				delete(b.entries, id)
			} else if (e.version > after || again && !released) && !yield(id, e) {
				return
			}
		}
	}
}
