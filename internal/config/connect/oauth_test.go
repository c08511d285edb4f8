package connect

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

func serveTokens(t *testing.T, handler http.HandlerFunc) *tokenEndpoint {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		handler(w, r)
	}))
	t.Cleanup(server.Close)
	endpoint, err := OAuth{TokenURL: server.URL, ClientID: "id", ClientSecret: "hunter2", Scopes: []string{"a", "b"}, Audience: "kafka"}.endpoint()
	if err != nil {
		t.Fatal(err)
	}
	return endpoint
}

func TestTokenIsKeptThenRenewedAndOutlivesTheEndpoint(t *testing.T) {
	var granted atomic.Int32
	var down atomic.Bool
	endpoint := serveTokens(t, func(w http.ResponseWriter, r *http.Request) {
		if id, secret, _ := r.BasicAuth(); down.Load() || id+secret != "idhunter2" || r.FormValue("scope") != "a b" || r.FormValue("audience") != "kafka" {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		_, _ = fmt.Fprintf(w, `{"access_token":"token%d","expires_in":3600}`, granted.Add(1))
	})
	for _, step := range []struct {
		passed time.Duration
		down   bool
		want   string
	}{{0, false, "token1"}, {20 * time.Minute, false, "token1"}, {11 * time.Minute, false, "token2"}, {40 * time.Minute, true, "token2"}, {21 * time.Minute, true, ""}, {0, false, "token3"}} {
		endpoint.renewAt, endpoint.expiresAt = endpoint.renewAt.Add(-step.passed), endpoint.expiresAt.Add(-step.passed)
		down.Store(step.down)
		if got, err := endpoint.token(t.Context()); got != step.want || (err != nil) != (step.want == "") {
			t.Fatalf("%+v: got %q, %v", step, got, err)
		}
	}
}

func TestRefusalShowsNothingThatTheEndpointEchoes(t *testing.T) {
	for body, want := range map[string]string{
		`{"error":"invalid_client","error_description":"hunter2 is wrong"}`: "HTTP 401 invalid_client;",
		`{"error":"hunter2"}`: "HTTP 401;",
		`<p>hunter2</p>`:      "HTTP 401;",
	} {
		_, err := serveTokens(t, func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(http.StatusUnauthorized)
			_, _ = fmt.Fprint(w, body)
		}).token(t.Context())
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s gave %v", body, err)
		}
	}
}

func TestRedirectIsNotFollowed(t *testing.T) {
	_, err := serveTokens(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/elsewhere" {
			t.Error("the secret followed a redirect")
		}
		http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
	}).token(t.Context())
	if err == nil || !strings.Contains(err.Error(), "HTTP 307") {
		t.Errorf("got %v", err)
	}
}

func TestTokenFileIsReadAtEachSignIn(t *testing.T) {
	path := filepath.Join(t.TempDir(), "token")
	mechanism, err := OAuth{TokenFile: path, Extensions: []string{"pool=p-1"}}.mechanism()
	if err != nil {
		t.Fatal(err)
	}
	if _, _, err := mechanism.Authenticate(t.Context(), ""); err == nil || !strings.Contains(err.Error(), "SLIDESUM_KAFKA_OAUTH_TOKEN_FILE") {
		t.Errorf("a missing file gave %v", err)
	}
	for _, token := range []string{"first", "second", strings.Repeat("x", maxSecretBytes)} {
		if err := os.WriteFile(path, []byte(token+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		_, message, err := mechanism.Authenticate(t.Context(), "")
		if len(token) == maxSecretBytes {
			if err == nil || !strings.Contains(err.Error(), "larger than") {
				t.Errorf("an oversized file gave %v", err)
			}
		} else if want := "n,,\x01auth=Bearer " + token + "\x01pool=p-1\x01\x01"; string(message) != want {
			t.Errorf("sent %q, %v; want %q", message, err, want)
		}
	}
}
