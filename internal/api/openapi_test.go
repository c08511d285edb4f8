package api

import (
	"encoding/json"
	"errors"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/process/window"
)

func servedDocument(t *testing.T, r *fakeReplica) *openapi3.T {
	_, text := r.call(http.MethodGet, "/openapi.yaml", "")
	document, err := openapi3.NewLoader().LoadFromData([]byte(text))
	must(t, err)
	must(t, document.Validate(t.Context()))
	return document
}

func TestOpenAPIListsExactlyTheRoutesAndTheirParameters(t *testing.T) {
	r := newCluster(t, hourOfSeconds, 1, 1, config.HTTP{}).replicas[0]
	served, documented := []string{"GET /metrics"}, []string{}
	for _, routes := range []map[string]methods{probeRoutes, queryRoutes} {
		for path, m := range routes {
			for method := range m {
				served = append(served, method+" "+path)
			}
		}
	}
	for path, item := range servedDocument(t, r).Paths.Map() {
		for method, operation := range item.Operations() {
			documented = append(documented, method+" "+path)
			var names []string
			for _, parameter := range operation.Parameters {
				names = append(names, parameter.Value.Name)
			}
			if len(names) > 0 {
				if _, body := r.call(method, path+"?unknown=1", "{}"); !strings.Contains(body, "takes "+strings.Join(names, ", ")+`"`) {
					t.Errorf("%s is documented to take %q, but says %s", path, names, body)
				}
			}
		}
	}
	slices.Sort(served)
	slices.Sort(documented)
	if !slices.Equal(served, documented) {
		t.Errorf("served %q, documented %q", served, documented)
	}
}

// TestOpenAPIDescribesEveryAnswer provokes each documented response, and holds it to its schema.
func TestOpenAPIDescribesEveryAnswer(t *testing.T) {
	var document *openapi3.T
	seen := map[string]bool{}
	check := func(r *fakeReplica, method, target, body string, edits ...func(*http.Request)) {
		t.Helper()
		response, text := r.call(method, target, body, edits...)
		path, _, _ := strings.Cut(target, "?")
		operation := document.Paths.Value(path).GetOperation(method)
		documented := operation.Responses.Status(response.StatusCode)
		if documented == nil || documented.Value.Content.Get(response.Header.Get("Content-Type")) == nil {
			t.Fatalf("%s %s: undocumented %s of type %s", method, target, response.Status, response.Header.Get("Content-Type"))
		}
		var value any = text
		if path != "/metrics" {
			must(t, json.Unmarshal([]byte(text), &value))
		}
		if err := documented.Value.Content.Get(response.Header.Get("Content-Type")).Schema.Value.VisitJSON(value); err != nil {
			t.Errorf("%s %s: %v", method, target, err)
		}
		for name := range documented.Value.Headers {
			if response.Header.Get(name) == "" {
				t.Errorf("%s %s: no %s header", method, target, name)
			}
		}
		seen[operation.OperationID+" "+strconv.Itoa(response.StatusCode)] = true
	}
	for length, spec := range map[string]window.Spec{"1m": hourOfSeconds, "60": hundredEvents} {
		c := newCluster(t, spec, 2, 2, config.HTTP{})
		r := c.replicas[0]
		document = servedDocument(t, r)
		askAll := func(r *fakeReplica, suffix string, edits ...func(*http.Request)) {
			for _, target := range []string{
				"/v1/sum?key=a&window=" + length, "/v1/series?key=a&window=" + length, "/v1/top?k=1&window=" + length,
				"/v1/since?key=a&amount=3", "/v1/row?key=a", "/v1/jobs?", "/v1/alerts?", "/v1/status?", "/healthz?", "/readyz?", "/metrics?",
			} {
				check(r, http.MethodGet, target+suffix, "", edits...)
			}
			check(r, http.MethodPost, "/v1/sum?"+suffix, `{"keys":["a"],"windows":["`+length+`"]}`, edits...)
		}
		askAll(r, "")
		c.add(1, "a", t0, 5)
		c.add(1, "b", t0, 4)
		c.change(func() { c.replicas[1].stats = someStats() })
		askAll(r, "")
		askAll(r, "&unknown=1")
		askAll(r, "", func(r *http.Request) { r.Host = "rebound.example" })
		check(r, http.MethodPost, "/v1/sum", strings.Repeat(" ", maxBatchBytes+1))
		c.add(0, "a", t0, math.MaxInt64/2+1)
		c.add(1, "a", t0, math.MaxInt64/2+1)
		askAll(r, "")
		c.replicas[1].stop()
		c.copyTo(r, 1, t0)
		askAll(r, "")
		c.change(func() { r.copies = nil })
		c.change(func() { r.notReady = errors.New("joining") })
		askAll(r, "")
		askAll(c.start(spec, config.HTTP{Token: "hunter2"}), "", func(r *http.Request) { r.Header.Del("Authorization") })
	}
	for _, item := range document.Paths.Map() {
		for _, operation := range item.Operations() {
			for status := range operation.Responses.Map() {
				if !seen[operation.OperationID+" "+status] {
					t.Errorf("%s is documented to answer %s, and never did", operation.OperationID, status)
				}
			}
		}
	}
}
