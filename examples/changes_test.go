package examples

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

// Each sample inserts an order of 5, updates it to 7, updates another column, and deletes it.
func TestTheJobsForOtherChangeStreamsCountNetChanges(t *testing.T) {
	env := testenv.Embedded(t)
	for name, move := range map[string][2]string{
		"maxwell": {`"old":{`, `"old":{"customer_id":1,`},
		"canal":   {`"old":[{`, `"old":[{"customer_id":"1",`},
		"dms":     {`"before-image":{"id":1,"customer_id":42`, `"before-image":{"id":1,"customer_id":1`},
	} {
		settings := testjob.New(t, env, 1, "JOB_FILE=changes/"+name+".yaml").With("GROUP=" + name + "_orders").Settings()
		format, err := decode.New(settings.Source, settings.Job, nil)
		must(t, err)
		sample, err := os.ReadFile("changes/" + name + ".jsonl")
		must(t, err)
		decoder, values := format.NewDecoder(), slices.Collect(bytes.Lines(sample))
		var got []int64
		for _, value := range values {
			events, err := decoder.Decode(&kgo.Record{Value: value})
			if err != nil || len(events) != 1 || string(events[0].Key) != "42" {
				t.Fatalf("%s gives %+v, %v", value, events, err)
			}
			got = append(got, events[0].Values...)
		}
		if want := []int64{500, 1, 200, 0, 0, 0, -700, -1}; !slices.Equal(got, want) || len(decoder.Stats().Doubts) > 0 {
			t.Errorf("%s gives %v with the doubts %v, want %v", name, got, decoder.Stats().Doubts, want)
		}
		events, err := decoder.Decode(&kgo.Record{Value: bytes.Replace(values[1], []byte(move[0]), []byte(move[1]), 1)})
		if _, refused := errors.AsType[*event.Refusal](err); !refused && (len(events) != 1 || events[0].Refusal == nil) {
			t.Errorf("%s: a row that moves gives %+v, %v", name, events, err)
		}
	}
}
