package servers

import (
	"strconv"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/testenv"
)

func TestRedisKeepsItsPortAndDataAcrossRestarts(t *testing.T) {
	t.Parallel()
	server := StartRedis(t, RedisOptions{Config: []string{"appendonly yes"}})
	server.Do("SET", "k", "kept")
	server.Pause()
	if code := server.Stop(); code != 0 || server.Running() {
		t.Fatalf("a paused server stopped with code %d", code)
	}
	server.Restart()
	testenv.Eventually(t, "the stored key", func() bool { return server.reports("kept", "GET", "k") })
}

func TestSentinelFailsOverAndBack(t *testing.T) {
	t.Parallel()
	if !testenv.WantsReal(t) {
		t.Skip("takes half a minute; runs with the real servers")
	}
	s := StartSentinel(t, RedisOptions{Password: "p", TLS: testenv.NewAuthority(t).Issue("redis")})
	client := testenv.RedisClient(t, s.Settings())
	for round := range 2 {
		s.AwaitReplica()
		old := s.Master()
		old.Kill()
		testenv.Eventually(t, "a write", func() bool { return client.Set(t.Context(), "round", round, 0).Err() == nil })
		testenv.Eventually(t, "the write on the new master", func() bool { return s.Master().reports(strconv.Itoa(round), "GET", "round") })
		old.Restart()
	}
}

func TestClusterSpreadsKeys(t *testing.T) {
	t.Parallel()
	c := StartCluster(t, RedisOptions{})
	client := testenv.RedisClient(t, c.Settings())
	for key := range 30 {
		if err := client.Set(t.Context(), strconv.Itoa(key), 1, 0).Err(); err != nil {
			t.Fatal(err)
		}
	}
	for _, node := range c.Nodes {
		if node.Client.DBSize(t.Context()).Val() == 0 {
			t.Errorf("%s holds no key", node.Addr)
		}
	}
}

func TestThreeBrokersOutliveALeader(t *testing.T) {
	t.Parallel()
	k := StartKafka(t, KafkaOptions{Brokers: 3})
	e := testenv.Attach(t, k.Settings(), StartRedis(t, RedisOptions{}).Settings())
	topic := e.Topic("in", 1)
	e.Produce(topic, testenv.Record("k", "before", time.Now()))
	topics, err := e.Admin.ListTopics(t.Context(), topic)
	if err != nil {
		t.Fatal(err)
	}
	leader := k.Brokers[topics[topic].Partitions[0].Leader]
	leader.Kill()
	e.Produce(topic, testenv.Record("k", "after", time.Now()))
	leader.Restart()
	if records := e.ReadCommitted(topic); len(records) != 2 {
		t.Errorf("read %d records, want 2", len(records))
	}
}
