package upgrade

import (
	"encoding/json"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

// replica is one life of a consumer process.
type replica struct {
	*servers.Process
	testjob.API
	t    *testing.T
	name string
}

func (r *replica) stop() {
	r.t.Helper()
	if code := r.Stop(); code != 0 {
		r.t.Fatalf("%s exited with code %d", r.name, code)
	}
}

// await asks for a route until good accepts its answer.
func (r *replica) await(route, what string, good func(answer string) bool) {
	r.t.Helper()
	var answer json.RawMessage
	accepted := false
	defer func() {
		if !accepted {
			r.t.Logf("the last answer to %s: %s", route, answer)
		}
	}()
	testenv.Eventually(r.t, r.name+" to show "+what, func() bool {
		if !r.Running() {
			r.t.Fatalf("%s ended by itself, with code %d", r.name, r.Wait())
		}
		accepted = r.Get(route, &answer) == nil && good(string(answer))
		return accepted
	})
}

// runningPartitions counts, by URL, the running partitions of each replica that has no problem in a status.
func runningPartitions(status string) map[string]int {
	counts := map[string]int{}
	for _, r := range gjson.Get(status, "replicas").Array() {
		if !r.Get("problem").Exists() {
			counts[r.Get("url").Str] = len(r.Get(`partitions.#(phase=="running")#`).Array())
		}
	}
	return counts
}
