package api

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/process/view"
)

const (
	// internalPrefix changes whenever the meaning of a message between replicas does, so that two versions refuse
	// each other's calls rather than misread them.
	internalPrefix = "/internal/v1/"

	peerTimeout = 3 * time.Second
	// peersMaxAge bounds how long the token may be sent to an address that a replica has left.
	peersMaxAge = 10 * time.Second
	// peersMinAge keeps a flood of queries during a rebalance from becoming a flood of requests to Kafka.
	peersMinAge = 100 * time.Millisecond

	maxCallBytes  = 32 << 20
	maxReplyBytes = 256 << 20
)

// peers knows the other replicas and calls them. Their addresses come from the group and from nowhere else.
type peers struct {
	replica view.Replica
	token   string
	client  *http.Client
	// query names the job in each call, unless it has no file.
	query string

	lock    gate // guards what follows, and is held while Kafka is asked
	members []view.Peer
	err     error
	askedAt time.Time
}

func newPeers(replica view.Replica, token string, config *tls.Config) *peers {
	return &peers{replica: replica, token: token, lock: make(gate, 1), client: &http.Client{
		// Neither a proxy named by the environment nor a redirect may choose where the token goes.
		Transport: &http.Transport{
			Proxy: nil, TLSClientConfig: config, TLSHandshakeTimeout: peerTimeout,
			MaxIdleConnsPerHost: 64, IdleConnTimeout: idleTimeout / 2, DisableCompression: true,
		},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// list returns the other members of the group as they were at most maxAge ago.
func (p *peers) list(ctx context.Context, maxAge time.Duration) ([]view.Peer, error) {
	if err := p.lock.enter(ctx); err != nil {
		return nil, err
	}
	defer p.lock.leave()
	if p.err != nil {
		maxAge = peersMinAge
	}
	if time.Since(p.askedAt) > maxAge {
		// Others share the outcome, so this caller's leaving must not decide it.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), peerTimeout)
		defer cancel()
		if p.members, p.err = p.replica.Peers(ctx); p.err != nil {
			p.members, p.err = nil, fmt.Errorf("cannot list the group's replicas: %w", p.err)
		}
		p.askedAt = time.Now()
	}
	return p.members, p.err
}

// post sends query to one of a peer's internal routes, and decodes its answer.
func (p *peers) post(ctx context.Context, peer view.Peer, route string, query, answer any) error {
	base, err := config.ParseURL(peer.URL)
	if err != nil {
		return fmt.Errorf("a replica's SLIDESUM_ADVERTISE_URL %w", err)
	}
	body, err := json.Marshal(query)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, base.String()+internalPrefix+route+p.query, bytes.NewReader(body))
	if err == nil {
		err = Exchange(p.client, request, p.token, answer)
	}
	if failure, ok := errors.AsType[*Failure](err); ok {
		switch failure.Status {
		case http.StatusUnauthorized:
			return fmt.Errorf("replica %s has a different SLIDESUM_API_TOKEN", base)
		case http.StatusNotFound:
			return fmt.Errorf("replica %s does not serve %s; it may run another version", base, internalPrefix)
		}
	}
	if err != nil {
		return fmt.Errorf("replica %s: %w", base, err)
	}
	return nil
}

// Exchange sends a request to a replica, with the token if there is one, and decodes a 200 into answer. Any other
// status is a *Failure.
func Exchange(client *http.Client, request *http.Request, token string, answer any) error {
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	if request.Body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := client.Do(request)
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return wrapped.Err // The caller knows the URL.
	} else if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes+1))
	switch {
	case err != nil:
		return err
	case len(body) > maxReplyBytes:
		return fmt.Errorf("the answer is larger than %d MiB", maxReplyBytes>>20)
	case response.StatusCode != http.StatusOK:
		failure := &Failure{Status: response.StatusCode}
		if json.Unmarshal(body, failure) != nil || failure.Message == "" {
			failure.Message = fmt.Sprintf("unexpected status %d %s", response.StatusCode, http.StatusText(response.StatusCode))
		}
		return failure
	}
	if err := json.Unmarshal(body, answer); err != nil {
		return fmt.Errorf("the answer is not slidesum's: %w", err)
	}
	return nil
}
