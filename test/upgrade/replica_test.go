package upgrade

import (
	"io"
	"net/http"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
)

// replica is one life of a consumer process.
type replica struct {
	*servers.Process
	t         *testing.T
	name, url string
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
	var answer []byte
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
		response, err := (&http.Client{Timeout: testenv.Patience}).Get(r.url + route)
		if err != nil {
			return false
		}
		defer func() { _ = response.Body.Close() }()
		answer, err = io.ReadAll(response.Body)
		accepted = err == nil && response.StatusCode == http.StatusOK && good(string(answer))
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
