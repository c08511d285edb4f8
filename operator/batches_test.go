package operator_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

func TestEachEventOfABatchIsCountedOrRefusedOnceThroughRestarts(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct{ setting, first, second string }{
		"own key":  {"REPARTITION=false", "a", "a"},
		"re-keyed": {"KEY_FIELD=host", "h", "other"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			job := testjob.New(t, testenv.New(t), 1, "EVENTS_FIELD=points", "VALUE_FIELD=n", "REPARTITION_TRIM=false", test.setting)
			want := map[string]int64{}
			for round := range 3 {
				if round == 2 { // Without its checkpoint, the next replica reads every record again.
					job.Redis.Del(t.Context(), checkpointKey(job))
				}
				stop := job.Start()
				job.Send(`a:{"host":"h","points":[{"n":1},{"n":"x"},{"n":2},{"host":"other","n":10}]}`, `a:{"host":"h","points":[]}`)
				want[test.first] += 3
				want[test.second] += 10
				for key, sum := range want {
					job.AwaitSum(key, sum, true)
				}
				job.Letters(round + 1)
				stop()
			}
			var letters []string
			for _, letter := range job.Letters(3) {
				if letter.Index == nil {
					t.Fatalf("%+v has no index", letter.Headers)
				}
				letters = append(letters, fmt.Sprint(letter.Offset, " ", *letter.Index, " ", letter.Reason))
			}
			if slices.Sort(letters); !slices.Equal(letters, []string{"0 1 bad_value", "2 1 bad_value", "4 1 bad_value"}) {
				t.Errorf("the dead letters are %q", letters)
			}
		})
	}
}

func TestADoubtReachesTheLog(t *testing.T) {
	t.Parallel()
	for _, setting := range []string{"REPARTITION=false", "REPARTITION=true"} {
		job := testjob.New(t, testenv.New(t), 1, "VALUE_FIELD=data.n", setting)
		job.Send(`a:{"table":"orders","type":"update","data":{"n":7},"old":{"n":5}}`)
		replica := job.Launch()
		replica.AwaitLog("Maxwell")
		replica.Stop()
	}
}

func TestCountWindowsTakeRecordsWithNoTimestamp(t *testing.T) {
	t.Parallel()
	job := testjob.New(t, testenv.Embedded(t), 1, "WINDOWS=10")
	for sum := range int64(2) {
		job.Produce(job.Input, &kgo.Record{Key: []byte("a"), Value: []byte("1"), Timestamp: time.UnixMilli(-1)})
		stop := job.Start()
		job.AwaitSum("a", sum+1, true)
		stop()
	}
}
