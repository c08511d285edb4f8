package loop

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/internal/base/wallclock"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/operator/internal/clients"
	"github.com/slidesum/slidesum/operator/internal/group"
	"github.com/slidesum/slidesum/operator/internal/status"
	"github.com/slidesum/slidesum/operator/internal/trouble"
	"github.com/slidesum/slidesum/sink"
	"github.com/slidesum/slidesum/state"
)

// stepped is a loop that the test drives by hand, so that a rule can be checked at the very step where it applies.
// It is a confirmed member of its group, and runs one partition.
type stepped struct {
	*Loop
	t   *testing.T
	env *testenv.Env
	o   *owned
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newStepped(t *testing.T) stepped {
	t.Parallel()
	env := testenv.Embedded(t)
	environ := env.Environ(env.Topic("in", 1))
	testenv.Set(environ, "WINDOWS=1h", "CHECKPOINT_EVERY=1h")
	settings, _, err := config.Load(environ)
	if err != nil {
		t.Fatal(err)
	}
	log := trouble.NewLog(slog.New(slog.DiscardHandler))
	l := &Loop{
		Settings: settings, Log: log, Kafka: must(clients.NewKafka(settings, log.Logger)), Store: state.New(env.Redis, settings.Group),
		Clock: &clients.Clock{Clock: wallclock.New(wallclock.Redis), Log: log}, Format: must(decode.New(settings.Source, nil, nil)),
		topic: settings.WindowTopic(), owned: map[int32]*owned{}, stopped: make(chan struct{}),
	}
	l.Clock.Hear(time.Now())
	l.Group = &group.Group{Settings: settings, Log: log, Kafka: l.Kafka}
	l.Status = status.New(l.Group, l.Clock.Clock, log.Logger, settings.DeadLetterTopic)
	l.Status.Doubts = status.NewDoubts(nil, log.Logger)
	l.Sink = sink.New(settings, nil, l.Kafka.Client, l.Kafka.NewClient)
	l.fetcher = must(l.Kafka.NewFetcher(50*time.Millisecond, kgo.WithPools(new(kafka.RecordPool))))
	if err := l.Group.Join(l); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		l.drop([]int32{0})
		l.background.Wait()
		close(l.stopped)
		l.Group.Leave()
		l.Sink.Close()
		l.fetcher.Close()
		l.Kafka.Client.Close()
	})
	testenv.Eventually(t, "a running partition", func() bool { l.mail.deliver(); return len(l.Status.Served()) == 1 })
	return stepped{l, t, env, l.owned[0]}
}

// fetch brings an event of each key as far as the partition's queue.
func (s stepped) fetch(keys ...string) {
	want := len(s.o.queue) + len(keys)
	ctx, cancel := context.WithTimeout(s.t.Context(), testenv.Patience)
	defer cancel()
	for _, key := range keys {
		s.env.Produce(s.topic, testenv.Record(key, "1", time.Now()))
	}
	testenv.Eventually(s.t, "the records", func() bool { s.poll(ctx); return len(s.o.queue) == want })
}

// step makes one pass with a checkpoint due, and waits for whatever that writes.
func (s stepped) step() {
	s.o.saver.dueAt = time.Time{}
	s.mail.post(func() {}) // spares the wait for records
	s.pass(s.t.Context())
	s.background.Wait()
}

func (s stepped) wantNoCheckpoint() {
	s.t.Helper()
	if s.background.Wait(); must(s.Store.Slot(s.topic, 0).Head(s.t.Context())) != nil {
		s.t.Error("a checkpoint was written")
	}
}

func TestStateIsNeverKeptAcrossAChangeOfOwner(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(stepped){
		"assigned again":  func(s stepped) { s.Assigned(s.member, []int32{0}, group.Assignment{}) },
		"a new member ID": func(s stepped) { s.Assigned(txn.Member{ID: "new"}, nil, group.Assignment{}) },
		"lost": func(s stepped) {
			go s.Lost()
			testenv.Eventually(s.t, "word of the loss", func() bool { s.mail.deliver(); return s.member.ID == "" })
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStepped(t)
			change(s)
			if s.mail.deliver(); s.owned[0] == s.o || len(s.Status.Holding.Load().Served) > 0 {
				t.Error("the old state is still in use")
			}
		})
	}
}

func TestFailingCommitHoldsBackRecordsAndCheckpoints(t *testing.T) {
	s := newStepped(t)
	s.env.FakeKafka.ControlKey(kmsg.AddOffsetsToTxn.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		s.env.FakeKafka.KeepControl()
		return &kmsg.AddOffsetsToTxnResponse{Version: req.GetVersion(), ErrorCode: kerr.ProducerFenced.Code}, nil, true
	})
	s.fetch("a")
	s.step()
	s.fetch("b")
	if s.step(); s.failures == 0 || s.o.task.NextOffset() != 1 {
		t.Errorf("after %d failures the partition is at offset %d, want 1", s.failures, s.o.task.NextOffset())
	}
	s.saveLast(s.release([]int32{0}))
	s.wantNoCheckpoint()
}

