package window

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// epoch is a whole number of days, and the instant that the stories' times are counted from.
const epoch = 1_800_000_000_000 / 86_400_000 * 86_400_000

// story drives a partition in whole seconds and keeps its rows as text.
type story struct {
	*Partition
	t      testing.TB
	rows   []string
	room   int // rows until the output is full
	wall   int64
	offset int64
}

func timeSpec() Spec {
	return Spec{
		Set: measure.OneSum(0, 0, 0), Windows: []Window{{"20s", 20}, {"1m", 60}}, Horizon: 60,
		TickMs: 1000, GraceMs: 10_000, SkewMs: 5000, EmitEveryMs: 10_000, MaxKeys: 1 << 30,
	}
}

func countSpec() Spec {
	return Spec{Set: measure.OneSum(0, 0, 0), Windows: []Window{{"2", 2}}, Count: true, Horizon: 2, TickMs: 1000, SkewMs: 5000, MaxKeys: 100}
}

func newStory(t testing.TB, spec Spec) *story {
	s := &story{t: t, room: math.MaxInt}
	var err error
	if s.Partition, err = New(spec, "sums", s); err != nil {
		t.Fatal(err)
	}
	return s
}

func (s *story) Row(_ int, row *event.Row) {
	text := fmt.Sprintf("%s@%g", row.Key, float64(row.TimestampMs-epoch)/1000)
	for _, sum := range row.Sums {
		text += fmt.Sprint(" ", sum.Sum)
	}
	if !row.Complete {
		text += " incomplete"
	}
	s.rows = append(s.rows, text)
}

func (s *story) Full() bool { return len(s.rows) >= s.room }

// add offers an event, and returns the reason for its refusal if there is one.
func (s *story) add(key string, value, second int64) event.Reason {
	refusal, done := s.Add(&Arrival{Event: event.Sample{Key: []byte(key), Value: value, TimeMs: epoch + second*1000}.Event()}, s.offset, epoch+s.wall*1000)
	if !done {
		return "full"
	}
	if s.offset++; refusal != nil {
		return refusal.Reason
	}
	return ""
}

func (s *story) idle(wall int64, quiet bool) {
	s.wall = wall
	s.AtEnd(End{WallMs: epoch + wall*1000, Quiet: quiet}, s.offset)
	s.Tick(epoch+wall*1000, s.offset)
}

// expect checks the rows since the last call.
func (s *story) expect(rows ...string) {
	s.t.Helper()
	if !slices.Equal(s.rows, rows) {
		s.t.Fatalf("rows are %q, want %q", s.rows, rows)
	}
	s.rows = nil
}

func (s *story) expectReason(got, want event.Reason) {
	s.t.Helper()
	if got != want {
		s.t.Fatalf("refusal is %q, want %q", got, want)
	}
}

func TestQuietKeyDecaysWindowByWindowAndLeaves(t *testing.T) {
	s := newStory(t, timeSpec())
	s.wall = 3
	s.add("a", 4, 3)
	s.idle(9, false)
	s.expect()
	s.idle(500, true)
	s.expect("a@10 4 4", "a@30 0 4", "a@70 0 0")
	if s.Len() != 0 {
		t.Error("the key is still held")
	}
}

func TestBackfillEmitsItsHistoryAndThenKeepsTheWallClocksPace(t *testing.T) {
	s := newStory(t, timeSpec())
	s.wall = 1e6
	s.add("a", 1, 5)
	s.add("a", 2, 45)
	s.expect("a@10 1 1", "a@30 0 1")
	s.idle(1e6, false)
	s.expect()
	s.idle(1e6+1, true)
	s.expect("a@50 2 3")
	s.idle(1e6+20, true)
	s.expect()
	s.idle(1e6+21, true)
	s.expect("a@70 0 2")
}

func TestEmptyPartitionHasNoClock(t *testing.T) {
	s := newStory(t, timeSpec())
	s.idle(1e6, true)
	s.expectReason(s.add("a", 1, 5), "")
}

