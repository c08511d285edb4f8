package status

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/process/task"
)

func TestLatenessWarnsOnceWhenMostEventsMiss(t *testing.T) {
	for missedOfFour, want := range map[int64]int{2: 0, 3: 1} {
		var text strings.Builder
		var l lateness
		for range 100 {
			tally := task.Tally{Missed: missedOfFour}
			for range 4 {
				tally.Delays.Observe(120_000)
			}
			l.judge(slog.New(slog.NewTextHandler(&text, nil)), &tally, time.Unix(1e9, 0))
		}
		if got := strings.Count(text.String(), "SLIDESUM_DELAY"); got != want || want > 0 && !strings.Contains(text.String(), "mean_delay=2m0s") {
			t.Errorf("with %d of 4 events missing, the log has %d warnings, want %d: %s", missedOfFour, got, want, &text)
		}
	}
}