func TestStalledPartitionIsNotCheckpointed(t *testing.T) {
	s := newStepped(t)
	s.env.FakeKafka.ControlKey(kmsg.Produce.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		produce := req.(*kmsg.ProduceRequest)
		s.env.FakeKafka.KeepControl()
		return &kmsg.ProduceResponse{Version: produce.Version, Topics: []kmsg.ProduceResponseTopic{{
			Topic: produce.Topics[0].Topic, TopicID: produce.Topics[0].TopicID,
			Partitions: []kmsg.ProduceResponseTopicPartition{{ErrorCode: kerr.InvalidRecord.Code}},
		}}}, nil, produce.TransactionID != nil
	})
	s.fetch("") // gives a dead letter
	s.step()
	if s.step(); !s.o.setAside() {
		t.Error("the partition is not stalled")
	}
	s.wantNoCheckpoint()
}

func TestUnconfirmedMemberAnswersNothingAndIsUnready(t *testing.T) {
	s := newStepped(t)
	if err := s.Status.Ready(); err != nil {
		t.Fatal(err)
	}
	s.member.ID = "unconfirmed"
	if s.publish(true); s.Status.Ready() == nil || len(s.Status.Served()) > 0 {
		t.Errorf("it serves %d partitions, and its readiness is %v", len(s.Status.Served()), s.Status.Ready())
	}
}

func TestReplacedOwnerDoesNotClaimTheCheckpointBack(t *testing.T) {
	s := newStepped(t)
	must(s.Store.Slot(s.topic, 0).Claim(t.Context()))
	s.step()
	s.o.saver.failedAt = time.Now().Add(time.Hour) // so that no heartbeat comes after the failure
	s.step()
	s.step()
	s.wantNoCheckpoint()

	s.o.saver.member = "unconfirmed"
	if err := s.o.saver.saveLast(context.Background(), s.o.task); !errors.Is(err, state.ErrFenced) {
		t.Errorf("the last checkpoint gave %v", err)
	}
	s.wantNoCheckpoint()
}

func TestSnapshotFollowsAFailedSave(t *testing.T) {
	s := newStepped(t)
	keys := make([]string, 50)
	for i := range keys {
		keys[i] = fmt.Sprint(i)
	}
	s.fetch(keys...)
	s.step()
	s.env.FakeRedis.FlushAll()
	s.fetch("new")
	testenv.Eventually(t, "a second checkpoint", func() bool { s.step(); return s.Status.Stats().Checkpoints >= 2 })
	if got, _ := must(s.load(t.Context(), 0, s.Format.NewDecoder(), nil, new(bool))).Size(); got != len(keys)+1 {
		t.Errorf("the checkpoint has %d keys, want %d", got, len(keys)+1)
	}
}

func TestTrimKeepsWhatTheInputOrThePreviousCheckpointOrARebuildNeeds(t *testing.T) {
	s := newStepped(t)
	topic, input := s.env.Topic("repartition", 1), s.env.Name("input")
	s.env.CreateTopic(input, 1, map[string]*string{"retention.ms": new(fmt.Sprint((72 * time.Hour).Milliseconds()))})
	for _, days := range []int{9, 8, 7, 4, 2, 0} {
		s.env.Produce(topic, testenv.Record("k", "v", time.Now().AddDate(0, 0, -days)))
	}
	s.topic, s.Settings.Repartition, s.Settings.InputTopics, s.Settings.CheckpointEvery = topic, true, []string{input}, 0
	for _, c := range []struct{ saved, horizonDays, start int64 }{{1, 1, 0}, {6, 1, 1}, {6, 5, 3}, {6, 1, 4}} {
		s.Settings.Spec.Horizon = c.horizonDays * 24 * 3_600_000 / s.Settings.Spec.TickMs
		s.o.saver.trim(t.Context(), c.saved)
		if start := s.env.FakeKafka.PartitionInfo(topic, 0).LogStartOffset; start != c.start {
			t.Errorf("after %+v the log starts at %d", c, start)
		}
	}
}

func TestClockFollowsTheWallOnlyAtASettledEnd(t *testing.T) {
	s := newStepped(t)
	s.fetch("a")
	laterMs := time.Now().Add(10 * time.Minute).UnixMilli()
	for _, c := range []struct {
		offsets          map[int32]int64
		settled, follows bool
	}{{nil, true, false}, {map[int32]int64{0: 2}, true, false}, {map[int32]int64{0: 1}, false, false}, {map[int32]int64{0: 1}, true, true}} {
		s.ends = ends{Extent: kafka.Extent{Offsets: c.offsets}, wallMs: laterMs, settled: c.settled}
		s.work()
		if ms, _ := s.o.task.ClockMs(); (ms == laterMs) != c.follows {
			t.Errorf("with %+v the clock is %d ms behind the wall", c, laterMs-ms)
		}
	}
}

func TestNothingIsProcessedWhileTheWallClockIsUnsure(t *testing.T) {
	s := newStepped(t)
	s.fetch("a")
	s.Clock.Hear(time.Now().Add(time.Hour))
	if s.work(); s.o.task.NextOffset() != 0 {
		t.Error("the record was processed")
	}
}

func TestInputDeletedUnderARunningPartitionIsAGap(t *testing.T) {
	s := newStepped(t)
	s.fetch("a", "b")
	s.stopFetching(s.o)
	if err := s.env.FakeKafka.DeleteRecords(s.topic, 0, 1); err != nil {
		t.Fatal(err)
	}
	s.startFetching(s.o)
	testenv.Eventually(t, "the rest to be committed", func() bool { s.pass(t.Context()); return s.Status.Stats().Events == 1 })
	if gaps := s.Status.Stats().Gaps; gaps != 1 {
		t.Errorf("%d gaps, want 1", gaps)
	}
}
