package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/slidesum/slidesum/internal/api"
	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/config"
)

type queryClient struct {
	http     *http.Client
	base     string
	token    string
	patience time.Duration
}

func newQueryClient(settings config.HTTP, address string, patience time.Duration) (*queryClient, error) {
	if address == "" {
		address = ownReplicaURL(settings)
	}
	base, err := config.ParseURL(address)
	if err != nil {
		return nil, misuse("--url %v", err)
	}
	if patience <= 0 {
		return nil, misuse("--timeout must be above 0")
	}
	config, err := api.ClientTLS(settings.TLSCAFile, settings.TLSServerName)
	if err != nil {
		return nil, fmt.Errorf("SLIDESUM_HTTP_TLS_CA_FILE: %w", err)
	}
	return &queryClient{base: base.String(), token: settings.Token, patience: patience, http: &http.Client{
		Transport:     &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: config, DisableKeepAlives: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// ownReplicaURL finds the replica that runs on this host with the same settings.
func ownReplicaURL(settings config.HTTP) string {
	if settings.AdvertiseURL != "" {
		return settings.AdvertiseURL
	}
	host, port, _ := net.SplitHostPort(settings.Addr)
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	own := url.URL{Scheme: "http", Host: net.JoinHostPort(host, port)}
	if settings.TLSCertFile != "" {
		own.Scheme = "https"
	}
	return own.String()
}

// ask sends a GET, or a POST if there is a batch, and repeats it while the answer is a 503.
func (c *queryClient) ask(ctx context.Context, route string, params url.Values, batch map[string][]string) (answer json.RawMessage, _ error) {
	ctx, cancel := context.WithTimeout(ctx, c.patience)
	defer cancel()
	method, body := http.MethodGet, []byte(nil)
	if batch != nil {
		method = http.MethodPost
		body, _ = json.Marshal(batch) // Strings always encode.
	}
	var unavailable string
	for {
		request, err := http.NewRequestWithContext(ctx, method, c.base+"/v1/"+route+"?"+params.Encode(), bytes.NewReader(body))
		if err != nil {
			return nil, err
		}
		err = api.Exchange(c.http, request, c.token, &answer)
		failure, refused := errors.AsType[*api.Failure](err)
		switch {
		case err == nil:
			return answer, nil
		case refused && failure.Status == http.StatusUnauthorized:
			return nil, fmt.Errorf("%s wants a token; set SLIDESUM_API_TOKEN to the one that it runs with", c.base)
		case refused && failure.Status != http.StatusServiceUnavailable:
			return nil, errors.New(printable(failure.Message))
		case refused:
			unavailable = failure.Message
		case unavailable == "" || ctx.Err() == nil:
			return nil, fmt.Errorf("no answer from %s (--url names another replica): %w", c.base, err)
		}
		if !retry.Sleep(ctx, time.Second) {
			return nil, fmt.Errorf("gave up waiting: %s", printable(unavailable))
		}
	}
}
