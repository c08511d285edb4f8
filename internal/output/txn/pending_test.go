package txn

import (
	"math/rand/v2"
	"reflect"
	"strconv"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
)

func TestRowsOfEveryKindComeBackInOrder(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	number := func() int64 { return int64(rng.Uint64()) >> rng.IntN(64) }
	name := func() string { return strconv.Itoa(rng.IntN(5)) }
	var p Pending
	for range 2 {
		var rows []event.Row
		var counts [event.Kinds]int
		for range 5000 {
			row := event.Row{Key: []byte(name()), TimestampMs: number(), Partition: 4, Offset: number(), Sums: []event.Sum{{Sum: number(), Err: number()}}}
			switch rng.IntN(4) {
			case 0:
				row.Total = &event.Total{Period: name(), StartMs: number(), EndMs: number(), Revision: number()}
			case 1:
				row.Alert = &event.Alert{Name: name(), Firing: number() < 0, Expired: number() < 0, SinceMs: number()}
			case 2:
				row.Answer = &event.Answer{Topic: name(), Partition: rng.Int32(), Offset: number(), Index: rng.Int32(), Carry: []byte(name())}
			}
			p.Row(3, &row)
			rows = append(rows, row)
			counts[row.Kind()]++
		}
		for stream, row := range p.Rows(4) {
			if !reflect.DeepEqual(*row, rows[0]) || (stream == 3) != (row.Kind() == event.KindSums) || p.Count(row.Kind()) != counts[row.Kind()] {
				t.Fatalf("got %+v for stream %d, want %+v", row, stream, rows[0])
			}
			rows = rows[1:]
		}
		if p.Reset(); len(rows) > 0 || p.Bytes() > 0 {
			t.Fatalf("%d rows were lost, and %d bytes kept", len(rows), p.Bytes())
		}
	}
}
