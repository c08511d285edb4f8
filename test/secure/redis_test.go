package secure

import (
	"context"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/config/connect"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
)

// The first lines of the blocks of rules in docs/security.md.
const (
	redisRules    = "# On each Redis server"
	clusterRules  = "# On each node of a Cluster, also"
	sentinelRules = "# On each Sentinel"
)

// securedRedis asks for servers that speak only mutual TLS and have no open default user.
func securedRedis(t *testing.T) servers.RedisOptions {
	if !testenv.WantsReal(t) {
		t.Skip("runs with the real servers")
	}
	t.Parallel()
	return servers.RedisOptions{Password: "admin", TLS: testenv.NewAuthority(t).Issue("redis")}
}

// redisRun returns a run on the shared broker that signs in to Redis as the user named after its group.
func redisRun(t *testing.T, admin connect.Redis) *run {
	t.Helper()
	e := testenv.Real(t)
	r := newRun(t, e)
	r.store = testenv.RedisClient(t, admin)
	r.set("REDIS_URL", admin.URL, "REDIS_USERNAME", r.group, "REDIS_PASSWORD", rightSecret,
		"REDIS_TLS_CA_FILE", admin.TLS.CAFile, "REDIS_TLS_CERT_FILE", admin.TLS.CertFile, "REDIS_TLS_KEY_FILE", admin.TLS.KeyFile)
	return r
}

// applyRules runs a documented ACL SETUSER on each server, and returns the commands that it allows.
func (r *run) applyRules(firstLine string, nodes ...*servers.Redis) (commands []string) {
	r.t.Helper()
	line := r.localize(documented(r.t, firstLine))
	var args []any
	for word := range strings.FieldsSeq(strings.Replace(line, "PASSWORD", rightSecret, 1)) {
		args = append(args, word)
		if command, ok := strings.CutPrefix(word, "+"); ok {
			commands = append(commands, command)
		}
	}
	for _, node := range nodes {
		node.Do(args...)
		r.t.Cleanup(func() {
			if node.Running() {
				checkNoDenials(r.t, node)
			}
		})
	}
	return commands
}

func checkNoDenials(t *testing.T, node *servers.Redis) {
	t.Helper()
	entries, err := node.Client.ACLLog(context.Background(), 100).Result()
	if err != nil {
		t.Error(err)
	}
	for _, entry := range entries {
		t.Errorf("%s refused %s: %s %s", node.Addr, entry.Username, entry.Reason, entry.Object)
	}
}

func checkAllUsed(t *testing.T, commands []string, nodes ...*servers.Redis) {
	t.Helper()
	var used string
	for _, node := range nodes {
		used += node.Client.Info(t.Context(), "commandstats").Val()
	}
	for _, command := range commands {
		// Only a slot that is being moved calls for ASKING.
		if command != "asking" && !strings.Contains(used, "cmdstat_"+command+":") {
			t.Errorf("%s is allowed but was never used", command)
		}
	}
}

func TestRedisWithTLSAndLeastRules(t *testing.T) {
	server := servers.StartRedis(t, securedRedis(t))
	r := redisRun(t, server.Settings())
	allowed := r.applyRules(redisRules, server)
	r.exercise()
	checkAllUsed(t, allowed, server)
}

func TestRedisCluster(t *testing.T) {
	cluster := servers.StartCluster(t, securedRedis(t))
	r := redisRun(t, cluster.Settings())
	r.set("REDIS_CLUSTER", "true")
	r.applyRules(redisRules, cluster.Nodes[:]...)
	allowed := r.applyRules(clusterRules, cluster.Nodes[:]...)
	r.exercise()
	checkAllUsed(t, allowed, cluster.Nodes[:]...)
}

func TestRedisSentinel(t *testing.T) {
	s := servers.StartSentinel(t, securedRedis(t))
	r := redisRun(t, s.Settings())
	r.set("REDIS_SENTINEL_MASTER", s.Settings().SentinelMaster, "REDIS_SENTINEL_USERNAME", r.group, "REDIS_SENTINEL_PASSWORD", rightSecret)
	r.applyRules(redisRules, s.Nodes[:]...)
	r.applyRules(sentinelRules, s.Sentinel)
	stop := r.Start()
	r.add(5, 5)

	old := s.Master()
	checkNoDenials(t, old)
	old.Kill()
	promoted := s.Master()
	promoted.Do("FLUSHALL")
	r.add(7, 12)
	testenv.Eventually(t, "a checkpoint on the new master", func() bool { return promoted.Client.DBSize(t.Context()).Val() > 0 })
	stop()
	r.Start()
	r.add(1, 13)
}

func TestWrongRedisCredentials(t *testing.T) {
	server := servers.StartRedis(t, securedRedis(t))
	for name, c := range map[string]struct {
		settings []string
		warning  string
	}{
		"password":            {[]string{"REDIS_PASSWORD", wrongSecret}, "WRONGPASS"},
		"password in the URL": {[]string{"REDIS_PASSWORD", "", "REDIS_URL", "rediss://:" + wrongSecret + "@" + server.Addr}, "WRONGPASS"},
		"no password":         {[]string{"REDIS_PASSWORD", "", "REDIS_USERNAME", ""}, "NOAUTH"},
		"unknown authority":   {[]string{"REDIS_TLS_CA_FILE", ""}, "unknown authority"},
	} {
		t.Run(name, func(t *testing.T) {
			r := redisRun(t, server.Settings())
			r.set(c.settings...)
			r.expectWarning(c.warning + ".*" + server.Addr)
		})
	}
}
