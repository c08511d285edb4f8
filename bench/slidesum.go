package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"log"
	"math"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/slidesum/slidesum/bench/internal/report"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
)

// httpClient keeps a connection for each query that may be under way.
var httpClient = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: maxWaiting}}

// replica is a running cmd/consumer.
type replica struct {
	*process
	course     *course
	group, url string
	// redisBefore and brokerBefore are the servers' CPU times at the start.
	redisBefore, brokerBefore float64
}

// setup is how a replica differs from the defaults.
type setup struct {
	environ []string
	// binary, if set, is run in place of this checkout's consumer.
	binary string
	// cores, if set, is the list of processors that it may use, as taskset takes it.
	cores string
}

// startReplica passes on this process's environment, so that GOGC or a SLIDESUM_ setting can be tried.
func (c *course) startReplica(ctx context.Context, group string, with setup) (o *replica, err error) {
	addr, args := loopback(freePorts(1)), []string{cmp.Or(with.binary, c.path("consumer"))}
	if with.cores != "" {
		args = append([]string{"taskset", "--cpu-list", with.cores}, args...)
	}
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Env = append(append(os.Environ(),
		"SLIDESUM_BROKERS="+c.brokers, "SLIDESUM_REDIS_URL="+c.redisURL, "SLIDESUM_INPUT_TOPICS="+c.topic, "SLIDESUM_GROUP="+group,
		"SLIDESUM_EMIT_EVERY="+c.emitEvery.String(), "SLIDESUM_HTTP_ADDR="+addr), with.environ...)
	o = &replica{course: c, group: group, url: "http://" + addr, brokerBefore: cpuOf(c.brokerPID)}
	if o.redisBefore, err = c.redisCPU(ctx); err != nil {
		return nil, err
	}
	if o.process, err = start(cmd, c.path(fresh(group)+".log")); err != nil {
		return nil, err
	}
	go o.watchPeak()
	return o, nil
}

// catchUp waits until every row that the workload calls for is committed. It returns the events a second between the
// first commit and the last one that left input unread, or 0 if there were no two such.
func (o *replica) catchUp(ctx context.Context) (rate float64, err error) {
	c := o.course
	var firstRead, lastRead int64
	var firstAt time.Time
	err = o.await(ctx, func() (bool, error) {
		at, metadata, err := c.committed(ctx, o.group, c.topic)
		if read := total(at); read > lastRead && at != c.Ends {
			if lastRead = read; firstRead == 0 {
				firstRead, firstAt = read, time.Now()
			} else {
				rate = float64(read-firstRead) / time.Since(firstAt).Seconds()
			}
		}
		if err != nil || at != c.Ends {
			return false, err
		}
		for p, end := range c.Ends {
			if end == 0 {
				continue
			}
			if m, err := checkpoint.Parse(metadata[p]); err != nil || m.Window.ClockMs < c.LastBoundaryMs(int32(p), c.emitEvery) {
				return false, err
			}
		}
		return true, nil
	})
	return rate, err
}

// finish stops the replica, which writes a last checkpoint, and measures its whole life.
func (o *replica) finish(ctx context.Context) (s report.Sample, err error) {
	if err := o.stop(); err != nil {
		return s, err
	}
	c := o.course
	s = report.Sample{
		Events: int64(c.Events), Keys: int64(c.LiveKeys()), CPU: o.totalCPU(), BrokerCPU: cpuOf(c.brokerPID) - o.brokerBefore,
		Wall: time.Since(o.started).Seconds(), PeakBytes: o.peakBytes.Load(),
	}
	redisCPU, err := c.redisCPU(ctx)
	if err != nil {
		return s, err
	}
	s.RedisCPU = redisCPU - o.redisBefore
	s.RedisBytes, err = c.redisBytes(ctx, o.group)
	return s, err
}

func (o *replica) get(ctx context.Context, path string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, o.url+path, nil)
	if err != nil {
		return nil, err
	}
	response, err := httpClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("GET %s: %s: %s", path, response.Status, bytes.TrimSpace(body))
	}
	return body, err
}

// awaitOK waits for a route to answer with 200.
func (o *replica) awaitOK(ctx context.Context, path string) error {
	return o.await(ctx, func() (bool, error) {
		_, err := o.get(ctx, path)
		return err == nil, nil
	})
}

// metric adds up a metric over its labels.
func (o *replica) metric(ctx context.Context, name string) (sum int64, err error) {
	text, err := o.get(ctx, "/metrics")
	for line := range strings.Lines(string(text)) {
		if strings.HasPrefix(line, name+" ") || strings.HasPrefix(line, name+"{") {
			fields := strings.Fields(line)
			sum += int64(numbers(fields[len(fields)-1:])[0])
		}
	}
	return sum, err
}

// backfill runs a group until it has caught up, and leaves its topics and checkpoints.
func (c *course) backfill(ctx context.Context, group string, with setup) (s report.Sample, err error) {
	o, err := c.startReplica(ctx, group, with)
	if err != nil {
		return s, err
	}
	defer o.kill()
	rate, err := o.catchUp(ctx)
	if err != nil {
		return s, err
	}
	s, err = o.finish(ctx)
	s.Rate = rate
	return s, err
}

func (c *course) runSlidesum(ctx context.Context, with setup) (report.Sample, error) {
	group := fresh("slidesum")
	defer c.forget(ctx, group)
	s, err := c.backfill(ctx, group, with)
	if err == nil {
		s.Rows, err = c.verifyRows(ctx, group)
	}
	return s, err
}

// rehearse runs slidesum once, unmeasured, to show the writing floors what to write.
func (c *course) rehearse(ctx context.Context) error { return c.rehearseWith(ctx, "", ".sums") }

// rehearseWith runs the job file with more after it, if that is not empty, and samples the group's topics.
func (c *course) rehearseWith(ctx context.Context, more string, suffixes ...string) (err error) {
	if c.rows > 0 {
		return nil
	}
	group, with := fresh("slidesum"), setup{}
	defer c.forget(ctx, group)
	if more != "" {
		with, err = c.withJob(group, more)
	}
	if err == nil {
		_, err = c.backfill(ctx, group, with)
	}
	for _, suffix := range suffixes {
		if err == nil {
			err = c.sample(ctx, group+suffix)
		}
	}
	return err
}

// profile runs slidesum once more, for the given seconds at least, and saves its CPU and heap profiles.
func (c *course) profile(ctx context.Context, name string, seconds float64) error {
	group := fresh("slidesum")
	defer c.forget(ctx, group)
	o, err := c.startReplica(ctx, group, setup{environ: []string{"SLIDESUM_PPROF=true"}})
	if err != nil {
		return err
	}
	defer o.kill()
	if err := o.awaitOK(ctx, "/healthz"); err != nil {
		return err
	}
	if err := os.MkdirAll(c.profiles, 0o755); err != nil {
		return err
	}
	for _, p := range []struct{ kind, route string }{{"cpu", fmt.Sprint("profile?seconds=", math.Ceil(seconds)+1)}, {"heap", "heap?gc=1"}} {
		data, err := o.get(ctx, "/debug/pprof/"+p.route)
		if err != nil {
			return err
		}
		path := filepath.Join(c.profiles, name+"."+p.kind+".pprof")
		if err := os.WriteFile(path, data, 0o644); err != nil {
			return err
		}
		log.Print("wrote ", path)
		if _, err := o.catchUp(ctx); err != nil {
			return err
		}
	}
	return o.stop()
}
