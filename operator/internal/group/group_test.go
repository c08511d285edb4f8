package group

import (
	"errors"
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/operator/internal/clients"
	"github.com/slidesum/slidesum/operator/internal/trouble"
)

func TestLeaseEndsAfterTheSessionTimeout(t *testing.T) {
	g := &Group{Settings: &config.Settings{SessionTimeout: time.Hour}}
	for age, want := range map[time.Duration]bool{0: true, 61 * time.Minute: false} {
		if g.lease.Store(&lease{"a", time.Now().Add(-age)}); g.Leased("a") != want || g.Leased("b") {
			t.Errorf("%v after a's heartbeat, a is leased: %t, and b: %t", age, g.Leased("a"), g.Leased("b"))
		}
	}
}

// joining starts a group whose coordinator answers heartbeats by respond, and leaves the first join unanswered if it is silent.
func joining(t *testing.T, session time.Duration, silent bool, respond func(kmsg.Request) (kmsg.Response, error)) (_ *Group, joins *atomic.Int32) {
	env := testenv.Embedded(t)
	settings, _, err := config.Load(env.Environ(env.Topic("in", 1)))
	if err != nil {
		t.Fatal(err)
	}
	settings.SessionTimeout, joins = session, new(atomic.Int32)
	env.FakeKafka.ControlKey(kmsg.Heartbeat.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		env.FakeKafka.KeepControl()
		resp, err := respond(req)
		return resp, err, true
	})
	env.FakeKafka.ControlKey(kmsg.JoinGroup.Int16(), func(kmsg.Request) (kmsg.Response, error, bool) {
		env.FakeKafka.KeepControl()
		return nil, nil, joins.Add(1) == 1 && silent
	})
	g := &Group{Settings: settings, Log: trouble.NewLog(slog.New(slog.DiscardHandler))}
	if g.Kafka, err = clients.NewKafka(settings, g.Log.Logger); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(g.Kafka.Client.Close)
	if err := g.Join(deaf{}); err != nil {
		t.Fatal(err)
	}
	return g, joins
}

func TestRefusedHeartbeatGivesNoLease(t *testing.T) {
	var refused atomic.Int32
	g, _ := joining(t, time.Second, false, func(req kmsg.Request) (kmsg.Response, error) {
		refused.Add(1)
		return &kmsg.HeartbeatResponse{Version: req.GetVersion(), ErrorCode: kerr.UnknownMemberID.Code}, nil
	})
	testenv.Eventually(t, "heartbeats", func() bool { return refused.Load() >= 5 })
	if g.Leave(); g.lease.Load() != nil {
		t.Errorf("it has the lease %+v", g.lease.Load())
	}
}

// By itself, the join would wait for more than twice the session.
func TestAJoinThatASilentCoordinatorHoldsIsSentAgain(t *testing.T) {
	g, joins := joining(t, 5*time.Minute, true, func(kmsg.Request) (kmsg.Response, error) { return nil, errors.New("no answer") })
	defer g.Leave()
	testenv.Eventually(t, "a second join", func() bool { return joins.Load() >= 2 })
}

type deaf struct{}

func (deaf) Assigned(txn.Member, []int32, Assignment) {}
func (deaf) Revoked(_, _ []int32)                     {}
func (deaf) Lost()                                    {}
