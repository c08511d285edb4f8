package decode

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/sr"
	"github.com/twmb/franz-go/pkg/sr/srfake"

	"github.com/slidesum/slidesum/internal/kafka/registry"
)

type testRegistry struct {
	t      testing.TB
	server *srfake.Registry
	client *registry.Client
	lastID uint32
}

func newTestRegistry(t testing.TB) *testRegistry {
	t.Helper()
	server := srfake.New()
	t.Cleanup(server.Close)
	client, err := registry.New(registry.Settings{URL: server.URL()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return &testRegistry{t: t, server: server, client: client}
}

// add registers a schema, as version 1 of the subject s<id>, and returns its id and its framing.
func (r *testRegistry) add(schema sr.Schema) (id uint32, frame string) {
	r.lastID++
	r.server.SeedSchema(fmt.Sprint("s", r.lastID), 1, int(r.lastID), schema)
	return r.lastID, string(binary.BigEndian.AppendUint32([]byte{frameMagic}, r.lastID))
}

func (r *testRegistry) schema(id uint32) *registry.Schema {
	r.t.Helper()
	schema, err := r.client.Fetch(r.t.Context(), registry.ID{Number: id})
	if err != nil {
		r.t.Fatal(err)
	}
	return schema
}

func TestFramingWithoutARegistry(t *testing.T) {
	const frame = "\x00\x00\x00\x00\x0c"
	checkExamples(t, nil, []example{
		{"", "a", frame + `{"value":5}`, "a=5"},
		{"", frame + `"a"`, "5", "a=5"},
		{"", frame + `{"id":1}`, "5", `{"id":1}=5`},
		{"", "a", frame + "\x0a", "bad_value 12 SCHEMA_REGISTRY_URL"},
		{"", "a", frame + "4", "bad_value SCHEMA_REGISTRY_URL"}, // Avro for 26
		{"", "a", frame + "{\x02", "bad_value SCHEMA_REGISTRY_URL"},
		{"", "a", frame, "bad_value SCHEMA_REGISTRY_URL"},
		{"", frame + "\x02a", "5", "bad_key SCHEMA_REGISTRY_URL"},
		{"", "a", "\x00", "bad_value"},
		{"", "\x00", "5", "bad_key"},
	})
}

func TestJSONSchema(t *testing.T) {
	reg := newTestRegistry(t)
	_, plain := reg.add(sr.Schema{Type: sr.TypeJSON, Schema: `{}`})
	_, connect := reg.add(sr.Schema{Type: sr.TypeJSON, Schema: `{"type":"object","properties":{"value":{"oneOf":[{"type":"null"},` +
		`{"type":"number","title":"` + connectDecimal + `","connect.type":"bytes","connect.parameters":{"scale":"1"}}]}}}`})
	checkExamples(t, reg.client, []example{
		{"", plain + `"a"`, plain + `{"value":5}`, "a=5"},
		{"", plain + `7`, plain + `5`, "7=5"},
		{"", "a", plain + `{"value":5`, "bad_value JSON"},
		{"", "a", plain, "bad_value JSON"},
		{"", plain + `a`, "5", "bad_key JSON"},
		{"", "a", connect + `{"value":"Mg=="}`, "a=5"},
		{"", "a", connect + `{"value":5.0}`, "a=5"},
	})
}

func TestTheRegistrysLastWordIsARefusal(t *testing.T) {
	reg := newTestRegistry(t)
	_, invalid := reg.add(sr.Schema{Type: sr.TypeProtobuf, Schema: "message {\n"})
	checkExamples(t, reg.client, []example{
		{"", "a", "\x00\x00\x00\x00\x63\x0a", "bad_value 99 SCHEMA_REGISTRY_URL does not have"},
		{"", "\x00\x00\x00\x00\x63\x02a", "5", "bad_key 99 SCHEMA_REGISTRY_URL"},
		{"", "a", "\x00\x00\x00\x00\x63\x00\x00\x00", "bad_value VALUE_FORMAT=int64"},
		{"", "a", "\x00\x00\x00\x00\x00\x00\x00\x05", "bad_value VALUE_FORMAT=int64"},
		{"", "a", invalid + "\x00", "bad_value compile"},
	})
}

func TestAnOutageHoldsOnlyRecordsWhoseSchemaIsNew(t *testing.T) {
	reg := newTestRegistry(t)
	known := reg.avro(`"long"`)("5")
	_, unseen := reg.add(sr.Schema{Schema: `"int"`})
	var down atomic.Bool
	down.Store(true)
	reg.server.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
		if !down.Load() {
			return false
		}
		w.WriteHeader(http.StatusBadGateway)
		return true
	})

	d := newDecoder(t, "", reg.client)
	for _, record := range [][2]string{{"a", unseen + "\x0e"}, {unseen + "\x0e", "1"}} {
		if _, err := decodeWaiting(d, []byte(record[0]), []byte(record[1])); !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), "502") {
			t.Fatalf("%q during the outage: got %v", record, err)
		}
	}
	checkExamples(t, reg.client, []example{{"", "a", known, "a=5"}, {"", "a", "6", "a=6"}})

	down.Store(false)
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		e, err := d.sample([]byte("a"), []byte(unseen+"\x0e"), now)
		if got := describe(e, err); got == "a=7" {
			break
		} else if !errors.Is(err, ErrUnavailable) || time.Now().After(deadline) {
			t.Fatalf("after the outage: got %s", got)
		}
	}
}

func TestADecoderKeepsABoundedNumberOfSchemas(t *testing.T) {
	reg := newTestRegistry(t)
	d := newDecoder(t, "", reg.client)
	for range maxReaders + 2 {
		_, frame := reg.add(sr.Schema{Schema: `"long"`})
		if got := describe(decodeWaiting(d, []byte("a"), []byte(frame+"\x0a"))); got != "a=5" || len(d.readers) > maxReaders {
			t.Fatalf("got %s, with %d schemas kept", got, len(d.readers))
		}
	}
}

func FuzzFramed(f *testing.F) {
	reg := newTestRegistry(f)
	f.Add([]byte(reg.avro(avroOrder)(avroOrderJSON))[frameSize-1:])
	f.Add([]byte(reg.protobuf(protobufOrder)(protobufOrderText))[frameSize-1:])
	f.Add([]byte(reg.avro(avroChange)(change("u", `{"value":5}`, `{"value":7}`)))[frameSize-1:])
	decoders := []*Decoder{
		newDecoder(f, "", reg.client),
		newDecoder(f, "VALUE_FIELD=lines.0.price VALUE_SCALE=2 KEY_FIELD=tags.region TIME_FIELD=at", reg.client),
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if len(data) == 0 || data[0] == 0 || uint32(data[0]) > reg.lastID {
			return
		}
		framed := append(make([]byte, frameSize-1), data...)
		for _, d := range decoders {
			e, err := decodeWaiting(d, []byte("a"), framed)
			checkOutcome(t, e, err)
		}
		e, err := decodeWaiting(decoders[0], framed, []byte("1"))
		checkOutcome(t, e, err)
	})
}
