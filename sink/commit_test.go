package sink

import (
	"errors"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/testenv"
)

// fixture is a sink and a member of its group, which has committed offset 1 with no output.
type fixture struct {
	*Sink
	t      *testing.T
	env    *testenv.Env
	member txn.Member
	// last is the latest offset commit to reach the broker.
	last atomic.Pointer[kmsg.TxnOffsetCommitRequest]
}

func newFixture(t *testing.T) *fixture {
	t.Parallel()
	env := testenv.Embedded(t)
	settings, _, err := config.Load(env.Environ(env.Topic("in", 1)))
	if err != nil {
		t.Fatal(err)
	}
	f := &fixture{t: t, env: env, Sink: New(settings, nil, env.Client, func(options ...kgo.Opt) (*kgo.Client, error) {
		return kgo.NewClient(append(options, kgo.SeedBrokers(env.Brokers...))...)
	})}
	t.Cleanup(f.Close)
	env.FakeKafka.ControlKey(kmsg.TxnOffsetCommit.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		f.last.Store(req.(*kmsg.TxnOffsetCommitRequest))
		return nil, nil, false
	})
	consumer := env.NewClient(kgo.ConsumerGroup(settings.Group), kgo.ConsumeTopics(settings.InputTopics...), kgo.DisableAutoCommit())
	testenv.Eventually(t, "a member", func() bool {
		id, generation := consumer.GroupMetadata()
		f.member = member(id, generation)
		return generation > 0
	})
	if err := f.commit(f.member, 1, false); err != nil {
		t.Fatal(err)
	}
	f.wantOnlyTheFirstCommit()
	return f
}

func member(id string, generation int32) txn.Member {
	return txn.Member{ID: id, Generation: func() int32 { return generation }}
}

func (f *fixture) commit(member txn.Member, offset int64, withOutput bool) error {
	b := &txn.Batch{Topic: f.settings.InputTopics[0], NextOffset: offset, Pending: new(txn.Pending)}
	if withOutput {
		b.Pending.Refuse(deadletter.Letter{Refusal: event.Refuse(event.BadValue, "no number")})
	}
	return f.Commit(f.t.Context(), member, []*txn.Batch{b})
}

func (f *fixture) wantOnlyTheFirstCommit() {
	f.t.Helper()
	commits, err := f.admin.StableCommits(f.t.Context(), f.settings.Group, nil)
	offset, letters := commits.Of(f.settings.InputTopics[0], 0).Offset, f.env.ReadCommitted(f.settings.DeadLetterTopic)
	if err != nil || offset != 1 || len(letters) > 0 {
		f.t.Fatalf("offset %d and %d dead letters are committed (%v)", offset, len(letters), err)
	}
}

func TestOutputWithNoNewOffsetIsStillFencedByTheGroup(t *testing.T) {
	f := newFixture(t)
	id, generation := f.member.ID, f.member.Generation()
	for _, m := range []txn.Member{member("replaced", generation), member(id, generation-1), member("", generation), member(id, -1)} {
		if f.commit(m, 1, true) == nil {
			t.Errorf("member %q of generation %d could commit", m.ID, m.Generation())
		}
		if sent := f.last.Load(); sent.MemberID == "" || sent.Generation < 0 {
			t.Errorf("member %q and generation %d were sent, which a broker may take from anyone", sent.MemberID, sent.Generation)
		}
	}
	f.wantOnlyTheFirstCommit()
}

func TestAnyProduceErrorAborts(t *testing.T) {
	f := newFixture(t)
	for _, failure := range []*kerr.Error{kerr.InvalidRecord, kerr.InvalidRequiredAcks} {
		f.env.FakeKafka.ControlKey(kmsg.Produce.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
			topic := req.(*kmsg.ProduceRequest).Topics[0]
			return &kmsg.ProduceResponse{Version: req.GetVersion(), Topics: []kmsg.ProduceResponseTopic{
				{Topic: topic.Topic, TopicID: topic.TopicID, Partitions: []kmsg.ProduceResponseTopicPartition{{ErrorCode: failure.Code}}},
			}}, nil, true
		})
		if err := f.commit(f.member, 2, true); !errors.Is(err, failure) {
			t.Errorf("after %s the commit gave %v", failure.Message, err)
		}
		f.wantOnlyTheFirstCommit()
	}
}

func TestUnansweredRequestIsFollowedByANewEpoch(t *testing.T) {
	f := newFixture(t)
	before := f.last.Load().ProducerEpoch
	f.env.FakeKafka.ControlKey(kmsg.AddOffsetsToTxn.Int16(), func(kmsg.Request) (kmsg.Response, error, bool) {
		return nil, errors.New("cut the connection"), true
	})
	// The client repeats the request, so the first of these succeeds too.
	if err := errors.Join(f.commit(f.member, 2, false), f.commit(f.member, 3, false)); err != nil || f.last.Load().ProducerEpoch <= before {
		t.Errorf("the epoch went from %d to %d (%v)", before, f.last.Load().ProducerEpoch, err)
	}
}