func TestLatenessIsPerKey(t *testing.T) {
	s := newStory(t, timeSpec())
	s.wall = 100
	s.expectReason(s.add("a", 1, 100), "")
	s.expectReason(s.add("a", 2, 90), "")
	s.expectReason(s.add("a", 4, 89), event.Late)
	s.expectReason(s.add("b", 8, 60), "")
	s.expectReason(s.add("c", 8, 39), event.Late)
	s.idle(110, false)
	s.expect("a@110 3 3", "b@110 0 8")
}

func TestEventAheadOfTheWallClockWaitsItsTurnOrIsRefused(t *testing.T) {
	spec := timeSpec()
	spec.GraceMs = 0
	s := newStory(t, spec)
	s.wall = 8
	s.expectReason(s.add("b", 1, 14), event.Future)
	s.add("a", 1, 8)
	s.add("a", 2, 13)
	s.idle(20, false)
	s.expect("a@10 1 1", "a@20 3 3")
}

func TestUnchangedSumsAreNotRepeated(t *testing.T) {
	s := newStory(t, timeSpec())
	s.wall = 1000
	for second := range int64(200) {
		s.add("a", 1, second)
	}
	if last := s.rows[len(s.rows)-1]; last != "a@60 20 60" {
		t.Errorf("the last row is %s", last)
	}
}

func TestLimitsRefuseAndThenMakeRoom(t *testing.T) {
	spec := timeSpec()
	spec.MaxKeys = 1
	s := newStory(t, spec)
	s.wall = 1000
	s.expectReason(s.add("a", math.MaxInt64, 1), "")
	s.expectReason(s.add("a", 1, 2), event.OutOfRange)
	s.expectReason(s.add("b", 1, 2), event.TooManyKeys)
	s.expectReason(s.add("b", 1, 75), "")
}

func TestFullOutputStopsBetweenBoundaries(t *testing.T) {
	s := newStory(t, timeSpec())
	s.wall, s.room = 1000, 1
	s.add("a", 1, 5)
	for _, row := range []string{"a@10 1 1", "a@30 0 1", "a@70 0 0"} {
		s.expectReason(s.add("b", 1, 95), "full")
		s.expect(row)
	}
	s.expectReason(s.add("b", 1, 95), "")
}

func TestGapMarksEachWindowUntilItHasLeft(t *testing.T) {
	spec := timeSpec()
	spec.PerWindow, spec.GraceMs = true, 0
	s := newStory(t, spec)
	s.wall = 15
	s.Gap(epoch + 9000)
	s.add("a", 1, 9)
	s.add("a", 1, 15)
	s.idle(30, true)
	s.expect("a@10 1 incomplete", "a@10 1 incomplete", "a@20 2 incomplete", "a@20 2 incomplete", "a@30 1")
}

func TestAnotherKeysOldEventDoesNotCloseAGap(t *testing.T) {
	s := newStory(t, timeSpec())
	s.wall = 100
	s.Gap(epoch + 100_000)
	s.add("b", 1, 45)
	s.add("a", 10, 99)
	s.idle(110, true)
	s.expect("b@50 1 1 incomplete", "b@70 0 1 incomplete", "a@100 10 10 incomplete", "b@110 0 0 incomplete")
}

func TestOldEventsAreHistoryOnlyWhileTheWholeJobIsOld(t *testing.T) {
	s := newStory(t, timeSpec())
	s.wall = 1e6
	s.add("a", 1, 5)
	s.idle(1e6, true)
	s.expect("a@10 1 1")
	s.AtEnd(End{WallMs: epoch + 1e9, JobLive: true}, s.offset)
	s.expect() // more of the past may be on its way
	s.AtEnd(End{WallMs: epoch + 1e9, JobLive: true, Quiet: true}, s.offset)
	s.expect("a@30 0 1", "a@70 0 0")
	if clockMs := s.Position().ClockMs; clockMs != epoch+1e9 {
		t.Errorf("the clock is %d ms behind the wall", epoch+1e9-clockMs)
	}
}

