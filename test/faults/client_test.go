package faults

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"sort"
	"sync"
	"time"

	"github.com/tidwall/gjson"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
)

const (
	queryEvery = 200 * time.Millisecond
	// queryTimeout outlasts a replica's wait for a silent peer.
	queryTimeout = 10 * time.Second
)

// client queries every replica for as long as it lives, and keeps the replies to be judged once the input is known.
type client struct {
	settings *config.Settings
	ctx      context.Context
	cancel   context.CancelFunc
	running  sync.WaitGroup

	mu      sync.Mutex
	replies []reply
	tally   tally
	floors  []floor
}

// tally counts queries by their outcome. A query that reaches a dead or paused replica has none.
type tally struct {
	// answered includes fromCopies.
	answered, fromCopies, unavailable int64
}

func (t tally) plus(u tally, sign int64) tally {
	return tally{t.answered + sign*u.answered, t.fromCopies + sign*u.fromCopies, t.unavailable + sign*u.unavailable}
}

// query is a request to /v1/sum, /v1/row or /v1/top.
type query struct {
	route, key string
	// length is the window's, in milliseconds or events. With 0, a row has the job's own windows and periods.
	length int64
	window string
}

// reply is any reply but a 503.
type reply struct {
	query
	replica             string
	askedMs, receivedMs int64
	status              int
	body                string
}

// floor says that by a wall time the group had counted, and committed, all input below some offsets.
type floor struct {
	atMs    int64
	offsets [partitions]int64
}

func startClient(ctx context.Context, settings *config.Settings, admin kafka.Admin) *client {
	c := &client{settings: settings}
	c.ctx, c.cancel = context.WithCancel(ctx)
	c.running.Go(func() { c.followCommits(admin) })
	return c
}

func (c *client) stop() {
	c.cancel()
	c.running.Wait()
}

func (c *client) count() tally {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tally
}

// attend starts the queries of one replica.
func (c *client) attend(p *replica, random *rand.Rand) {
	c.running.Go(func() {
		caller := &http.Client{Timeout: queryTimeout, Transport: &http.Transport{}}
		defer caller.CloseIdleConnections()
		for ; c.ctx.Err() == nil && p.Running(); time.Sleep(time.Duration(random.Int64N(int64(2 * queryEvery)))) {
			c.put(caller, p, c.draw(random))
		}
	})
}

func (c *client) draw(random *rand.Rand) query {
	spec := &c.settings.Spec
	q := query{route: []string{"sum", "sum", "row", "row", "top"}[random.IntN(5)]}
	switch share := random.IntN(100); {
	case share < 60:
		q.key = fmt.Sprint("busy-", random.IntN(busyKeys))
	case share < 85 || spec.Count: // when KEY_TTL removes a rare key, the input alone does not tell
		q.key = fmt.Sprint("steady-", random.IntN(steadyKeys))
	default:
		q.key = fmt.Sprint("rare-", random.IntN(rareKeys))
	}
	switch {
	case q.route == "row" && c.settings.Job != nil:
	case spec.Count && q.route == "top": // long enough for busy keys to lead
		q.length = spec.Horizon - random.Int64N(spec.Horizon/2)
		q.window = fmt.Sprint(q.length)
	case spec.Count:
		q.length = 1 + random.Int64N(spec.Horizon)
		q.window = fmt.Sprint(q.length)
	default: // short of the horizon, which a clock can overtake during the query
		q.length = (1 + random.Int64N(spec.Horizon*3/4)) * spec.TickMs
		q.window = fmt.Sprint(q.length, "ms")
	}
	return q
}

func (c *client) path(q query) string {
	path := "/v1/" + q.route + "?k=5"
	if q.route != "top" {
		path = "/v1/" + q.route + "?key=" + q.key
	}
	if q.window != "" {
		path += "&window=" + q.window
	}
	if c.settings.Job != nil && q.route != "row" {
		path += "&measure=net"
	}
	return path
}

func (c *client) put(caller *http.Client, p *replica, q query) {
	r := reply{query: q, replica: p.name, askedMs: time.Now().UnixMilli()}
	response, err := caller.Get("http://" + p.addr + c.path(q))
	if err != nil {
		return
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return
	}
	r.receivedMs, r.status, r.body = time.Now().UnixMilli(), response.StatusCode, string(body)

	c.mu.Lock()
	defer c.mu.Unlock()
	if r.status == http.StatusServiceUnavailable {
		c.tally.unavailable++
		return
	}
	c.replies = append(c.replies, r)
	if c.tally.answered++; gjson.Get(r.body, "standby").Bool() {
		c.tally.fromCopies++
	}
}

// followCommits notes floors. With re-keying, committed input is counted only once the group has got past all that the
// repartition topic held by then.
func (c *client) followCommits(admin kafka.Admin) {
	type sent struct {
		input [partitions]int64
		ends  map[int32]int64
	}
	var onTheirWay []sent
	look := func(ctx context.Context) {
		commits, err := admin.Commits(ctx, c.settings.Group)
		if err != nil {
			return
		}
		seen := floor{atMs: time.Now().UnixMilli() + 1}
		for id := range seen.offsets {
			seen.offsets[id] = commits.Of(c.settings.InputTopics[0], int32(id)).Offset
		}
		if !c.settings.Repartition {
			c.raise(seen)
			return
		}
		topic := c.settings.WindowTopic()
		for ; len(onTheirWay) > 0 && counts(commits[topic], onTheirWay[0].ends); onTheirWay = onTheirWay[1:] {
			c.raise(floor{seen.atMs, onTheirWay[0].input})
		}
		if ends, err := admin.Ends(ctx, topic); err == nil && len(ends.Offsets) == partitions {
			onTheirWay = append(onTheirWay, sent{seen.offsets, ends.Offsets})
		}
	}
	for ; c.ctx.Err() == nil; time.Sleep(queryEvery) {
		ctx, cancel := context.WithTimeout(c.ctx, askTimeout)
		look(ctx)
		cancel()
	}
}

// counts reports that commits have read up to some ends, and hold back no event from before them.
func counts(commits map[int32]kafka.Commit, ends map[int32]int64) bool {
	for id, end := range ends {
		if m, err := checkpoint.Parse(commits[id].Metadata); err != nil || m.HeldFrom() < end {
			return false
		}
	}
	return true
}

func (c *client) raise(f floor) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.floors = append(c.floors, f)
}

// floorAt returns the latest floor that was known at a wall time. The client must have stopped.
func (c *client) floorAt(ms int64) floor {
	if i := sort.Search(len(c.floors), func(i int) bool { return c.floors[i].atMs > ms }); i > 0 {
		return c.floors[i-1]
	}
	return floor{}
}
