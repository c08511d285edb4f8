package registry

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/sr"
)

func TestReferences(t *testing.T) {
	server := newServer(t)
	id := 1
	add := func(subject string, kind sr.SchemaType, text string, references ...string) uint32 {
		schema := sr.Schema{Type: kind, Schema: text}
		for _, name := range references {
			schema.References = append(schema.References, sr.SchemaReference{Name: name, Subject: name, Version: 1})
		}
		id++
		server.SeedSchema(subject, 1, id, schema)
		return uint32(id)
	}
	record := func(name, first, second string) string {
		return fmt.Sprintf(`{"type":"record","name":%q,"fields":[{"name":"a","type":%s},{"name":"b","type":%s}]}`, name, first, second)
	}
	add("Base", sr.TypeAvro, record("Base", `"long"`, `{"type":"bytes","logicalType":"decimal","precision":4}`))
	add("Left", sr.TypeAvro, record("Left", `"Base"`, `"int"`), "Base")
	add("Right", sr.TypeAvro, record("Right", `"Base"`, `"int"`), "Base")
	diamond := add("Top", sr.TypeAvro, record("Top", `"Left"`, `"Right"`), "Left", "Right")
	add("a/b.proto", sr.TypeProtobuf, `syntax = "proto3"; import "google/type/latlng.proto"; message B { google.type.LatLng at = 1; }`)
	imports := add("c.proto", sr.TypeProtobuf, `syntax = "proto3"; import "a/b.proto"; message C { B b = 1; }`, "a/b.proto")
	// A file that the compiler knows itself may also come as a reference.
	add("google/protobuf/timestamp.proto", sr.TypeProtobuf, `syntax = "proto3"; package google.protobuf; message Timestamp { int64 seconds = 1; int32 nanos = 2; }`)
	standard := add("d.proto", sr.TypeProtobuf, `syntax = "proto3"; import "google/protobuf/timestamp.proto"; import "google/type/interval.proto";
		message D { google.protobuf.Timestamp at = 1; google.type.Interval during = 2; }`, "google/protobuf/timestamp.proto")
	unresolved := add("e.proto", sr.TypeProtobuf, `syntax = "proto3"; import "schema.go";`)

	c := newClient(t, Settings{URL: server.URL()})
	for _, id := range []uint32{diamond, imports, standard} {
		if _, err := c.Fetch(t.Context(), ID{Number: id}); err != nil {
			t.Errorf("schema %d: %v", id, err)
		}
	}
	if _, err := c.Fetch(t.Context(), ID{Number: unresolved}); errors.Is(err, ErrUnavailable) || !strings.Contains(fmt.Sprint(err), "not found") {
		t.Errorf("an import that names a local file: got %v", err)
	}

	for status, final := range map[int]bool{404: true, 503: false} {
		server.ClearInterceptors()
		server.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
			return strings.Contains(r.URL.Path, "Base") && answerWith(status, `{"error_code":40401}`)(w, r)
		})
		_, err := newClient(t, Settings{URL: server.URL()}).Fetch(t.Context(), ID{Number: diamond})
		if errors.Is(err, ErrUnavailable) == final || !strings.Contains(fmt.Sprint(err), "Base") {
			t.Errorf("a reference that answers %d: got %v", status, err)
		}
	}
}

func TestReferencesThatNeverEndAreRefused(t *testing.T) {
	for _, step := range []int{0, 1} { // a cycle, and a chain without end
		server, version := newServer(t), 1
		server.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
			version += step
			return answerWith(200, fmt.Sprintf(`{"schema":"\"Next\"","references":[{"name":"Next","subject":"s","version":%d}]}`, version))(w, r)
		})
		if _, err := newClient(t, Settings{URL: server.URL()}).Fetch(t.Context(), ID{Number: 1}); err == nil || errors.Is(err, ErrUnavailable) {
			t.Errorf("step %d: got %v", step, err)
		}
	}
}
