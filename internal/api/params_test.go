package api

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/process/window"
)

var badTimeQueries = map[string]string{
	"sum?window=1m":                           "key is missing",
	"sum?key=%ff&window=1m":                   "not UTF-8",
	"sum?key=100%&window=1m":                  "percent-encode",
	"sum?key=a&key=b&window=1m":               "POST",
	"sum?key=a&windw=1m":                      `unknown parameter "windw"`,
	"sum?key=a":                               "window is missing",
	"sum?key=a&window=90":                     "not a duration",
	"sum?key=a&window=-1s":                    "not a duration",
	"sum?key=a&window=0":                      "at least 1s",
	"sum?key=a&window=1500ms":                 "not a multiple of SLIDESUM_TICK (1s); try 2s",
	"sum?key=a&window=3600001ms":              "longer than SLIDESUM_HORIZON (1h)",
	"sum?key=a&window=999999d":                "too long",
	"sum?key=a&window=1m&from=0":              "not both",
	"sum?key=a&from=5&to=5":                   "before to",
	"sum?key=a&from=yesterday":                "RFC 3339",
	"sum?key=a&from=0&to=9223372036854775807": "RFC 3339",
	"series?key=a&window=1h&step=1s":          "at least 2s",
	"series?key=a&window=1h&step=0":           "step must be at least 1s",
	"series?key=a&window=1h&align=maybe":      "true or false",
	"series?key=a&from=1797728400000":         "both from and to",
	"top?window=1m&k=0":                       "from 1 to 1000",
	"top?window=1m&k=1001":                    "from 1 to 1000",
	"since?key=a":                             "amount",
	"since?key=a&amount=-1":                   "amount",
	"since?key=a&amount=1.5":                  "whole number",
	"status?verbose=1":                        "takes job, measure",
}

func TestBadRequestsNameTheirCause(t *testing.T) {
	r := newCluster(t, hourOfSeconds, 1, 1, config.HTTP{}).replicas[0]
	for query, words := range badTimeQueries {
		r.refuses("/v1/"+query, http.StatusBadRequest, words)
	}
	r.refuses("/v1/sums", http.StatusNotFound, "openapi.yaml")
	r.refuses("/v1/sum", http.StatusMethodNotAllowed, "GET or POST", func(r *http.Request) { r.Method = http.MethodDelete })

	r = newCluster(t, hundredEvents, 1, 1, config.HTTP{}).replicas[0]
	for query, words := range map[string]string{
		"sum?key=a&window=1m":               "number of events",
		"sum?key=a&window=101":              "SLIDESUM_HORIZON (100)",
		"sum?key=a&from=0&to=1":             "need time windows",
		"top?window=5&to=1":                 "need time windows",
		"series?key=a&window=10&align=true": "count windows",
	} {
		r.refuses("/v1/"+query, http.StatusBadRequest, words)
	}
}

// FuzzQueries holds every route to an answer or a 4xx, whatever its parameters and body.
func FuzzQueries(f *testing.F) {
	for query := range badTimeQueries {
		f.Add(uint8(len(query)), query[strings.Index(query, "?")+1:])
	}
	const units = `{"units":{"tick_ms":1000,"horizon":3600},"query":`
	for route := range uint8(7) {
		for _, text := range []string{
			"key=a&window=1h&step=7s&align=true", "from=1797728300000&to=2026-12-20T01:00:00Z&k=3", "key=a&amount=3", "key=a&window=7",
			`{"keys":["a"],"windows":["1m",5]}`, units + `{"keys":["a"],"ends":[1797728400],"spans":[{"length":9,"step":2}],"amount":2}}`,
			units + `{"span":{"length":9},"end":1797728401,"k":1,"shared":"AAAAAAAAAAA="}}`,
		} {
			f.Add(route, text)
		}
	}
	var handlers []http.Handler
	for _, spec := range []window.Spec{hourOfSeconds, hundredEvents} {
		c := newCluster(f, spec, 2, 1, config.HTTP{})
		c.add(0, "a", t0-5000, 5)
		c.add(1, "a", t0, -2)
		server := &Server{log: slog.New(slog.DiscardHandler)}
		handlers = append(handlers, server.routes(server.newServices([]Job{{Name: "sums", Spec: spec, Replica: c.replicas[0]}})))
	}
	paths := []string{"/v1/sum", "/v1/series", "/v1/top", "/v1/since", "/v1/sum", internalPrefix + "parts", internalPrefix + "scan"}
	f.Fuzz(func(t *testing.T, route uint8, text string) {
		i := int(route) % len(paths)
		for _, handler := range handlers {
			request, response := httptest.NewRequestWithContext(t.Context(), http.MethodPost, paths[i], strings.NewReader(text)), httptest.NewRecorder()
			if i < 4 {
				request.Method, request.URL.RawQuery = http.MethodGet, text
			}
			if handler.ServeHTTP(response, request); response.Code >= 500 || !json.Valid(response.Body.Bytes()) {
				t.Errorf("%s with %q: %d %s", paths[i], text, response.Code, response.Body)
			}
		}
	})
}
