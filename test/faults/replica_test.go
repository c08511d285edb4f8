package faults

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slidesum/slidesum/internal/testenv/servers"
)

// replica is one life of an operator process. Its name is its Kafka client ID.
type replica struct {
	*servers.Process
	name, addr string
}

func (r *run) startReplica() {
	r.started++
	p := &replica{name: fmt.Sprint("replica-", r.started), addr: servers.FreeAddr(r.t)}
	environ := maps.Clone(r.environ)
	environ["SLIDESUM_KAFKA_CLIENT_ID"], environ["SLIDESUM_HTTP_ADDR"] = p.name, p.addr
	p.Process = servers.Start(r.t, servers.Command{Name: p.name, Args: []string{r.binary}, Environ: environ, Ready: "starting"})
	r.replicas = append(r.replicas, p)
	r.keepLog(p.name, p.Process)
}

// keepLog leaves a process's whole log where go test's flag -artifacts says.
func (r *run) keepLog(name string, p *servers.Process) {
	path := filepath.Join(r.t.ArtifactDir(), name+".log")
	r.t.Cleanup(func() {
		if err := os.WriteFile(path, []byte(p.Log()), 0o600); err != nil {
			r.t.Error(err)
		}
	})
}

// retire takes a replica that is about to be ended off the list of those that must live.
func (r *run) retire(p *replica) {
	if !p.Running() {
		r.failExited(p)
	}
	r.replicas = slices.DeleteFunc(r.replicas, func(other *replica) bool { return other == p })
}

func (r *run) failExited(p *replica) {
	r.t.Fatalf("%s ended though the test did not end it, with code %d (-1 is a signal)", p.name, p.Wait())
}

func (r *run) kill(p *replica) {
	r.retire(p)
	p.Kill()
}

func (r *run) terminate(p *replica) {
	r.retire(p)
	if code := p.Stop(); code != 0 {
		r.t.Fatalf("%s exited with code %d on SIGTERM", p.name, code)
	}
}

func (r *run) scaleTo(count int) {
	for len(r.replicas) < count {
		r.startReplica()
	}
	for len(r.replicas) > count {
		r.terminate(pick(r, r.replicas))
	}
}

// get returns the body of a route, or false unless the answer is 200.
func (p *replica) get(route string) (string, bool) {
	response, err := (&http.Client{Timeout: 5 * time.Second}).Get("http://" + p.addr + route)
	if err != nil {
		return "", false
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	return string(body), err == nil && response.StatusCode == http.StatusOK
}

// metric reads a metric that has no labels but its job's.
func (r *run) metric(p *replica, name string) (value float64) {
	r.t.Helper()
	if r.settings.Job != nil && strings.HasPrefix(name, "slidesum_") {
		name += fmt.Sprintf("{group=%q}", r.settings.Group)
	}
	r.eventually(name+" from "+p.name, func() bool {
		page, _ := p.get("/metrics")
		_, rest, _ := strings.Cut(page, "\n"+name+" ")
		text, _, _ := strings.Cut(rest, "\n")
		var err error
		value, err = strconv.ParseFloat(text, 64)
		return err == nil
	})
	return value
}

// watchMemory returns a function that fails the test if a replica has since grown by more than a few fetches and
// outboxes, or has piled up goroutines.
func (r *run) watchMemory() (check func()) {
	limits := map[string]float64{"go_memstats_heap_inuse_bytes": ballastBytes / 2, "go_goroutines": 150}
	type reading struct {
		of   *replica
		name string
	}
	before := map[reading]float64{}
	for _, p := range r.replicas {
		for name := range limits {
			before[reading{p, name}] = r.metric(p, name)
		}
	}
	return func() {
		for reading, was := range before {
			now := r.metric(reading.of, reading.name)
			if now-was > limits[reading.name] {
				r.t.Errorf("%s of %s went from %.0f to %.0f while it could not commit", reading.name, reading.of.name, was, now)
			}
			if strings.HasSuffix(reading.name, "_bytes") {
				r.result.heapGrowth = max(r.result.heapGrowth, now-was)
			}
		}
	}
}
