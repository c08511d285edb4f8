package servers

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/slidesum/slidesum/internal/config/connect"
	"github.com/slidesum/slidesum/internal/testenv"
)

// RedisOptions shapes each server. The zero value is plaintext, open, and keeps nothing across a restart.
type RedisOptions struct {
	// Config holds more lines of redis.conf, such as "appendonly yes". Sentinels do not get them.
	Config []string
	// Password is that of the default user, on Sentinels too.
	Password string
	// TLS, if set, is each server's certificate. The servers then speak only TLS, and demand a client certificate.
	TLS connect.TLS
}

// Redis is one redis-server process.
type Redis struct {
	*Process
	Addr string
	// Client talks to this one server as the default user.
	Client  redis.UniversalClient
	options RedisOptions
}

// Settings returns the default user's settings for this one server.
func (r *Redis) Settings() connect.Redis { return settingsOf(r) }

func settingsOf(nodes ...*Redis) connect.Redis {
	options, scheme := nodes[0].options, "redis://"
	if options.TLS != (connect.TLS{}) {
		scheme = "rediss://"
	}
	addrs := make([]string, len(nodes))
	for i, node := range nodes {
		addrs[i] = node.Addr
	}
	return connect.Redis{URL: scheme + strings.Join(addrs, ","), Password: options.Password, TLS: options.TLS}
}

// StartRedis starts one server. Without redis-server it skips the test, unless real servers were asked for.
func StartRedis(t testing.TB, options RedisOptions) *Redis {
	t.Helper()
	return startNode(t, options)
}

func startNode(t testing.TB, options RedisOptions, more ...string) *Redis {
	t.Helper()
	config := append([]string{`save ""`, "repl-diskless-sync-delay 0", fmt.Sprintf("masterauth %q", options.Password)}, more...)
	return startServer(t, options, append(config, options.Config...), "Ready to accept connections")
}

func startServer(t testing.TB, options RedisOptions, config []string, ready string, flags ...string) *Redis {
	t.Helper()
	if _, err := exec.LookPath("redis-server"); err != nil && !testenv.WantsReal(t) {
		t.Skip("needs redis-server")
	}
	r := &Redis{Addr: FreeAddr(t), options: options}
	lines := []string{"bind " + loopback, fmt.Sprintf("dir %q", t.TempDir()), fmt.Sprintf("requirepass %q", options.Password)}
	if tls := options.TLS; tls == (connect.TLS{}) {
		lines = append(lines, "port "+portOf(r.Addr))
	} else {
		lines = append(lines, "port 0", "tls-port "+portOf(r.Addr), "tls-replication yes", "tls-cluster yes",
			fmt.Sprintf("tls-ca-cert-file %q\ntls-cert-file %q\ntls-key-file %q", tls.CAFile, tls.CertFile, tls.KeyFile))
	}
	file := testenv.WriteFile(t, strings.Join(append(lines, config...), "\n")+"\n")
	r.Process = Start(t, Command{Name: "redis " + r.Addr, Args: append([]string{"redis-server", file}, flags...), Ready: ready})
	r.Client = testenv.RedisClient(t, r.Settings())
	return r
}

// Do runs a command on this server and fails the test if it is refused.
func (r *Redis) Do(args ...any) {
	r.t.Helper()
	// A restart or a failover leaves dead connections in the pool, and the client does not retry.
	testenv.Eventually(r.t, r.command.Name, func() bool { return r.reports("PONG", "PING") })
	if err := r.Client.Do(r.t.Context(), args...).Err(); err != nil {
		r.t.Fatalf("%s: %v: %v", r.command.Name, args, err)
	}
}

// reports tells whether the server answers a command with text that holds want.
func (r *Redis) reports(want string, args ...any) bool {
	reply, err := r.Client.Do(r.t.Context(), args...).Result()
	return err == nil && strings.Contains(fmt.Sprint(reply), want)
}
