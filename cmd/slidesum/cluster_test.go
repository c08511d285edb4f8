package main

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

func TestCheckAndTheOperatorWarnOfAnInputThatLosesEvents(t *testing.T) {
	t.Parallel()
	env := testenv.New(t)
	topic := env.Name("in")
	env.CreateTopic(topic, 1, map[string]*string{"cleanup.policy": new("compact,delete"), "retention.ms": new("86400000")})
	job := testjob.On(t, env, topic, "WINDOWS=1w")
	job.Send("a:5")
	warnings := []string{"the input topic " + topic + " is compacted", "1d, is shorter than the horizon, 7d"}
	launch(t, job.Environ, "", "check").ends(0, warnings...)
	replica := job.Launch()
	for _, warning := range warnings {
		replica.AwaitLog(warning)
	}
	if p := launch(t, job.With("WINDOWS=100").Environ, "", "check").ends(0, warnings[0]); strings.Contains(p.stderr.String(), "retention") {
		t.Errorf("count windows have no horizon in time, but got %s", p.stderr.String())
	}
}

func TestAMissingInputTopicHasOneMessage(t *testing.T) {
	t.Parallel()
	env := testenv.New(t)
	job := testjob.On(t, env, env.Name("absent"))
	message := "there is no topic " + job.Input + " (SLIDESUM_INPUT_TOPICS)"
	for _, command := range []string{"check", "inspect", "verify"} {
		launch(t, job.Environ, "", command).ends(exitFailure, message)
	}
	replica := job.Launch()
	replica.AwaitLog(`error="` + message + `"`)
}

func TestInspectWaitsForACoordinator(t *testing.T) {
	t.Parallel()
	env := testenv.Embedded(t)
	var refusals atomic.Int64
	env.FakeKafka.ControlKey(kmsg.FindCoordinator.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		if refusals.Add(1) > 4 {
			return nil, nil, false
		}
		env.FakeKafka.KeepControl()
		response := request.ResponseKind().(*kmsg.FindCoordinatorResponse)
		for _, group := range request.(*kmsg.FindCoordinatorRequest).CoordinatorKeys {
			response.Coordinators = append(response.Coordinators,
				kmsg.FindCoordinatorResponseCoordinator{Key: group, NodeID: -1, ErrorCode: kerr.CoordinatorNotAvailable.Code})
		}
		return response, nil, true
	})
	launch(t, env.Environ(env.Topic("in", 1)), "", "inspect").ends(0, "Kafka does not know group")
}

func TestAllThatIsProducedIsCompressedAsSet(t *testing.T) {
	t.Parallel()
	// Kafka numbers the codecs in this order. The last entry is the default.
	bySize := func(a, b *kgo.Record) int { return len(a.Value) - len(b.Value) }
	for codec, setting := range []string{"none", "gzip", "Snappy", "lz4", "zstd", ""} {
		if setting == "" {
			codec = 2
		}
		t.Run(setting, func(t *testing.T) {
			t.Parallel()
			job := testjob.New(t, testenv.New(t), 1, "KAFKA_COMPRESSION="+setting, "REPARTITION=true", "REPARTITION_TRIM=false", "MAX_VALUE=9", "EMIT_EVERY=1s")
			key := strings.Repeat("k", 500) // A batch that compression would not shrink is sent as it is.
			launch(t, job.Environ, fmt.Sprintf("key,value\n%s,5\n%[1]s,10\n", key), "produce", "--file=-", "--stamp-now").ends(0)
			job.Drain()
			settings := job.Settings()
			for _, topic := range []string{job.Input, settings.RepartitionTopic(), settings.OutputTopic, settings.DeadLetterTopic} {
				if records := job.ReadCommitted(topic); len(records) == 0 {
					t.Errorf("%s is empty", topic)
				} else if got := slices.MaxFunc(records, bySize).Attrs.CompressionType(); int(got) != codec {
					t.Errorf("%s has the codec %d, want %d", topic, got, codec)
				}
			}
		})
	}
	launch(t, map[string]string{"SLIDESUM_KAFKA_COMPRESSION": "zip"}, "", "check", "--file=-").ends(exitFailure, "none, gzip, snappy, lz4 or zstd")
}
