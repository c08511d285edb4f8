package registry

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/sr"

	"github.com/slidesum/slidesum/internal/testenv"
)

// describe gives an Avro schema's canonical text, another's format, or the error and whether a record would wait.
func describe(schema *Schema, err error) string {
	switch {
	case errors.Is(err, ErrUnavailable):
		return "waits: " + err.Error()
	case err != nil:
		return "refused: " + err.Error()
	case schema.Avro != nil:
		return string(schema.Avro.Canonical())
	case schema.Protobuf != nil:
		return "Protobuf"
	}
	return "JSON Schema"
}

func checkFetch(t *testing.T, s Settings, id ID, want ...string) {
	t.Helper()
	got := describe(newClient(t, s).Fetch(t.Context(), id))
	for _, text := range want {
		if !strings.Contains(got, text) {
			t.Errorf("%+v with %+v: got %s, want %s", id, s, got, text)
		}
	}
}

func TestTheSubjectPicksTheContext(t *testing.T) {
	server := newServer(t)
	server.SeedSchema(":.eu:part", 1, 1, sr.Schema{Schema: `{"type":"fixed","name":"Part","size":2}`})
	server.SeedSchema("part", 1, 2, sr.Schema{Schema: `{"type":"fixed","name":"Part","size":1}`})
	server.SeedSchema(":.eu:orders-value", 1, 2, sr.Schema{Schema: `["null","Part"]`, References: []sr.SchemaReference{{Name: "Part", Subject: "part", Version: 1}}})
	s := Settings{URL: server.URL()}
	checkFetch(t, s, ID{Number: 2, Subject: "orders-value"}, `"null"`, `"size":2`)
	checkFetch(t, s, ID{Number: 2, Subject: "other-value"}, `"size":1`)
	checkFetch(t, Settings{URL: server.URL() + "/contexts/.eu"}, ID{Number: 1, Subject: "other-value"}, `"size":2`)

	// A registry that filters by the subject is asked again without. One that fails is not, as that may be another schema.
	for status, want := range map[int]string{403: `"long"`, 404: `"long"`, 500: "waits", 429: "waits"} {
		server.ClearInterceptors()
		server.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
			return r.URL.Query().Has("subject") && answerWith(status, `{"error_code":40403}`)(w, r)
		})
		checkFetch(t, s, ID{Number: 1, Subject: "orders-value"}, want)
	}
}

func TestAMissingSchemaAndAMissingPermissionLookAlike(t *testing.T) {
	for _, test := range []struct {
		status       int
		choice, want string
	}{
		{404, "", "refused: .*=wait"}, {404, "refuse", "refused: .*=wait"}, {404, "wait", "waits: .*=refuse"},
		{403, "", "waits: .*=refuse"}, {403, "WAIT", "waits: .*=refuse"}, {403, "refuse", "refused: .*=wait"},
	} {
		server := newServer(t)
		server.Intercept(answerWith(test.status, fmt.Sprintf(`{"error_code":%d03}`, test.status)))
		outcome, advice, _ := strings.Cut(test.want, ".*")
		checkFetch(t, Settings{URL: server.URL(), UnknownID: test.choice}, ID{Number: 1, Subject: "t-value"},
			outcome, "does not have", "may not read", "SCHEMA_REGISTRY_UNKNOWN_ID"+advice)
	}
	server := newServer(t)
	server.Intercept(answerWith(401, ""))
	checkFetch(t, Settings{URL: server.URL(), UnknownID: "refuse"}, ID{Number: 1}, "waits")
}

func TestWaitingOutlastsAMissingPermission(t *testing.T) {
	server := newServer(t)
	server.Intercept(answerWith(404, `{"error_code":40403}`))
	c := newClient(t, Settings{URL: server.URL(), UnknownID: "wait"})
	testenv.Eventually(t, "the schema", func() bool {
		_, err := c.Fetch(t.Context(), ID{Number: 1})
		if server.ClearInterceptors(); err != nil && !errors.Is(err, ErrUnavailable) {
			t.Fatal(err)
		}
		return err == nil
	})
}

