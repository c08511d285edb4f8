package main

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/slidesum/slidesum/bench/internal/check"
	"github.com/slidesum/slidesum/bench/internal/workload"
)

// fleet is the replicas of one group.
type fleet struct {
	*course
	group    string
	with     setup
	replicas []*replica
}

// startFleet returns a fleet to kill even with an error.
func (c *course) startFleet(ctx context.Context, group string, with setup, size int) (*fleet, error) {
	f := &fleet{course: c, group: group, with: with}
	for range size {
		if _, err := f.grow(ctx); err != nil {
			return f, err
		}
	}
	return f, nil
}

// grow starts one more replica, and returns once that is ready.
func (f *fleet) grow(ctx context.Context) (*replica, error) {
	o, err := f.startReplica(ctx, f.group, f.with)
	if err != nil {
		return nil, err
	}
	f.replicas = append(f.replicas, o)
	return o, o.awaitOK(ctx, "/readyz")
}

// takeOldest leaves the ending of a replica to the caller.
func (f *fleet) takeOldest() (o *replica) {
	o, f.replicas = f.replicas[0], f.replicas[1:]
	return o
}

// settle waits until the group has just these replicas, each ready and with its share of a topic's partitions.
func (f *fleet) settle(ctx context.Context, topic string) error {
	return f.replicas[0].await(ctx, func() (bool, error) {
		described, _ := f.admin.DescribeGroups(ctx, f.group) // it may not exist yet
		group := described[f.group]
		if group.State != "Stable" || len(group.Members) != len(f.replicas) || len(described.AssignedPartitions()[topic]) != workload.Partitions {
			return false, nil
		}
		for _, member := range group.Members {
			share := 0
			if assigned, ok := member.Assigned.AsConsumer(); ok {
				for _, t := range assigned.Topics {
					if t.Topic == topic {
						share += len(t.Partitions)
					}
				}
			}
			if share < workload.Partitions/len(f.replicas) {
				return false, nil
			}
		}
		return !slices.ContainsFunc(f.replicas, func(o *replica) bool { _, err := o.get(ctx, "/readyz"); return err != nil }), nil
	})
}

// total adds up a metric over the replicas.
func (f *fleet) total(ctx context.Context, name string) (sum int64, err error) {
	for _, o := range f.replicas {
		n, failure := o.metric(ctx, name)
		sum, err = sum+n, errors.Join(err, failure)
	}
	return sum, err
}

func (f *fleet) cpu() (sum float64) {
	for _, o := range f.replicas {
		sum += cpuOf(o.pid())
	}
	return sum
}

// finish waits for the rows of all input, stops the replicas, and checks those rows.
func (f *fleet) finish(ctx context.Context) (rows int64, err error) {
	if _, err := f.replicas[0].catchUp(ctx); err != nil {
		return 0, err
	}
	for _, o := range f.replicas {
		o.terminate()
	}
	for _, o := range f.replicas {
		err = errors.Join(err, o.wait())
	}
	if err != nil {
		return 0, err
	}
	return checkLiveRows(ctx, f.course, f.group)
}

func (f *fleet) kill() {
	for _, o := range f.replicas {
		o.kill()
	}
}

// The typical load of a group that answers in a request path: each of its keys has had an event of late, and a few are busy.
const (
	fleetSize       = 3
	fleetKeys       = 1_000_000
	eventsPerSecond = 20_000
)

// newLiveCourse has an empty topic, and a workload that populate sends.
func (r *rig) newLiveCourse(ctx context.Context, topic string) (*course, error) {
	c := &course{rig: r, Model: &check.Model{Workload: workload.Population(r.scaled(fleetKeys))}, topic: topic, emitEvery: often}
	if r.quick {
		c.emitEvery = time.Second
	}
	return c, r.createTopic(ctx, topic)
}

// populate gives every key its first event, and returns once each fleet holds them all.
func (c *course) populate(ctx context.Context, fleets ...*fleet) error {
	for _, f := range fleets {
		if err := f.settle(ctx, c.topic); err != nil {
			return err
		}
	}
	c.StartAt(time.Now().Add(-5 * time.Minute))
	_, err := c.Send(ctx, c.brokers, c.topic, slices.Values(c.Records))
	for _, f := range fleets {
		if err == nil {
			_, err = f.replicas[0].catchUp(ctx)
		}
	}
	return err
}

// startTraffic sends events until stop is called, which gives the longest that one took to reach the broker. Nothing
// may read the workload's events before that.
func (c *course) startTraffic(ctx context.Context) (stop func() (time.Duration, error)) {
	var sending sync.WaitGroup
	var delay time.Duration
	var err error
	stopped := make(chan struct{})
	perSecond := max(c.scaled(eventsPerSecond), eventsPerSecond/20)
	sending.Go(func() { delay, err = c.Send(ctx, c.brokers, c.topic, c.Traffic(perSecond, stopped)) })
	return sync.OnceValues(func() (time.Duration, error) {
		close(stopped)
		sending.Wait()
		return delay, err
	})
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(d):
		return nil
	}
}
