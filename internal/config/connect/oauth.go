package connect

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/sasl"
	"github.com/twmb/franz-go/pkg/sasl/oauth"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
)

const (
	tokenTimeout = 10 * time.Second
	// assumedTokenLife stands in when the endpoint does not say how long its token lasts.
	assumedTokenLife = time.Minute
)

var (
	// RFC 7628, section 3.1.
	extensionSyntax = regexp.MustCompile(`^([A-Za-z]+)=([ -~]+)$`)
	// RFC 6749, section 5.2, narrowed to the codes that are in use.
	errorCodeSyntax = regexp.MustCompile(`^(invalid|unauthorized|unsupported|access|server|temporarily)_[a-z_]{1,20}$`)
)

// OAuth says where OAUTHBEARER gets its token: from a file, or from an endpoint by the client credentials grant.
type OAuth struct {
	TokenFile    string   `env:"KAFKA_OAUTH_TOKEN_FILE" help:"File that something else keeps a token in, read again at each sign-in."`
	TokenURL     string   `env:"KAFKA_OAUTH_TOKEN_URL" help:"Endpoint that grants tokens for client credentials."`
	ClientID     string   `env:"KAFKA_OAUTH_CLIENT_ID" help:"Client id at the token endpoint."`
	ClientSecret string   `env:"KAFKA_OAUTH_CLIENT_SECRET" secret:"true" help:"Client secret at the token endpoint."`
	Scopes       []string `env:"KAFKA_OAUTH_SCOPES" help:"Comma-separated scopes to ask for."`
	Audience     string   `env:"KAFKA_OAUTH_AUDIENCE" help:"Audience to ask for, where the endpoint wants one."`
	CAFile       string   `env:"KAFKA_OAUTH_CA_FILE" help:"PEM authorities that sign the token endpoint's certificate; by default the system's."`
	Extensions   []string `env:"KAFKA_OAUTH_EXTENSIONS" help:"Comma-separated name=value pairs sent to the broker with the token."`
}

func (o OAuth) hasClient() bool {
	return o.TokenURL+o.ClientID+o.ClientSecret+o.Audience+o.CAFile != "" || len(o.Scopes) > 0
}

func (o OAuth) validate() error {
	if _, err := o.extensions(); err != nil {
		return err
	}
	if o.TokenFile != "" {
		if o.hasClient() {
			return errors.New("SLIDESUM_KAFKA_OAUTH_TOKEN_FILE conflicts with SLIDESUM_KAFKA_OAUTH_TOKEN_URL and its client settings; use one or the other")
		}
		return nil
	}
	if o.TokenURL == "" || o.ClientID == "" || o.ClientSecret == "" {
		return errors.New("SLIDESUM_KAFKA_SASL_MECHANISM=OAUTHBEARER needs SLIDESUM_KAFKA_OAUTH_TOKEN_FILE, or SLIDESUM_KAFKA_OAUTH_TOKEN_URL with SLIDESUM_KAFKA_OAUTH_CLIENT_ID and SLIDESUM_KAFKA_OAUTH_CLIENT_SECRET")
	}
	if u, err := url.Parse(o.TokenURL); err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Hostname() == "" || strings.Contains(o.TokenURL, "@") {
		return errors.New("SLIDESUM_KAFKA_OAUTH_TOKEN_URL must be an https:// or http:// URL with no user name or password in it")
	}
	return nil
}

func (o OAuth) extensions() (map[string]string, error) {
	extensions := make(map[string]string)
	for i, pair := range o.Extensions {
		match := extensionSyntax.FindStringSubmatch(pair)
		if match == nil || match[1] == "auth" {
			return nil, fmt.Errorf("SLIDESUM_KAFKA_OAUTH_EXTENSIONS: entry %d is not name=value, with a name of letters other than auth", i+1)
		}
		extensions[match[1]] = match[2]
	}
	return extensions, nil
}

func (o OAuth) mechanism() (sasl.Mechanism, error) {
	extensions, err := o.extensions()
	if err != nil {
		return nil, err
	}
	nextToken := o.readToken
	if o.TokenFile == "" {
		endpoint, err := o.endpoint()
		if err != nil {
			return nil, err
		}
		nextToken = endpoint.token
	}
	return oauth.Oauth(func(ctx context.Context) (oauth.Auth, error) {
		token, err := nextToken(ctx)
		return oauth.Auth{Token: token, Extensions: extensions}, err
	}), nil
}

func (o OAuth) readToken(context.Context) (string, error) {
	token, err := ReadSecret(o.TokenFile)
	if err != nil {
		return "", fmt.Errorf("SLIDESUM_KAFKA_OAUTH_TOKEN_FILE: %w", err)
	}
	return strings.TrimSpace(token), nil
}

// tokenEndpoint keeps one token for all connections. Package oauth2's own cache would do, but it takes no context
// per call and hands out tokens in their last seconds, which a broker turns into sessions just as short.
type tokenEndpoint struct {
	grant  clientcredentials.Config
	client *http.Client

	mu                 sync.Mutex
	current            string
	renewAt, expiresAt time.Time
}

func (o OAuth) endpoint() (*tokenEndpoint, error) {
	roots, err := readAuthorities("SLIDESUM_KAFKA_OAUTH_CA_FILE", o.CAFile)
	if err != nil {
		return nil, err
	}
	grant := clientcredentials.Config{ClientID: o.ClientID, ClientSecret: o.ClientSecret, TokenURL: o.TokenURL, Scopes: o.Scopes}
	if o.Audience != "" {
		grant.EndpointParams = url.Values{"audience": {o.Audience}}
	}
	return &tokenEndpoint{grant: grant, client: &http.Client{
		Timeout: tokenTimeout,
		Transport: &http.Transport{
			Proxy:             http.ProxyFromEnvironment,
			TLSClientConfig:   &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: roots},
			DisableKeepAlives: true,
		},
		// A redirect would carry the client secret to an address that nobody configured.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// token renews after half a token's life, and goes on with the old one while it lasts if the endpoint is down.
func (e *tokenEndpoint) token(ctx context.Context) (string, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	asked := time.Now()
	if asked.Before(e.renewAt) {
		return e.current, nil
	}
	token, err := e.grant.Token(context.WithValue(ctx, oauth2.HTTPClient, e.client))
	if err != nil {
		if left := time.Until(e.expiresAt); left > 0 {
			e.renewAt = time.Now().Add(left / 4)
			return e.current, nil
		}
		return "", fmt.Errorf("get a token from SLIDESUM_KAFKA_OAUTH_TOKEN_URL: %w", withoutBody(err))
	}
	e.current, e.expiresAt = token.AccessToken, token.Expiry
	if token.Expiry.IsZero() {
		e.expiresAt = asked.Add(assumedTokenLife)
	}
	e.renewAt = asked.Add(e.expiresAt.Sub(asked) / 2)
	return e.current, nil
}

// withoutBody drops an error's URL and response body: some endpoints quote the credentials that they refuse.
func withoutBody(err error) error {
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		answer := fmt.Sprintf("HTTP %d", refusal.Response.StatusCode)
		if errorCodeSyntax.MatchString(refusal.ErrorCode) {
			answer += " " + refusal.ErrorCode
		}
		return fmt.Errorf("it answered %s; check SLIDESUM_KAFKA_OAUTH_CLIENT_ID and SLIDESUM_KAFKA_OAUTH_CLIENT_SECRET", answer)
	}
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		return urlErr.Err
	}
	return err
}
