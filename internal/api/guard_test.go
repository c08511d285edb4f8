package api

import (
	"net/http"
	"testing"

	"github.com/slidesum/slidesum/internal/config"
)

func TestTheTokenGuardsAllData(t *testing.T) {
	c := newCluster(t, hourOfSeconds, 2, 2, config.HTTP{Token: "hunter2", Pprof: true})
	c.add(1, "a", t0, 5)
	r := c.replicas[0]
	authorization := func(value string) func(*http.Request) {
		return func(r *http.Request) { r.Header.Set("Authorization", value) }
	}
	guarded := []string{"/debug/pprof/", "/debug/pprof/heap", "/debug/pprof/profile"}
	for path := range queryRoutes {
		guarded = append(guarded, path)
	}
	for route := range peerRoutes {
		guarded = append(guarded, internalPrefix+route)
	}
	for _, path := range guarded {
		for _, wrong := range []string{"", "Bearer ", "hunter2", "Bearer hunter", "Bearer hunter22", "Basic hunter2"} {
			r.refuses(path, http.StatusUnauthorized, "SLIDESUM_API_TOKEN", authorization(wrong))
		}
	}
	for path, value := range map[string]string{
		"/": "", "/healthz": "", "/readyz": "", "/metrics": "", "/openapi.yaml": "", "/debug/pprof/": "Bearer hunter2", everyQuery[0]: "bearer hunter2",
	} {
		if response, _ := r.call(http.MethodGet, path, "", authorization(value)); response.StatusCode != http.StatusOK {
			t.Errorf("%s with %q: %s", path, value, response.Status)
		}
	}
}

func TestPprofIsOffByDefault(t *testing.T) {
	newCluster(t, hourOfSeconds, 1, 1, config.HTTP{}).replicas[0].refuses("/debug/pprof/", http.StatusNotFound, "no such route")
}

func TestALoopbackListenerWithNoTokenKnowsItsNames(t *testing.T) {
	for _, c := range []struct {
		settings   config.HTTP
		host, path string
		want       int
	}{
		{config.HTTP{}, "localhost:8080", everyQuery[0], 200},
		{config.HTTP{}, "LOCALHOST.", everyQuery[0], 200},
		{config.HTTP{}, "sums.localhost", everyQuery[0], 200},
		{config.HTTP{}, "[::1]:9", everyQuery[0], 200},
		{config.HTTP{}, "rebound.example:8080", everyQuery[0], 403},
		{config.HTTP{}, "127.0.0.1.example", internalPrefix + statusRoute, 403},
		{config.HTTP{}, "localhost.example", "/v1/status", 403},
		{config.HTTP{}, "rebound.example", "/readyz", 200},
		{config.HTTP{AllowedHosts: []string{"Proxy.example"}}, "proxy.example", everyQuery[0], 200},
		{config.HTTP{AllowedHosts: []string{"*"}}, "any.example", everyQuery[0], 200},
		{config.HTTP{Token: "hunter2"}, "any.example", everyQuery[0], 200},
	} {
		r := newCluster(t, hourOfSeconds, 1, 1, c.settings).replicas[0]
		if response, body := r.call(http.MethodGet, c.path, "", func(r *http.Request) { r.Host = c.host }); response.StatusCode != c.want {
			t.Errorf("%s as %s with %+v: %s %s", c.path, c.host, c.settings, response.Status, body)
		}
	}
}
