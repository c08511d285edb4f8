package api

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/process/view"
)

const (
	// internalPrefix changes whenever the meaning of a message between replicas does, so that two versions refuse
	// each other's calls rather than misread them.
	internalPrefix = "/internal/v1/"

	peerTimeout = 3 * time.Second
	// peersRefreshAge is how old the list of members gets before a query has it fetched again.
	peersRefreshAge = 2 * time.Second
	// peersMaxAge bounds how long the token may be sent in the clear to an address that a replica has left. Where no
	// token is at stake, a list that Kafka cannot renew serves until peersLastResortAge.
	peersMaxAge        = 10 * time.Second
	peersLastResortAge = 2 * time.Minute

	maxCallBytes  = 32 << 20
	maxReplyBytes = 256 << 20
)

// peers knows the other replicas and calls them. Their addresses come from the group and from nowhere else.
type peers struct {
	token  string
	client *http.Client
	// query names the job in each call, unless it has no file.
	query string

	members cached[[]view.Peer]

	mu       sync.Mutex
	contacts map[string]*contact // by URL
}

func newPeers(replica view.Replica, token string, config *tls.Config) *peers {
	return &peers{token: token, members: cached[[]view.Peer]{fetch: replica.Peers}, contacts: map[string]*contact{}, client: &http.Client{
		// Neither a proxy named by the environment nor a redirect may choose where the token goes.
		Transport: &http.Transport{
			Proxy: nil, TLSClientConfig: config, TLSHandshakeTimeout: peerTimeout,
			MaxIdleConnsPerHost: 64, IdleConnTimeout: idleTimeout / 2, DisableCompression: true,
		},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// list returns the other members of the group; the durations are those of cached.get. If Kafka cannot list them, it says
// so and returns those of the last list that are still safe to call.
func (p *peers) list(ctx context.Context, refreshAge, maxAge, patience time.Duration) (members []view.Peer, err error) {
	last := p.members.get(ctx, refreshAge, maxAge, patience)
	if last.err != nil {
		err = fmt.Errorf("cannot list the group's replicas: %w", last.err)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	maps.DeleteFunc(p.contacts, func(url string, _ *contact) bool {
		return !slices.ContainsFunc(last.value, func(peer view.Peer) bool { return peer.URL == url })
	})
	for _, peer := range last.value {
		limit := peersLastResortAge
		if p.token != "" && !strings.HasPrefix(peer.URL, "https://") {
			limit = peersMaxAge
		}
		// A replica that has just answered is as surely at its address as one that Kafka has just listed.
		if time.Since(last.at) <= limit || time.Since(p.contactOf(peer.URL).answeredAt) <= limit {
			members = append(members, peer)
		}
	}
	return members, err
}

var errOtherVersion = errors.New("it may run another version")

func newPeerRequest(ctx context.Context, method, peerURL, path string, body []byte) (*http.Request, error) {
	base, err := config.ParseURL(peerURL)
	if err != nil {
		return nil, fmt.Errorf("a replica's SLIDESUM_ADVERTISE_URL %w", err)
	}
	return http.NewRequestWithContext(ctx, method, base.String()+path, bytes.NewReader(body))
}

// post sends query to one of a peer's internal routes, and decodes its answer.
func (p *peers) post(ctx context.Context, peerURL, route string, query, answer any) error {
	body, err := json.Marshal(query)
	if err != nil {
		return err
	}
	request, err := newPeerRequest(ctx, http.MethodPost, peerURL, internalPrefix+route+p.query, body)
	if err != nil {
		return err
	}
	err = Exchange(p.client, request, p.token, answer)
	if failure, ok := errors.AsType[*Failure](err); ok {
		switch failure.Status {
		case http.StatusUnauthorized:
			return fmt.Errorf("replica %s has a different SLIDESUM_API_TOKEN", peerURL)
		case http.StatusNotFound:
			return fmt.Errorf("replica %s does not serve %s; %w", peerURL, internalPrefix, errOtherVersion)
		}
	}
	if err != nil {
		return fmt.Errorf("replica %s: %w", peerURL, err)
	}
	p.answered(peerURL)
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
