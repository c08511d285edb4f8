package api

import (
	"context"
	"fmt"
	"net/http"
	"time"
)

// A slow answer does not say whether its replica is busy or gone. So a replica that keeps a call waiting is probed at
// /healthz, which every release answers without taking a lock, and it is silent while it leaves that unanswered too.
const (
	// probeAfter is how long a call waits before its replica is probed, and the least time between two probes.
	probeAfter   = 100 * time.Millisecond
	silentAfter  = 250 * time.Millisecond
	probeTimeout = time.Second
	// pollEvery is how often a query that waits looks again.
	pollEvery = 25 * time.Millisecond
)

// contact is what this replica has lately heard from another.
type contact struct {
	// answeredAt is when it last answered a call as a replica does.
	answeredAt time.Time
	// doubtedAt is when the first probe that it has not answered began, or zero.
	doubtedAt time.Time
	probedAt  time.Time
	probing   bool
}

// contactOf needs p.mu.
func (p *peers) contactOf(url string) *contact {
	if p.contacts[url] == nil {
		p.contacts[url] = &contact{}
	}
	return p.contacts[url]
}

func (p *peers) answered(url string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	c := p.contactOf(url)
	c.answeredAt, c.doubtedAt = time.Now(), time.Time{}
}

// silence returns how long a replica has left probes unanswered. It sends another if the caller has waited long, or if
// the replica is in doubt already, so that one that comes back is noticed.
func (p *peers) silence(ctx context.Context, url string, waited time.Duration) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	c, now := p.contactOf(url), time.Now()
	if (waited >= probeAfter || !c.doubtedAt.IsZero()) && !c.probing && now.Sub(c.probedAt) >= probeAfter {
		if c.probing, c.probedAt = true, now; c.doubtedAt.IsZero() {
			c.doubtedAt = now
		}
		go p.probe(context.WithoutCancel(ctx), url, c)
	}
	if c.doubtedAt.IsZero() {
		return 0
	}
	return now.Sub(c.doubtedAt)
}

func (p *peers) probe(ctx context.Context, url string, c *contact) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	request, err := newPeerRequest(ctx, http.MethodGet, url, "/healthz", nil)
	if err == nil {
		err = Exchange(p.client, request, "", new(probe))
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.probing = false; err == nil {
		c.doubtedAt = time.Time{}
	}
}

func errSilent(url string) error { return fmt.Errorf("replica %s does not answer", url) }

// postUnlessSilent is post, given up once the replica has been silent for probeTimeout.
func (p *peers) postUnlessSilent(ctx context.Context, url, route string, query, answer any) error {
	ctx, cancel := context.WithTimeout(ctx, peerTimeout)
	defer cancel()
	done, began := make(chan error), time.Now()
	go func() { done <- p.post(ctx, url, route, query, answer) }()
	for {
		select {
		case err := <-done:
			return err
		case <-time.After(probeAfter):
		}
		if p.silence(ctx, url, time.Since(began)) >= probeTimeout {
			cancel()
			if err := <-done; err == nil { // it answered at the last moment
				return nil
			}
			return errSilent(url)
		}
	}
}
