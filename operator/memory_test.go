package operator_test

import (
	"runtime"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

// The limit is the process's, so this test runs beside no other. Ballast that is never touched stands for state.
func TestMemoryFillsAndComesBack(t *testing.T) {
	const limit = 1 << 30
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(limit))
	var ballast [][]byte
	fill := func(percent int) { ballast = append(ballast, make([]byte, limit/100*percent)) }
	j := newJob(t, testenv.New(t), 1, "WINDOWS=1h", "CHECKPOINT_EVERY=1h")
	awaitSum := func(key string, sum int64) { j.AwaitRow(key, func(r testjob.Row) bool { return r.Sum() == sum }) }
	r := j.Ready()
	j.Send("a:1")
	awaitSum("a", 1)

	fill(71)
	r.AwaitLog("new keys are refused")
	j.Send("b:10", "a:2")
	awaitSum("a", 3)
	fill(18)
	r.AwaitLog("all events are refused")
	j.Send("a:100")
	for i, l := range j.Letters(2) {
		if l.Reason != event.TooManyKeys || !strings.Contains(l.Detail, "memory limit of 1024 MiB") || string(l.Record.Key) != "ba"[i:i+1] {
			t.Errorf("the dead letter of %q says %s: %s", l.Record.Key, l.Reason, l.Detail)
		}
	}
	r.Stop()

	r = j.Launch()
	defer r.Stop()
	r.AwaitLog("does not fit the memory limit")
	runtime.KeepAlive(ballast)
	ballast = nil
	r.AwaitLog("partition restored")
	j.Send("b:20", "a:4")
	awaitSum("a", 7)
	awaitSum("b", 20)
}
