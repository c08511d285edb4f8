package status

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/expr"
)

func TestOnlyWhatNoDecoderEverSawIsPointedOutAndOnlyOnce(t *testing.T) {
	var log strings.Builder
	d := NewDoubts(&decode.Job{Columns: []decode.Column{{Name: "rare"}, {Name: "never"}}}, slog.New(slog.NewTextHandler(&log, nil)))
	optional, misspelt, start := expr.Field{Path: "optional"}, expr.Field{Path: "misspelt"}, time.Now()
	d.Judge(decode.Stats{Records: 5, Columns: []decode.FilterStats{{Seen: 5, Matched: 1}, {Seen: 5}}, Unseen: []expr.Field{misspelt}}, start)
	// That decoder's partition has gone, and another has come.
	later := decode.Stats{Records: 9, Columns: []decode.FilterStats{{Seen: 9}, {Seen: 9}}, Unseen: []expr.Field{optional, misspelt}}
	if d.Judge(later, start.Add(fairWait-1)); log.Len() > 0 {
		t.Fatalf("warned too soon: %s", &log)
	}
	d.Judge(later, start.Add(fairWait))
	d.Judge(later, start.Add(2*fairWait))
	if got := log.String(); strings.Count(got, "\n") != 2 || !strings.Contains(got, "measure=never") || !strings.Contains(got, "field=misspelt") {
		t.Errorf("want one warning each of never and misspelt, got:\n%s", got)
	}
}

func TestADecodersDoubtIsLoggedAtOnceAndOnlyOnce(t *testing.T) {
	var log strings.Builder
	d := NewDoubts(nil, slog.New(slog.NewTextHandler(&log, nil)))
	for _, detail := range []string{"first", "second"} {
		d.Judge(decode.Stats{Doubts: []decode.Doubt{{Kind: "timestamp", Detail: detail}}}, time.Now())
	}
	if got := log.String(); strings.Count(got, "\n") != 1 || !strings.Contains(got, "doubt=timestamp detail=first") {
		t.Errorf("got:\n%s", got)
	}
}
