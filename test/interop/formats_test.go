package interop

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sr"
	"github.com/twmb/franz-go/pkg/sr/srfake"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/testenv"
)

// newRegistry returns a registry, the setting that names it, and a switch that takes it down.
func newRegistry(t *testing.T) (server *srfake.Registry, setting string, down *atomic.Bool) {
	server, down = srfake.New(), &atomic.Bool{}
	t.Cleanup(server.Close)
	server.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
		if !down.Load() {
			return false
		}
		w.WriteHeader(http.StatusServiceUnavailable)
		return true
	})
	return server, "SCHEMA_REGISTRY_URL=" + server.URL(), down
}

func TestEveryRecordIsCountedSkippedOrRefusedOnce(t *testing.T) {
	t.Parallel()
	env := testenv.New(t)
	topic := env.Topic("in", 1)
	var want []string
	for offset, r := range []struct {
		key, value []byte
		reason     event.Reason
	}{
		{[]byte("a"), []byte("1"), ""},
		{[]byte("a"), []byte(`{"value":7`), event.BadValue},
		{[]byte("a"), nil, ""},
		{[]byte("a"), []byte(`{"value":null}`), event.BadValue},
		{[]byte("a"), []byte{}, event.BadValue},
		{[]byte("a"), []byte{0}, event.BadValue},
		{nil, []byte("1"), event.BadKey},
		{[]byte{}, []byte("1"), event.BadKey},
		{[]byte("\xff"), []byte("1"), event.BadKey},
		{[]byte("\xfe"), []byte("1"), event.BadKey},
		{[]byte(strings.Repeat("k", 5000)), []byte("1"), event.TooLarge},
		{[]byte("0"), []byte("9007199254740993"), ""},
		{[]byte("0"), []byte("9223372036854775807"), event.OutOfRange},
		{[]byte("<script>\n\""), []byte("\x00\x00\x00\x00\x0c{\"value\":5}"), ""},
		{[]byte("a"), []byte("2"), ""},
	} {
		env.Produce(topic, &kgo.Record{Key: r.key, Value: r.value})
		if r.reason != "" {
			want = append(want, fmt.Sprint(offset, r.reason))
		}
	}
	job := startJob(t, env, topic)
	awaitSums(t, job, sums{"a": 3, "0": 9007199254740993, "<script>\n\"": 5})
	var got []string
	for _, letter := range job.Letters(len(want)) {
		got = append(got, fmt.Sprint(letter.Offset, letter.Reason))
	}
	if !slices.Equal(got, want) {
		t.Errorf("the dead letters are %v, want %v", got, want)
	}
}

func TestABatchThatExpandsTooFarIsRefusedAndPassed(t *testing.T) {
	t.Parallel()
	env := testenv.New(t)
	topic := env.Topic("in", 1)
	for _, value := range []string{"1", strings.Repeat("0", 500_000) + "4", "2"} {
		env.Produce(topic, testenv.Record("a", value, time.Now()))
	}
	job := startJob(t, env, topic, "MAX_RECORD_BYTES=100000", "MAX_BATCH_BYTES=100000")
	awaitSums(t, job, sums{"a": 3})
	if letters := job.Letters(1); len(letters) != 1 || letters[0].Offset != 1 || !strings.Contains(letters[0].Detail, "MAX_BATCH_BYTES") {
		t.Errorf("the dead letters are %+v", letters)
	}
}

func TestARegistryOutagePausesOnlyThePartitionThatNeedsIt(t *testing.T) {
	t.Parallel()
	for _, repartition := range []bool{false, true} {
		t.Run(fmt.Sprint("repartition=", repartition), func(t *testing.T) {
			t.Parallel()
			env := testenv.New(t)
			topic := env.Topic("in", 2)
			server, setting, down := newRegistry(t)
			server.SeedSchema("s", 1, 1, sr.Schema{Schema: `"long"`})
			server.SeedSchema("s", 2, 2, sr.Schema{Schema: `"int"`})
			produce := func(partition int32, key, value string) {
				env.ProduceTo(topic, partition, testenv.Record(key, value, time.Now()))
			}
			job := newJob(t, env, topic, setting, fmt.Sprint("REPARTITION=", repartition), "GRACE=30m")
			replica := job.Launch()
			produce(0, "a", "\x00\x00\x00\x00\x01\x02")
			awaitSums(t, job, sums{"a": 1})

			down.Store(true)
			produce(0, "a", "\x00\x00\x00\x00\x02\x04")
			produce(0, "a", "\x00\x00\x00\x00\x63\x04")
			produce(0, "a", "4")
			replica.AwaitLog("answers 503")
			produce(1, "b", "\x00\x00\x00\x00\x01\x10")
			if !repartition { // a merge by event time waits for all of its partitions
				awaitSums(t, job, sums{"a": 1, "b": 8})
			}
			wantNoLetters(t, job)

			down.Store(false)
			awaitSums(t, job, sums{"a": 7, "b": 8})
			if letters := job.Letters(1); len(letters) != 1 || !strings.Contains(letters[0].Detail, "schema 99") {
				t.Errorf("the dead letters are %+v", letters)
			}
		})
	}
}

