package main

import (
	"context"
	"fmt"
	"time"

	"github.com/slidesum/slidesum/bench/internal/report"
	"github.com/slidesum/slidesum/bench/internal/workload"
)

const (
	// settleFor lets the checkpoint of the backlog go by.
	settleFor = 12 * time.Second
	idleFor   = 30 * time.Second
)

// idle measures a replica that holds many keys and gets no input, while boundaries and checkpoints go on.
func (r *rig) idle(ctx context.Context) error {
	c, err := r.newCourse(ctx, workload.Idle(r.scaled(wideKeys)), often)
	if err != nil {
		return err
	}
	return r.race(ctx, report.Idle, 1, entrant{name: report.Slidesum, run: c.runIdle})
}

func (c *course) runIdle(ctx context.Context) (s report.Sample, err error) {
	group := fresh("idle")
	defer c.forget(ctx, group)
	o, err := c.startReplica(ctx, group, setup{})
	if err != nil {
		return s, err
	}
	defer o.kill()
	if _, err := o.catchUp(ctx); err != nil {
		return s, err
	}
	var at [2]time.Time
	var cpu, redisCPU [2]float64
	for i, wait := range []time.Duration{settleFor, idleFor} {
		select {
		case <-time.After(c.scaledTime(wait)):
		case <-o.exited:
			return s, o.explain(fmt.Errorf("it ended early: %v", o.cmd.ProcessState))
		}
		at[i], cpu[i] = time.Now(), cpuOf(o.pid())
		if redisCPU[i], err = c.redisCPU(ctx); err != nil {
			return s, err
		}
	}
	s = report.Sample{Wall: at[1].Sub(at[0]).Seconds(), CPU: cpu[1] - cpu[0], RedisCPU: redisCPU[1] - redisCPU[0], PeakBytes: o.peakBytes.Load()}
	if s.Keys, err = o.metric(ctx, "slidesum_keys"); err != nil {
		return s, err
	}
	if err := o.stop(); err != nil {
		return s, err
	}
	if s.Rows, err = c.verifyRows(ctx, group); err != nil {
		return s, err
	}
	return s, c.foundAll(s.Keys)
}