// newApicurio answers as Apicurio does. Its global id 1 and its content id 1 are different schemas.
func newApicurio(t *testing.T) string {
	pages := map[string]string{
		"ccompat/v6/schemas/ids/1": `{"schema":"\"int\""}`, "ccompat/v7/schemas/ids/1": `{"schema":"\"int\""}`,
		"registry/v2/groups/g/artifacts/part/versions/1.0":         `{"type":"fixed","name":"Part","size":2}`,
		"registry/v3/groups/g/artifacts/part/versions/1.0/content": `{"type":"fixed","name":"Part","size":2}`,
	}
	for _, ids := range []string{"registry/v2/ids/", "registry/v3/ids/"} {
		pages[ids+"globalIds/1"], pages[ids+"contentIds/1"], pages[ids+"globalIds/2"] = `"long"`, `"int"`, `["null","Part"]`
		pages[ids+"globalIds/2/references"] = `[{"groupId":"g","artifactId":"part","version":"1.0","name":"Part"}]`
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		path, isAPI := strings.CutPrefix(r.URL.Path, "/apis/")
		switch page, ok := pages[path]; {
		case !isAPI:
			answerWith(404, `{"error_code":404,"name":"NotFoundException"}`)(w, r)
		case strings.HasSuffix(path, "/references") && r.Header.Get("Accept") != "*/*":
			w.WriteHeader(http.StatusNotAcceptable)
		case ok:
			answerWith(200, page)(w, r)
		default:
			answerWith(404, `{"error_code":404,"name":"ArtifactNotFoundException"}`)(w, r)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestApicuriosIDs(t *testing.T) {
	base := newApicurio(t)
	for _, path := range []string{"/apis/ccompat/v6", "/apis/ccompat/v7/", "/apis/registry/v2", "/apis/registry/v3"} {
		s := Settings{URL: base + path}
		for by, want := range map[Numbering]string{ByID: "int", ByLongID: "long", ByGlobalID: "long", ByContentID: "int"} {
			checkFetch(t, s, ID{By: by, Number: 1}, `"`+want+`"`)
		}
		checkFetch(t, s, ID{By: ByGlobalID, Number: 2}, `"size":2`)
		checkFetch(t, Settings{URL: s.URL, UseID: "globalId"}, ID{By: ByID, Number: 1}, `"long"`)
		checkFetch(t, Settings{URL: s.URL, UseID: "contentid"}, ID{By: ByLongID, Number: 1}, `"int"`)
		checkFetch(t, Settings{URL: s.URL, UseID: "contentId"}, ID{By: ByGlobalID, Number: 1}, `"long"`)
	}
	checkFetch(t, Settings{URL: base + "/apis/registry/v2"}, ID{By: ByGlobalID, Number: 9}, "refused", "does not have")
	checkFetch(t, Settings{URL: base + "/mistyped/apis/registry/v2"}, ID{By: ByGlobalID, Number: 1}, "waits")
	checkFetch(t, Settings{URL: newServer(t).URL()}, ID{By: ByGlobalID, Number: 1}, "refused", "/apis/registry/v2")
}

func TestFormatOf(t *testing.T) {
	for want, texts := range map[sr.SchemaType][]string{
		sr.TypeAvro:     {`"string"`, `["null","long"]`, ` {"type":"record"}`, `{"type":"array","items":{"type":"long"}}`, `{"type":"string","connect.name":"a"}`},
		sr.TypeJSON:     {`{}`, `{"type":"object"}`, `{"type":["null","number"]}`, `{"$schema":"x","type":"string"}`, `{"type":"array","items":{"type":"integer"}}`},
		sr.TypeProtobuf: {`syntax = "proto3";`, "// {\nmessage M {}", "CgFh"},
	} {
		for _, text := range texts {
			if got := formatOf(text); got != want {
				t.Errorf("%s is %v, want %v", text, got, want)
			}
		}
	}
}

func TestChoicesAreChecked(t *testing.T) {
	for want, s := range map[string]Settings{
		"wait or refuse":        {URL: "http://127.0.0.1", UnknownID: "skip"},
		"globalId or contentId": {URL: "http://127.0.0.1/apis/registry/v2", UseID: "guid"},
		"URL of Apicurio":       {URL: "http://127.0.0.1", UseID: "globalId"},
	} {
		if err := s.Validate(); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%+v: got %v, want %s", s, err, want)
		}
	}
}
