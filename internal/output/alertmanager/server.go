package alertmanager

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"
)

const (
	requestTimeout = 10 * time.Second
	maxAnswerBytes = 1 << 20
)

// errInvalid marks a batch of which the server has kept all that it ever will.
var errInvalid = errors.New("some alerts are not valid; its log says why")

// server is one Alertmanager.
type server struct {
	url    string // with no credentials, since errors quote it
	user   *url.Userinfo
	client *http.Client
}

func newServer(text string) *server {
	u, err := url.Parse(text)
	if err != nil {
		panic("an Alertmanager's URL was not checked") // err may hold a password
	}
	s := &server{user: u.User, client: &http.Client{
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, IdleConnTimeout: time.Minute},
		Timeout:   requestTimeout,
		// A redirect would turn the POST into a GET, which succeeds and delivers nothing.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	u.User = nil
	s.url = u.JoinPath("api/v2/alerts").String()
	return s
}

func (s *server) post(ctx context.Context, batch []message) error {
	body, err := json.Marshal(batch)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "slidesum")
	if s.user != nil {
		password, _ := s.user.Password()
		request.SetBasicAuth(s.user.Username(), password)
	}
	response, err := s.client.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	// The body stays out of errors, since a proxy may repeat the request's credentials in it.
	_, _ = io.Copy(io.Discard, io.LimitReader(response.Body, maxAnswerBytes))
	switch status := response.StatusCode; {
	case status/100 == 2:
		return nil
	case status == http.StatusBadRequest || status == http.StatusUnprocessableEntity:
		return fmt.Errorf("%s answers %d: %w", s.url, status, errInvalid)
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return fmt.Errorf("%s answers %d; check the user and the password in SLIDESUM_ALERTMANAGER_URL", s.url, status)
	case status < http.StatusInternalServerError:
		return fmt.Errorf("%s answers %d; SLIDESUM_ALERTMANAGER_URL must be the final address, up to and without /api/v2", s.url, status)
	default:
		return fmt.Errorf("%s answers %d", s.url, status)
	}
}
