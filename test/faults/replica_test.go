package faults

import (
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
)

// replica is one life of an operator process. Its name is its Kafka client ID.
type replica struct {
	*servers.Process
	name, addr string
	// instance is its INSTANCE_ID, in a leg that has them.
	instance string
}

// is reports that a member of the group is this replica. The broker keeps the client ID of an instance's first life.
func (p *replica) is(member *kmsg.DescribeGroupsResponseGroupMember) bool {
	if member.InstanceID != nil {
		return *member.InstanceID == p.instance
	}
	return strings.HasPrefix(member.ClientID, p.name+";")
}

// startReplica gives it a new address and, as a StatefulSet would, the lowest INSTANCE_ID that is free.
func (r *run) startReplica() *replica {
	r.started++
	p := &replica{name: fmt.Sprint("replica-", r.started), addr: servers.FreeAddr(r.t)}
	for n := 0; r.static && p.instance == ""; n++ {
		if id := fmt.Sprint("instance-", n); !slices.ContainsFunc(r.replicas, func(other *replica) bool { return other.instance == id }) {
			p.instance = id
		}
	}
	environ := maps.Clone(r.environ)
	testenv.Set(environ, "KAFKA_CLIENT_ID="+p.name, "HTTP_ADDR="+p.addr, "INSTANCE_ID="+p.instance)
	p.Process = servers.Start(r.t, servers.Command{Name: p.name, Args: []string{r.binary}, Environ: environ, Ready: "starting"})
	r.replicas = append(r.replicas, p)
	r.keepLog(p.name, p.Process)
	r.client.attend(p, rand.New(rand.NewPCG(*seed, uint64(r.started))))
	return p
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
	r.result.promoted += int64(len(p.promotions()))
}

func (r *run) terminate(p *replica) {
	r.retire(p)
	if code := p.Stop(); code != 0 {
		r.t.Fatalf("%s exited with code %d on SIGTERM", p.name, code)
	}
	r.result.promoted += int64(len(p.promotions()))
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

func (p *replica) ready() bool {
	_, ok := p.get("/readyz")
	return ok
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
