package memory

import "github.com/slidesum/slidesum/internal/process/view"

// The lines, in percent of the limit. What is above the last is for queues, and for garbage, without which the
// collector would never rest. docs/memory.md states them.
const (
	admitsStandbys = 50
	warns          = 55
	dropsStandbys  = 60
	refusesKeys    = 70
	refusesEvents  = 82
	// givesUpRestores is above refusesEvents by more than a state can overshoot that, so any state fits again.
	givesUpRestores = 88
	// crowded is the one line that counts queues too. Past it, heavy queries and new keys are refused.
	crowded = 90
	// A line that was passed holds until the use is this far below it.
	hysteresis = 4
)

// usage is what one collection found, in bytes.
type usage struct {
	limit int64
	// used is the live heap and the runtime's own memory.
	used int64
	// queued is the part that is fetched input and pending output, and peakQueued the most that this lately was. The
	// collector saw something between the two.
	queued, peakQueued int64
	// expected is what restores have yet to load.
	expected  int64
	restoring bool
}

func (u usage) line(percent int64) int64 { return u.limit / 100 * percent }

// state is the memory that would stay if input stopped.
func (u usage) state() int64 { return max(u.used-u.peakQueued, 0) }

// passes reports whether the state, with more bytes, is past a line, given whether it was.
func (u usage) passes(percent, more int64, was bool) bool {
	if was {
		return u.used-u.queued+more >= u.line(percent-hysteresis)
	}
	return u.state()+more >= u.line(percent)
}

// verdict is what follows from a usage. The zero value stands for no limit.
type verdict struct {
	usage
	warns, dropsStandbys, crowded, overfull bool
	pressure                                view.Pressure
}

// after judges the next usage.
func (v verdict) after(u usage) verdict {
	next := verdict{usage: u, crowded: u.used >= u.line(crowded)}
	next.warns = u.passes(warns, 0, v.warns)
	next.dropsStandbys = u.passes(dropsStandbys, u.expected, v.dropsStandbys)
	full := v.pressure == view.NoEvents
	next.overfull = u.passes(refusesEvents, 0, full)
	switch {
	// A restore is given up before it costs running partitions their known keys. Nor does one collection decide that,
	// since it counts whatever was allocated while it ran.
	case next.overfull && v.overfull && (full || !u.restoring):
		next.pressure = view.NoEvents
	// New keys must not take the room of those that are still being loaded.
	case u.passes(refusesKeys, u.expected, v.pressure != view.NoPressure) || next.crowded && u.passes(warns, 0, false):
		next.pressure = view.NoNewKeys
	}
	return next
}

// nextLine is the lowest line that the state has yet to pass.
func (v verdict) nextLine() int64 {
	for _, percent := range [...]int64{dropsStandbys, refusesKeys, refusesEvents, givesUpRestores} {
		if v.state() < v.line(percent) {
			return v.line(percent)
		}
	}
	return v.limit
}
