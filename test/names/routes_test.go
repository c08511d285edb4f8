package names

import (
	"io/fs"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
)

// documentedRoutes has one line for each method of each path in the OpenAPI file, and for each of its parameters and
// body fields. The API's own tests hold the server to that file.
func documentedRoutes(t *testing.T) (lines []string) {
	// The walk also shows go test's cache every source of the binaries, whose building it cannot see.
	var file string
	for _, top := range []string{"cmd", "internal", "operator"} {
		if err := filepath.WalkDir(filepath.Join(testenv.Root(t), top), func(path string, _ fs.DirEntry, err error) error {
			if filepath.Base(path) == "openapi.yaml" {
				file = path
			}
			return err
		}); err != nil {
			t.Fatal(err)
		}
	}
	document, err := openapi3.NewLoader().LoadFromFile(file)
	if err != nil {
		t.Fatalf("load openapi.yaml: %v", err)
	}
	for path, item := range document.Paths.Map() {
		for method, operation := range item.Operations() {
			route := method + " " + path
			lines = append(lines, route)
			for _, parameter := range operation.Parameters {
				lines = append(lines, route+"?"+parameter.Value.Name)
			}
			if body := operation.RequestBody; body != nil {
				for field := range body.Value.Content.Get("application/json").Schema.Value.Properties {
					lines = append(lines, route+" {"+field+"}")
				}
			}
		}
	}
	return lines
}

// otherRoutes returns those of the routes outside the OpenAPI file that a consumer serves. test/upgrade checks what
// replicas say to each other on the internal ones.
func otherRoutes(t *testing.T, consumer string) (lines []string) {
	e, addr := testenv.Embedded(t), servers.FreeAddr(t)
	environ := e.Environ(e.Topic("in", 1))
	testenv.Set(environ, "HTTP_ADDR="+addr, "PPROF=true")
	servers.Start(t, servers.Command{Name: "consumer", Args: []string{consumer}, Environ: environ, Ready: "starting"})
	for _, route := range []string{
		"GET /", "GET /openapi.yaml",
		"GET /debug/pprof/", "GET /debug/pprof/profile", "GET /debug/pprof/symbol", "GET /debug/pprof/trace",
		"POST /internal/v1/alerts", "POST /internal/v1/parts", "POST /internal/v1/scan", "POST /internal/v1/status",
	} {
		method, path, _ := strings.Cut(route, " ")
		request, err := http.NewRequestWithContext(t.Context(), method, "http://"+addr+path+"?seconds=1", nil) // for the profiles
		if err != nil {
			t.Fatal(err)
		}
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		_ = response.Body.Close()
		if response.StatusCode != http.StatusNotFound && response.StatusCode != http.StatusMethodNotAllowed {
			lines = append(lines, route)
		}
	}
	return lines
}
