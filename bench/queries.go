package main

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slidesum/slidesum/bench/internal/check"
)

const (
	queriesPerSecond = 300
	retryAfter       = 50 * time.Millisecond
	// busyKeys are the keys with the most traffic, which half of the queries ask about.
	busyKeys = 1000
	// maxWaiting bounds the queries that are under way. While that many wait, those that fall due count as failed.
	maxWaiting = 200
)

// query is one question, asked until it has an answer.
type query struct {
	asked, answered time.Time
	// failure is why the first attempt gave no answer.
	failure error
	// answer is nil if the query was not sent, or was given up at the end.
	answer *check.Answer
}

// client asks for sums at a fixed rate, however long the answers take. Like a load balancer, it sends each attempt to
// any one of the replicas that are in service.
type client struct {
	serving atomic.Pointer[[]*replica]
	asking  sync.WaitGroup
	// queries may be read once stop has returned.
	queries []*query
	stop    func()
}

func (c *client) serve(replicas []*replica) { c.serving.Store(&replicas) }

func (f *fleet) startClient(ctx context.Context) *client {
	c, stopped := new(client), make(chan struct{})
	c.serve(f.replicas)
	c.stop = sync.OnceFunc(func() { close(stopped); c.asking.Wait() })
	every := time.Second / time.Duration(max(f.scaled(queriesPerSecond), queriesPerSecond/6))
	c.asking.Go(func() {
		random, waiting := rand.New(rand.NewPCG(7, 8)), make(chan struct{}, maxWaiting)
		for due := time.Now(); ; due = due.Add(every) {
			select {
			case <-stopped:
				return
			case <-time.After(time.Until(due)):
			}
			key := random.IntN([]int{min(busyKeys, f.Keys()), f.Keys()}[random.IntN(2)])
			path := fmt.Sprintf("/v1/sum?window=%s&key=%s", []string{"90s", "1h"}[random.IntN(2)], f.AppendKey(nil, int32(key)))
			q := &query{asked: time.Now()}
			c.queries = append(c.queries, q)
			select {
			case waiting <- struct{}{}:
				c.asking.Go(func() { c.ask(ctx, q, path, stopped); <-waiting })
			default:
				q.failure, q.answered = fmt.Errorf("%d queries were waiting", maxWaiting), q.asked
			}
		}
	})
	return c
}

func (c *client) ask(ctx context.Context, q *query, path string, stopped <-chan struct{}) {
	for {
		serving, answer := *c.serving.Load(), new(check.Answer)
		body, err := serving[rand.IntN(len(serving))].get(ctx, path)
		if q.answered = time.Now(); err == nil {
			err = json.Unmarshal(body, answer)
		}
		if err == nil {
			q.answer = answer
			return
		}
		if q.failure == nil {
			q.failure = err
		}
		select {
		case <-stopped:
			return
		case <-time.After(retryAfter):
		}
	}
}
