package window

import (
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
)

// windowing is all that differs between time windows and count windows. Each keeps a few words for every key in the
// key table, and their sum in Position.Fingerprint.
type windowing interface {
	// openness is what the stores must keep open at pos.
	openness(pos *Position) openness

	// late refuses an event that comes too late. id is its key's, or -1.
	late(ev *event.Event, id int32) *event.Refusal
	// position is where a key's next event goes in its stores, and added follows once it is there.
	position(id int32, timeMs int64) int64
	added(id int32, arrival *Arrival, offset int64)
	// forget precedes the removal of a key.
	forget(id int32)

	// setClock puts the clock at a time. advance moves it there with every emit on the way, unless the output fills up.
	setClock(ms int64)
	advance(toMs, nextOffset int64) (done bool)
	// historyMs is where the clock steps to when history has been read to its end.
	historyMs() int64
	tick(wallMs, nextOffset int64)
	// emit is given keys with new events, or all of them, and fire those whose timers are due.
	emit(ids []int32, everyKey bool)
	fire(ids []int32)

	gap(latestMs int64)
	// renumber says that offsets may be lower than those of earlier rows, and unmute that those rows are not known.
	renumber()
	unmute()
	beginAggregate(aggregate int)

	// matters is Partition.Matters. beginReplay and endReplay come before the partition adopts the target.
	matters(timeMs int64) bool
	beginReplay(target *Position)
	endReplay(doubtMs int64) (renumber bool)

	appendKey(dst []byte, id int32, dirty bool) []byte
	loadKey(r *wire.Reader, id int32, dirty bool)
	// resume sets the timers of loaded keys that have had no event since their last rows.
	resume(ids []int32)

	// counts returns view.Key's Events and SinceGap.
	counts(id int32) (events, sinceGap int64)
	// seen reports that an aggregate has had all of a key's events from a position on.
	seen(aggregate int, id int32, from int64) bool
}