func TestAvroOutputWaitsForTheRegistry(t *testing.T) {
	t.Parallel()
	env := testenv.New(t)
	topic := env.Topic("in", 1)
	server, setting, down := newRegistry(t)
	down.Store(true)
	env.Produce(topic, testenv.Record("a", "5", time.Now()))
	job := newJob(t, env, topic, setting, "OUTPUT_FORMAT=avro", "WINDOWS=1000")
	replica := job.Launch()
	replica.AwaitLog("answers 503")
	down.Store(false)
	awaitSums(t, job, sums{"a": 5})
	if registered, _ := server.GetSchema(job.Settings().OutputTopic+"-value", 1); !strings.Contains(registered.Schema.Schema, `"sum_1000"`) {
		t.Errorf("the registry has %+v", registered)
	}
}

func TestATombstoneFollowsAKeysLastZerosOnlyIfAskedFor(t *testing.T) {
	t.Parallel()
	for format, tombstones := range map[string]bool{"json": true, "avro": true, "connect": false} {
		t.Run(format, func(t *testing.T) {
			t.Parallel()
			env := testenv.New(t)
			topic := env.Topic("in", 1)
			_, setting, _ := newRegistry(t)
			// The second key's rows prove that nothing more is on its way for the first.
			env.Produce(topic, testenv.Record("a", "5", time.Now().Add(-2*time.Minute)), testenv.Record("b", "1", time.Now().Add(-time.Minute)))
			job := startJob(t, env, topic, setting, "WINDOWS=1s", "HORIZON=1h", "OUTPUT_FORMAT="+format, fmt.Sprint("OUTPUT_TOMBSTONES=", tombstones))
			var got []string
			for _, record := range awaitSums(t, job, sums{"a": 0, "b": 0}) {
				if string(record.Key) != "a" {
					continue
				}
				if record.Value == nil {
					got = append(got, "tombstone")
				} else {
					got = append(got, fmt.Sprint(job.Parse([]*kgo.Record{record})[0].Sum()))
				}
			}
			want := []string{"5", "0"}
			if tombstones {
				want = append(want, "tombstone")
			}
			if !slices.Equal(got, want) {
				t.Errorf("the key's records are %q, want %q", got, want)
			}
		})
	}
}

// The samples were written by Confluent's serializers for Python; see testdata/confluent/generate.py.
func TestRecordsOfConfluentsSerializers(t *testing.T) {
	t.Parallel()
	var samples struct {
		Schemas []sr.SubjectSchema
		Records []struct {
			Key, Value []byte
			Name       string
			Cents      int64
		}
	}
	text := testenv.ReadFile(t, filepath.Join("testdata", "confluent", "samples.json"))
	if err := json.Unmarshal([]byte(text), &samples); err != nil || len(samples.Records) == 0 {
		t.Fatalf("no samples: %v", err)
	}
	env := testenv.New(t)
	topic := env.Topic("in", 1)
	server, setting, _ := newRegistry(t)
	for _, s := range samples.Schemas {
		server.SeedSchema(s.Subject, s.Version, s.ID, s.Schema)
	}
	want := sums{}
	for _, sample := range samples.Records {
		env.Produce(topic, &kgo.Record{Key: sample.Key, Value: sample.Value})
		want[sample.Name] += sample.Cents
	}
	job := startJob(t, env, topic, setting, "VALUE_FIELD=order.total", "VALUE_SCALE=2", "TIME_FIELD=at", "WINDOWS=100", "OUTPUT_FORMAT=avro")
	for _, record := range awaitSums(t, job, want) {
		if at := record.Timestamp.UTC().Format(time.DateTime); at != "2026-01-02 03:04:05" {
			t.Errorf("key %s has the time %s", record.Key, at)
		}
	}
	wantNoLetters(t, job)
}
