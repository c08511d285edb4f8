package task

import (
	"fmt"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
)

func TestKeysThatTheReaderSpellsInOneBufferStayApart(t *testing.T) {
	const count, nowMs = 2*window.BatchSize + 1, 1_800_000_000_000
	settings := decode.DefaultSettings()
	settings.KeyFormat = "hex"
	task := must(New(Setup{
		Spec:   window.Spec{Set: measure.OneSum(0, 0, 0), Windows: []window.Window{{Name: "1m", Length: 60}}, Horizon: 60, TickMs: 1000, EmitEveryMs: 1000, MaxKeys: count},
		Reader: must(decode.New(settings, nil, nil)).NewDecoder(),
	}))
	var records []*kgo.Record
	for i := range int64(count) {
		records = append(records, &kgo.Record{Key: []byte{byte(i >> 8), byte(i)}, Value: []byte("1"), Offset: i, Timestamp: time.UnixMilli(nowMs)})
	}
	if n, err := task.Process(records, nowMs); n != count || err != nil {
		t.Fatalf("processed %d of %d records: %v", n, count, err)
	}
	for i := range count {
		if name := fmt.Appendf(nil, "%04x", i); !task.Key(name, func(view.Key) {}) {
			t.Fatalf("key %s is missing", name)
		}
	}
}