func TestTimersGrowWithKeysAndNotWithEvents(t *testing.T) {
	const keys, days30 = 50, 30 * 86_400
	spec := timeSpec()
	spec.Windows, spec.Horizon = []Window{{"1m", 60}, {"5m", 300}}, days30
	s := newStory(t, spec)
	s.wall = days30
	for second := int64(0); second < days30/10; second += 600 {
		for key := range keys {
			s.add(fmt.Sprint(key), 1, second)
		}
		s.rows = nil
	}
	listed := 0
	for _, bucket := range s.timers.buckets {
		listed += len(bucket)
	}
	if listed > 3*keys {
		t.Errorf("%d keys have %d timers", keys, listed)
	}
	if s.AtEnd(End{WallMs: epoch + 2*days30*1000, Quiet: true, JobLive: true}, s.offset); s.Len() != 0 {
		t.Errorf("%d keys lost their timers", s.Len())
	}
}

func TestCountWindowsExpireUnderTheirTTL(t *testing.T) {
	spec := countSpec()
	spec.KeyTTLMs, spec.GraceMs = 12_000, 4000
	s := newStory(t, spec)
	s.wall = 3
	s.add("a", 1, 2)
	s.add("a", 2, 1)
	s.add("a", 4, 3)
	s.expect("a@2 1", "a@2 3", "a@3 6")
	s.idle(4, true)
	s.idle(19, true)
	s.expect()
	s.idle(21, true)
	s.expect("a@3.001 0")
	s.add("a", 8, 1)
	s.expect("a@3.001 8", "a@3.002 0")
	s.add("a", 16, 20)
	s.expect("a@20 16")
}

func TestReplayNoticesAKeyThatOnlyTheWallClockRemoved(t *testing.T) {
	spec := countSpec()
	spec.KeyTTLMs = 16_000
	live := newStory(t, spec)
	live.add("a", 1, 0)
	live.idle(1, true)
	live.idle(20, true)
	live.add("a", 2, 10)

	again := newStory(t, spec)
	again.BeginReplay(live.Position(), 0)
	again.Replay(&Arrival{Event: event.Sample{Key: []byte("a"), Value: 1, TimeMs: epoch}.Event()}, 0, true)
	again.Replay(&Arrival{Event: event.Sample{Key: []byte("a"), Value: 2, TimeMs: epoch + 10_000}.Event()}, 1, true)
	again.EndReplay(Never)
	again.offset = 2
	again.idle(21, true)
	if len(again.rows) != 1 || !strings.HasSuffix(again.rows[0], "incomplete") {
		t.Errorf("rows are %q, want one that is incomplete", again.rows)
	}
}

func TestReplayExpiresTheSameKeysAtAnyInstant(t *testing.T) {
	spec := countSpec()
	spec.KeyTTLMs = 16_000
	events := []event.Sample{{Key: []byte("a"), TimeMs: epoch + 900}, {Key: []byte("a"), TimeMs: epoch + 1100}}
	for atMs := int64(epoch + 16_000); atMs < epoch+19_000; atMs += 50 {
		live, again := newStory(t, spec), newStory(t, spec)
		for offset, ev := range events {
			_, _ = live.Add(&Arrival{Event: ev.Event()}, int64(offset), ev.TimeMs)
		}
		live.AtEnd(End{WallMs: epoch + 2000, Quiet: true}, 2)
		live.AtEnd(End{WallMs: atMs, Quiet: true}, 2)
		live.Tick(atMs, 2)
		again.BeginReplay(live.Position(), 0)
		for offset, ev := range events {
			again.Replay(&Arrival{Event: ev.Event()}, int64(offset), true)
		}
		if again.EndReplay(Never); !reflect.DeepEqual(again.Position(), live.Position()) {
			t.Fatalf("at %d ms the replay has %d keys and %+v, want %d and %+v", atMs-epoch, again.Len(), again.Position(), live.Len(), live.Position())
		}
	}
}

func TestUsualEventAllocatesNothing(t *testing.T) {
	s := newStory(t, timeSpec())
	ev := Arrival{Event: event.Sample{Key: []byte("a"), Value: 1, TimeMs: epoch}.Event()}
	if n := testing.AllocsPerRun(1000, func() { ev.TimeMs += 5; _, _ = s.Add(&ev, 0, ev.TimeMs) }); n != 0 {
		t.Errorf("%v allocations for each event", n)
	}
}
