package main

import (
	"bytes"
	"io/fs"
	"log/slog"
	"math"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

func TestCollectorLeavesFixedHeadroomUntilTheHeapIsLarge(t *testing.T) {
	for liveBytes, want := range map[uint64]int{0: maxGCPercent, headroomBytes: 100, 2 * headroomBytes: 50, 1 << 40: minGCPercent} {
		if got := gcPercent(liveBytes); got != want {
			t.Errorf("%d live bytes give %d%%, want %d%%", liveBytes, got, want)
		}
	}
}

func TestTheContainersLimitBecomesGos(t *testing.T) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(math.MaxInt64))
	for _, c := range []struct {
		bytes uint64
		err   error
		want  int64
		warns bool
	}{
		{1000 << 20, nil, 850 << 20, false},
		{0, memlimit.ErrNoLimit, math.MaxInt64, false},
		{0, memlimit.ErrNoCgroup, math.MaxInt64, false},
		{0, fs.ErrPermission, math.MaxInt64, true},
	} {
		var log bytes.Buffer
		adoptLimit(func() (uint64, error) { return c.bytes, c.err }, slog.New(slog.NewTextHandler(&log, nil)))
		if got := debug.SetMemoryLimit(math.MaxInt64); got != c.want || strings.Contains(log.String(), "WARN") != c.warns {
			t.Errorf("%d bytes and the error %v give a limit of %d, and the log %q", c.bytes, c.err, got, &log)
		}
	}
}
