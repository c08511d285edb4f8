package registry

import (
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/sr"
	"github.com/twmb/franz-go/pkg/sr/srfake"

	"github.com/slidesum/slidesum/internal/testenv"
)

// newServer starts a registry that holds the Avro schema "long" under the id 1.
func newServer(t *testing.T, options ...srfake.Option) *srfake.Registry {
	t.Helper()
	server := srfake.New(options...)
	t.Cleanup(server.Close)
	server.SeedSchema("s", 1, 1, sr.Schema{Schema: `"long"`})
	return server
}

func newClient(t *testing.T, s Settings) *Client {
	t.Helper()
	c, err := New(s)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}

func answerWith(status int, body string) srfake.Interceptor {
	return func(w http.ResponseWriter, _ *http.Request) bool {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
		return true
	}
}

func countRequests(server *srfake.Registry) *atomic.Int64 {
	var requests atomic.Int64
	server.Intercept(func(http.ResponseWriter, *http.Request) bool {
		requests.Add(1)
		return false
	})
	return &requests
}

func TestWithoutAURLThereIsNoClient(t *testing.T) {
	c, err := New(Settings{})
	if c != nil || err != nil {
		t.Fatalf("got %v, %v", c, err)
	}
	c.Close()
}

func TestOnlyTheRegistrysOwnAnswerIsFinal(t *testing.T) {
	for _, test := range []struct {
		status int
		body   string
		final  bool
	}{
		{404, `{"error_code":40403,"message":"Schema 1 not found"}`, true},
		{200, `{"schema":"\"no such type\""}`, true},
		{404, `{"error_code":404,"message":"HTTP 404 Not Found"}`, false},
		{404, `<html>no such backend</html>`, false},
		{401, `{"error_code":40101}`, false},
		{403, ``, false},
		{429, ``, false},
		{500, `{"error_code":50001}`, false},
		{200, `<html>log in</html>`, false},
		{200, `{}`, false},
		{200, `{"schema":"\"long\"` + strings.Repeat(" ", maxResponseBytes) + `"}`, false},
	} {
		server := newServer(t)
		server.Intercept(answerWith(test.status, test.body))
		if _, err := newClient(t, Settings{URL: server.URL()}).Fetch(t.Context(), ID{Number: 1}); err == nil || errors.Is(err, ErrUnavailable) == test.final {
			t.Errorf("%d %.60s: got %v", test.status, test.body, err)
		}
	}
}

func TestAnotherServerAnswersForOneThatFails(t *testing.T) {
	failing := newServer(t)
	failing.Intercept(answerWith(503, ""))
	dropping := newServer(t)
	dropping.Intercept(func(http.ResponseWriter, *http.Request) bool { panic(http.ErrAbortHandler) })
	c := newClient(t, Settings{URL: dropping.URL() + ", " + failing.URL() + "," + newServer(t).URL() + "/"})
	if schema, err := c.Fetch(t.Context(), ID{Number: 1}); err != nil || schema.Avro == nil {
		t.Fatalf("got %v, %v", schema, err)
	}
}

func TestCredentialsAreSentAndNeverRepeated(t *testing.T) {
	const user, password = "key-4711", "s3cr:et"
	basic := base64.StdEncoding.EncodeToString([]byte(user + ":" + password))
	for _, test := range []struct {
		header   string
		settings func(url string) Settings
	}{
		{"Basic " + basic, func(url string) Settings { return Settings{URL: url, Username: user, Password: password} }},
		{"Basic " + basic, func(url string) Settings {
			return Settings{URL: strings.Replace(url, "//", "//"+user+":s3cr%3Aet@", 1)}
		}},
		{"Bearer " + password, func(url string) Settings { return Settings{URL: url, Token: password} }},
	} {
		server := newServer(t, srfake.WithAuth(test.header))
		if _, err := newClient(t, test.settings(server.URL())).Fetch(t.Context(), ID{Number: 1}); err != nil {
			t.Errorf("%s: %v", test.header, err)
		}
		if _, err := newClient(t, Settings{URL: server.URL()}).Fetch(t.Context(), ID{Number: 1}); !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), "_USERNAME") {
			t.Errorf("without credentials: got %v", err)
		}
		echoing := newServer(t)
		echoing.Intercept(answerWith(502, test.header))
		_, err := newClient(t, test.settings(echoing.URL())).Fetch(t.Context(), ID{Number: 1})
		if text := fmt.Sprint(err); err == nil || strings.Contains(text, user) || strings.Contains(text, "s3cr") || strings.Contains(text, basic) {
			t.Errorf("%s: got %v", test.header, err)
		}
	}
}

func TestMutualTLS(t *testing.T) {
	authority := testenv.NewAuthority(t)
	server := httptest.NewUnstartedServer(newServer(t).Handler())
	server.TLS = authority.ServerConfig("registry", tls.RequireAndVerifyClientCert)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	files := authority.Issue("client")
	for s, ok := range map[Settings]bool{
		{URL: server.URL, CAFile: files.CAFile, CertFile: files.CertFile, KeyFile: files.KeyFile}: true,
		{URL: server.URL, CAFile: files.CAFile}:                                                   false,
		{URL: server.URL, CertFile: files.CertFile, KeyFile: files.KeyFile}:                       false,
	} {
		if _, err := newClient(t, s).Fetch(t.Context(), ID{Number: 1}); ok && err != nil || !ok && !errors.Is(err, ErrUnavailable) {
			t.Errorf("%+v: got %v", s, err)
		}
	}
}

func TestRegisterAvro(t *testing.T) {
	server := newServer(t)
	c := newClient(t, Settings{URL: server.URL()})
	id, err := c.RegisterAvro(t.Context(), "out-value", `"int"`)
	if registered, _ := server.GetSchema("out-value", 1); err != nil || int(id) != registered.ID {
		t.Fatalf("got %d, %v; the registry has %+v", id, err, registered)
	}
	refuseWrites := func(status int, body string) {
		server.ClearInterceptors()
		server.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
			return strings.HasSuffix(r.URL.Path, "/versions") && answerWith(status, body)(w, r)
		})
	}
	refuseWrites(403, "")
	if again, err := c.RegisterAvro(t.Context(), "out-value", `"int"`); again != id || err != nil {
		t.Errorf("with credentials that cannot write: got %d, %v", again, err)
	}
	refuseWrites(409, `{"error_code":409,"message":"incompatible"}`)
	if _, err := c.RegisterAvro(t.Context(), "out-value", `"string"`); errors.Is(err, ErrUnavailable) || !strings.Contains(fmt.Sprint(err), "incompatible") {
		t.Errorf("an incompatible schema: got %v", err)
	}
}
