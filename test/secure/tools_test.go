package secure

import (
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
)

// The first lines of the tools' blocks in docs/security.md.
const (
	produceACLs = "# produce"
	readerACLs  = "# tail, check, verify and inspect"
	resetACLs   = "# reset"
	resetRules  = "# For slidesum reset, also"
)

// Each block of ACLs gets a user of its own. OAUTHBEARER is the mechanism that kafka-go, in produce, lacks by itself.
func (b *broker) testTools(t *testing.T) {
	binary := servers.Build(t, "./cmd/slidesum")
	r := b.newRun(t, saslListener)
	store := servers.StartRedis(t, servers.RedisOptions{Password: "admin"})
	r.applyRules(redisRules, store)
	r.set("REPARTITION", "true", "REPARTITION_TRIM", "false", "LOG_LEVEL", "info",
		"REDIS_URL", store.Settings().URL, "REDIS_USERNAME", r.group, "REDIS_PASSWORD", rightSecret)
	signIn := func(role string, blocks ...string) (user string) {
		user = r.group + "-" + role
		for _, block := range blocks {
			r.grant(r.documentedACLs(block, user)...)
		}
		r.set(b.clientCredentials(user, rightSecret)...)
		return user
	}
	tool := func(user, want string, args ...string) {
		t.Helper()
		p := servers.Start(t, servers.Command{Name: args[0], Args: append([]string{binary}, args...), Environ: maps.Clone(r.Environ)})
		if code := p.Wait(); code != 0 || !strings.Contains(p.Log(), want) || strings.Contains(p.Log(), secretMark) {
			t.Fatalf("%s exited with %d; its output should hold %q and no secret", args[0], code, want)
		}
		if denied := b.denials(user); len(denied) > 0 {
			t.Fatalf("the broker refused %s: %s", args[0], denied[0])
		}
	}

	tool(signIn("producer", produceACLs), "Sent 20 events", "produce", "--count", "20")
	reader := signIn("reader", readerACLs)
	tool(reader, r.Input, "check")
	r.Produce(r.Input, testenv.Record("a", "not a number", time.Now()))
	signIn("operator", operatorACLs, repartitionACLs)
	r.sumOnce()

	signIn("reader")
	tool(reader, `"sum_1h":5`, "tail", "--exit")
	tool(reader, "bad_value", "tail", "--exit", "--dead")
	tool(reader, "0 lost", "verify")
	tool(reader, r.group+".repartition", "inspect", "--key", "a")

	r.applyRules(resetRules, store)
	tool(signIn("admin", resetACLs), "Emptied topic "+r.group+".sums", "reset", "--output")
	if left, err := store.Client.DBSize(t.Context()).Result(); left != 0 || err != nil {
		t.Errorf("reset left %d keys in Redis: %v", left, err)
	}
}
