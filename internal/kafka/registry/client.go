// Package registry fetches, compiles and caches the schemas of a Confluent-compatible Schema Registry, or of Apicurio.
package registry

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/sr"
)

var (
	// ErrUnavailable is wrapped by every error that trying again may cure. Any other error is the registry's last word.
	ErrUnavailable = errors.New("schema not available from SLIDESUM_SCHEMA_REGISTRY_URL")
	// ErrFetching is the ErrUnavailable of a schema whose first request has not ended: nothing is known to be wrong.
	ErrFetching = fmt.Errorf("%w: it is being fetched", ErrUnavailable)
)

const (
	requestTimeout   = 10 * time.Second
	maxResponseBytes = 16 << 20
)

// Client is safe for concurrent use.
type Client struct {
	settings  Settings
	servers   []server // tried in order
	transport *http.Transport
	cache     *cache

	background context.Context // ends the fetches of Lookup
	stop       context.CancelFunc
	fetches    sync.WaitGroup
}

// server is one URL of the registry.
type server struct {
	confluent *sr.Client
	// apicurio is nil for any other registry. contentSuffix leads from a version's path to its text.
	apicurio      *sr.Client
	contentSuffix string
}

// New returns a client, or nil without a URL. It makes no request.
func New(s Settings) (*Client, error) {
	if err := s.Validate(); err != nil || s.URL == "" {
		return nil, err
	}
	urls, err := s.urls()
	if err != nil {
		return nil, err
	}
	tlsConfig, err := s.tlsConfig()
	if err != nil {
		return nil, err
	}
	c := &Client{
		transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: tlsConfig, IdleConnTimeout: time.Minute},
		cache:     newCache(),
		settings:  s,
	}
	httpClient := &http.Client{Transport: limitedTransport{c.transport}, Timeout: requestTimeout}
	for _, u := range urls {
		username, password := s.Username, s.Password
		if u.User != nil {
			username = u.User.Username()
			password, _ = u.User.Password()
			u.User = nil // errors quote the URL
		}
		opts := []sr.ClientOpt{sr.UserAgent("slidesum"), sr.HTTPClient(httpClient), sr.BearerToken(s.Token)}
		if username != "" {
			opts = append(opts, sr.BasicAuth(username, password))
		}
		var next server
		confluent, apicurio := apis(u.String())
		if next.confluent, err = sr.NewClient(append(opts, sr.URLs(confluent))...); err == nil && apicurio != "" {
			next.apicurio, err = sr.NewClient(append(opts, sr.URLs(apicurio), sr.PreReq(acceptAnything))...)
			if !strings.HasSuffix(apicurio, "/v2") {
				next.contentSuffix = "/content"
			}
		}
		if err != nil {
			return nil, fmt.Errorf("SLIDESUM_SCHEMA_REGISTRY_URL: %w", err)
		}
		c.servers = append(c.servers, next)
	}
	c.background, c.stop = context.WithCancel(context.Background())
	return c, nil
}

// Close ends the fetches in flight. It does nothing on a nil client.
func (c *Client) Close() {
	if c == nil {
		return
	}
	c.cache.mu.Lock() // no fetch starts once the context has ended
	c.stop()
	c.cache.mu.Unlock()
	c.fetches.Wait()
	c.transport.CloseIdleConnections()
}

// RegisterAvro returns the id of an Avro schema under a subject. It adds the schema only if it is new, so credentials
// that cannot write are enough for a schema that is there.
func (c *Client) RegisterAvro(ctx context.Context, subject, text string) (uint32, error) {
	schema := sr.Schema{Schema: text}
	var id int
	err := c.request(func(s server) error {
		found, err := s.confluent.LookupSchema(ctx, subject, schema)
		if id = found.ID; err != nil {
			id, err = s.confluent.RegisterSchema(ctx, subject, schema, -1, -1)
		}
		return classify(err)
	})
	return uint32(id), err
}

// errNotFound is wrapped by the error for an id, subject or version that the registry says it does not have.
var errNotFound = errors.New("the registry does not have it")

// request tries each server until one gives a final answer.
func (c *Client) request(call func(server) error) (err error) {
	for _, s := range c.servers {
		if err = call(s); !errors.Is(err, ErrUnavailable) {
			break
		}
	}
	return err
}

// read is request for a schema. Registries that guard their schemas do not tell a missing one from a missing permission:
// Karapace answers 404 to both, and Redpanda 403. So the user may choose what both answers mean.
func (c *Client) read(call func(server) error) error {
	const (
		hidden    = "or these credentials may not read it, which Karapace answers alike"
		forbidden = "the registry answers 403: either it does not have the schema, which Redpanda answers so, or these credentials may not read it"
	)
	choice := strings.ToLower(c.settings.UnknownID)
	return c.request(func(s server) error {
		err := call(s)
		response, _ := errors.AsType[*sr.ResponseError](err)
		isForbidden := response != nil && response.StatusCode == http.StatusForbidden
		switch err = classify(err); {
		case errors.Is(err, errNotFound) && choice == unknownWait:
			return fmt.Errorf("%w: the registry does not have it, %s; SLIDESUM_SCHEMA_REGISTRY_UNKNOWN_ID=refuse dead-letters such records", ErrUnavailable, hidden)
		case errors.Is(err, errNotFound):
			return fmt.Errorf("%w, %s; SCHEMA_REGISTRY_UNKNOWN_ID=wait holds such records until it can be read", err, hidden)
		case isForbidden && choice == unknownRefuse:
			return fmt.Errorf("%w, or it answers 403 because these credentials may not read it; SCHEMA_REGISTRY_UNKNOWN_ID=wait holds such records until it can be read", errNotFound)
		case isForbidden:
			return fmt.Errorf("%w: %s; check SLIDESUM_SCHEMA_REGISTRY_USERNAME and _PASSWORD, or _TOKEN, or dead-letter such records "+
				"with SLIDESUM_SCHEMA_REGISTRY_UNKNOWN_ID=refuse", ErrUnavailable, forbidden)
		}
		return err
	})
}

// classify takes an answer as final only if the registry itself gave it. A 404 from a proxy or a mistyped path, and
// rejected credentials, say nothing about the record in hand.
func classify(err error) error {
	if err == nil || errors.Is(err, errNotApicurio) {
		return err
	}
	response, ok := errors.AsType[*sr.ResponseError](err)
	if !ok {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	switch status := response.StatusCode; {
	case status == http.StatusNotFound && (response.ErrorCode >= 40401 && response.ErrorCode <= 40403 || apicurioLacks(response)):
		return errNotFound
	case status == http.StatusConflict || status == http.StatusUnprocessableEntity:
		return fmt.Errorf("the registry rejects it: %.300q", response.Message)
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return fmt.Errorf("%w: %s answers %d; check SLIDESUM_SCHEMA_REGISTRY_USERNAME and _PASSWORD, or _TOKEN", ErrUnavailable, response.URL, status)
	default: // without the body, in which a proxy may repeat the request's credentials
		return fmt.Errorf("%w: %s answers %d", ErrUnavailable, response.URL, status)
	}
}

type limitedTransport struct{ next http.RoundTripper }

func (t limitedTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := t.next.RoundTrip(request)
	if err == nil {
		response.Body = http.MaxBytesReader(nil, response.Body, maxResponseBytes)
	}
	return response, err
}
