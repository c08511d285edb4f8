package decode

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sr"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka/registry"
)

// headedExample is an example with a topic, and with headers as names and values in turn.
type headedExample struct {
	topic, key, value string
	headers           []string
	want              string
}

func (ex headedExample) decode(t testing.TB, d *Decoder) (event.Sample, error) {
	record := &kgo.Record{Topic: ex.topic, Key: []byte(ex.key), Value: []byte(ex.value), Timestamp: time.UnixMilli(now)}
	for i := 0; i < len(ex.headers); i += 2 {
		record.Headers = append(record.Headers, kgo.RecordHeader{Key: ex.headers[i], Value: []byte(ex.headers[i+1])})
	}
	events, err := d.DecodePatiently(t.Context(), record)
	if err != nil {
		return event.Sample{}, err
	}
	return event.Sample{Key: events[0].Key, TimeMs: events[0].TimeMs, Value: events[0].Values[0]}, nil
}

func checkHeaded(t *testing.T, reg *registry.Client, examples []headedExample) {
	t.Helper()
	d := newDecoder(t, "", reg) // shared, so that anything left over from one record shows in the next
	for _, ex := range examples {
		e, err := ex.decode(t, d)
		checkOutcome(t, e, err)
		if got := describe(e, err); !matches(got, ex.want) {
			t.Errorf("%q: got %s", ex, got)
		}
	}
}

const (
	oneMessage  = `syntax = "proto3"; message Only { int64 value = 1; }`
	twoMessages = `syntax = "proto3"; message First { int64 other = 1; int64 value = 2; } message Second { int64 value = 1; }`
	// bothFields is worth 7 as First, and 5 as Second.
	bothFields = "\x08\x05\x10\x07"
)

func TestConfluentsIDsInHeaders(t *testing.T) {
	reg := newTestRegistry(t)
	// header registers a schema, and returns its header by GUID and by id.
	header := func(schema sr.Schema) (byGUID, byID string) {
		id, byID := reg.add(schema)
		stored, _ := reg.server.GetSchema(fmt.Sprint("s", id), 1)
		guid, err := hex.DecodeString(strings.ReplaceAll(stored.GUID, "-", ""))
		if err != nil || len(guid) != 16 {
			t.Fatalf("the GUID is %q", stored.GUID)
		}
		return "\x01" + string(guid), byID
	}
	long, longByID := header(sr.Schema{Schema: `"long"`})
	text, _ := header(sr.Schema{Schema: `"string"`})
	messages, _ := header(sr.Schema{Type: sr.TypeProtobuf, Schema: twoMessages})
	decimal, _ := header(sr.Schema{Type: sr.TypeJSON, Schema: `{"type":"object","properties":{"value":` +
		`{"type":"number","title":"` + connectDecimal + `","connect.type":"bytes","connect.parameters":{"scale":"1"}}}}`})
	const value, key = "__value_schema_id", "__key_schema_id"
	checkHeaded(t, reg.client, []headedExample{
		{"t", "a", "\x0a", []string{value, long}, "a=5"},
		{"t", "a", "4", []string{value, long}, "a=26"},
		{"t", "a", "4", nil, "a=4"},
		{"t", "a", "\x00", []string{value, longByID}, "a=0"},
		{"t", "a", "\x0a", []string{value, text, "trace", "1", value, long}, "a=5"},
		{"t", "\x02a", "\x0a", []string{key, text, value, long}, "a=5"},
		{"t", "\x02a", "5", []string{key, text}, "a=5"},
		{"t", "a", bothFields, []string{value, messages + "\x00"}, "a=7"},
		{"t", "a", bothFields, []string{value, messages + "\x02\x02"}, "a=5"},
		{"t", "a", "", []string{value, messages + "\x00"}, "a=0"},
		{"t", "a", bothFields, []string{value, messages + "\x04\x02"}, "bad_value index"},
		{"t", "a", `{"value":"Mg=="}`, []string{value, decimal}, "a=5"},
		{"t", `{"id":1}`, `{"value":5}`, []string{key, text, value, long}, `{"id":1}=5`},
		{"t", "abc", "5", []string{key, text}, "bad_key KEY_FORMAT=text"},
		{"t", "a", "\x0a", []string{value, "\x01" + strings.Repeat("\xab", 16)}, "bad_value abababab-abab- does not have"},
		{"t", "a", "\x0a", []string{value, "\x01\x02"}, "bad_value " + value},
		{"t", "a", "5", []string{value, ""}, "a=5"},
	})
	if got := describe(headedExample{key: "abc", value: "5", headers: []string{key, text}}.decode(t, newDecoder(t, "KEY_FORMAT=text", reg.client))); got != "abc=5" {
		t.Errorf("with the advised setting: got %s", got)
	}
	checkHeaded(t, nil, []headedExample{
		{"t", "a", `{"value":5}`, []string{key, text, value, decimal}, "a=5"},
		{"t", "a", "4", []string{value, long}, "bad_value SCHEMA_REGISTRY_URL"},
		{"t", "\x80\x01", "5", []string{key, long}, "bad_key SCHEMA_REGISTRY_URL"},
	})
}

func TestEachTopicHasItsContext(t *testing.T) {
	reg := newTestRegistry(t)
	_, frame := reg.add(sr.Schema{Schema: `"long"`})
	reg.server.SeedSchema(":.eu:orders-value", 1, 1, sr.Schema{Schema: avroRecord(`other:"long"`, `value:"long"`)})
	reg.server.SeedSchema(":.keys:orders-key", 1, 1, sr.Schema{Schema: `"string"`})
	checkHeaded(t, reg.client, []headedExample{
		{"plain", frame + "\x02", frame + "\x0a", nil, "1=5"},
		{"orders", frame + "\x02a", frame + "\x0a\x0e", nil, "a=7"},
		{"plain", "a", frame + "\x0a", nil, "a=5"},
	})
}

// newApicurio serves schemas under global ids from 1, and under content ids in the opposite order.
func newApicurio(t testing.TB, schemas ...string) *registry.Client {
	pages := http.NewServeMux()
	for i, schema := range schemas {
		serve := func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, schema) }
		pages.HandleFunc(fmt.Sprint("/apis/registry/v2/ids/globalIds/", i+1), serve)
		pages.HandleFunc(fmt.Sprint("/apis/registry/v2/ids/contentIds/", len(schemas)-i), serve)
		pages.HandleFunc(fmt.Sprint("/apis/ccompat/v6/schemas/ids/", len(schemas)-i), func(w http.ResponseWriter, _ *http.Request) {
			_, _ = fmt.Fprintf(w, `{"schemaType":"PROTOBUF","schema":%q}`, schema)
		})
	}
	server := httptest.NewServer(pages)
	t.Cleanup(server.Close)
	client, err := registry.New(registry.Settings{URL: server.URL + "/apis/ccompat/v6"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return client
}

func longID(id uint64) string { return string(binary.BigEndian.AppendUint64(nil, id)) }

func TestApicuriosFramings(t *testing.T) {
	const global, content, message = "apicurio.value.globalId", "apicurio.value.contentId", "apicurio.protobuf.type"
	const second = "\x08\x0a\x06Second"
	checkHeaded(t, newApicurio(t, `"long"`, `"string"`, twoMessages, oneMessage, `{"type":"object"}`, `"int"`), []headedExample{
		{"t", "\x00" + longID(2) + "\x02a", "\x00" + longID(1) + "\x0a", nil, "a=5"},
		{"t", "\x02a", "\x0a", []string{"apicurio.key.globalId", longID(2), global, longID(1), "apicurio.value.encoding", "BINARY"}, "a=5"},
		{"t", "\x02a", "\x0a", []string{"apicurio.key.contentId", longID(5), content, longID(6)}, "a=5"},
		{"t", "a", "4", []string{global, longID(1), "apicurio.value.encoding", "JSON"}, "a=4"},
		{"t", "a", "\x00" + longID(5) + `{"value":5}`, nil, "a=5"},
		{"t", "a", `{"value":5}`, []string{global, longID(5)}, "a=5"},
		{"t", "a", "\x00" + longID(3) + second + bothFields, nil, "a=5"},
		{"t", "a", "\x00" + longID(3) + "\x02\x02" + second + bothFields, nil, "a=5"},
		{"t", "a", "\x00" + longID(3) + "\x00" + bothFields, nil, "a=7"},
		{"t", "a", "\x00\x00\x00\x00\x04" + second + bothFields, nil, "a=5"}, // Apicurio 3 writes a content id of four bytes.
		{"t", "a", bothFields, []string{message, "Second", global, longID(3)}, "a=5"},
		{"t", "a", bothFields, []string{global, longID(3), message, "First"}, "a=7"},
		{"t", "a", "\x08\x05", []string{global, longID(4)}, "a=5"},
		{"t", "a", bothFields, []string{global, longID(3)}, "bad_value which messages"},
		{"t", "a", bothFields, []string{global, longID(3), message, "Third"}, "bad_value Third"},
		{"t", "a", "\x0a", []string{global, "1"}, "bad_value " + global},
	})
	checkHeaded(t, nil, []headedExample{
		{"t", "a", "\x00" + longID(1) + `{"value":5}`, nil, "a=5"},
		{"t", "a", "\x00" + longID(1) + "\x0a", nil, "bad_value SCHEMA_REGISTRY_URL"},
	})
	checkHeaded(t, newTestRegistry(t).client, []headedExample{{"t", "a", "\x00" + longID(1) + "\x0a", nil, "bad_value Apicurio /apis/registry/v2"}})
}

func TestAProtobufSchemaAsADescriptor(t *testing.T) {
	descriptor := func(text string) string {
		var file descriptorpb.FileDescriptorProto
		if err := prototext.Unmarshal([]byte(`syntax: "proto3" `+text), &file); err != nil {
			t.Fatal(err)
		}
		compiled, err := proto.Marshal(&file)
		if err != nil {
			t.Fatal(err)
		}
		return base64.StdEncoding.EncodeToString(compiled)
	}
	reg := newTestRegistry(t)
	reg.add(sr.Schema{Type: sr.TypeProtobuf, Schema: descriptor(`name: "price.proto" message_type { name: "Price"
		field { name: "in_cents" number: 1 label: LABEL_OPTIONAL type: TYPE_INT64 } }`)})
	_, frame := reg.add(sr.Schema{Type: sr.TypeProtobuf, References: []sr.SchemaReference{{Name: "price.proto", Subject: "s1", Version: 1}},
		Schema: descriptor(`name: "order.proto" package: "shop" dependency: ["price.proto", "google/protobuf/timestamp.proto"] message_type { name: "Order"
		field { name: "price" number: 1 label: LABEL_OPTIONAL type: TYPE_MESSAGE type_name: ".Price" }
		field { name: "tags" number: 2 label: LABEL_REPEATED type: TYPE_MESSAGE type_name: ".shop.Order.TagsEntry" }
		field { name: "at" number: 3 label: LABEL_OPTIONAL type: TYPE_MESSAGE type_name: ".google.protobuf.Timestamp" }
		nested_type { name: "TagsEntry" options { map_entry: true }
			field { name: "key" number: 1 label: LABEL_OPTIONAL type: TYPE_STRING } field { name: "value" number: 2 label: LABEL_OPTIONAL type: TYPE_INT64 } }
		nested_type { name: "Line" field { name: "value" number: 1 label: LABEL_OPTIONAL type: TYPE_INT64 } } }`)})
	checkExamples(t, reg.client, []example{
		{"VALUE_FIELD=price.inCents", "a", frame + "\x00\x0a\x02\x08\x05", "a=5"},
		{"VALUE_FIELD=tags.x", "a", frame + "\x00\x12\x05\x0a\x01x\x10\x07", "a=7"},
		{"", "a", frame + "\x04\x00\x02\x08\x05", "a=5"}, // Line, whose index counts the map's entry type
	})
}

func TestAvroSchemasThatOnlyARegistryAccepts(t *testing.T) {
	reg := newTestRegistry(t)
	var examples []example
	add := func(fields, settings, data, want string) {
		_, frame := reg.add(sr.Schema{Schema: `{"type":"record","name":"R","fields":[` + fields + `]}`})
		examples = append(examples, example{settings, "a", frame + data, want})
	}
	decimal := func(parameters string) string { return `{"type":"bytes","logicalType":"decimal",` + parameters + `}` }
	for _, other := range []string{
		`"string","default":null`, `"long","default":"0"`, `["null","string"],"default":"x"`, `["string","null"],"default":7`, `"string","order":"up","doc":5`,
		`{"type":"enum","name":"E","symbols":["A"],"default":"B"},"default":"C"`,
		`{"type":"array","items":{"type":"record","name":"I","fields":[{"name":"default","type":"int","default":[]}]}},"default":{}`,
		decimal(`"precision":2,"scale":5`), decimal(`"precision":2,"scale":-1`), decimal(`"precision":0`), decimal(`"scale":"2"`),
	} {
		data := "\x00"
		if strings.HasPrefix(other, `["string"`) {
			data = "\x02"
		}
		add(`{"name":"other","type":`+other+`},{"name":"value","type":"long"}`, "", data+"\x0a", "a=5")
	}
	add(`{"name":"value","type":`+decimal(`"precision":2,"scale":-2`)+`}`, "", "\x02\x05", "a=500")
	add(`{"name":"value","type":`+decimal(`"precision":2,"scale":4`)+`}`, "VALUE_SCALE=4", "\x02\x05", "a=5")
	add(`{"name":"value","type":["null",`+decimal(`"precision":2,"scale":4`)+`],"default":0}`, "VALUE_SCALE=5", "\x02\x02\x05", "a=50")
	add(`{"name":"value","type":{"type":"fixed","name":"F","size":1,"logicalType":"decimal","precision":9,"scale":1}}`, "VALUE_SCALE=1", "\x05", "a=5")
	checkExamples(t, reg.client, examples)
}

func FuzzFramedByHeader(f *testing.F) {
	d := newDecoder(f, "", newApicurio(f, twoMessages, `"long"`))
	f.Add(byte(0), "Second", bothFields)
	f.Add(byte(0), "", "\x08\x0a\x06Second"+bothFields)
	f.Add(byte(1), "", "\x0a")
	f.Fuzz(func(t *testing.T, schema byte, header, data string) {
		id := longID(1 + uint64(schema%2))
		for _, ex := range []headedExample{
			{key: "a", value: data, headers: []string{"apicurio.value.globalId", id, "apicurio.protobuf.type", header}},
			{key: data, value: "1", headers: []string{"__key_schema_id", "\x00\x00\x00\x00\x02" + header}},
			{key: "a", value: "\x00" + id + data},
		} {
			e, err := ex.decode(t, d)
			checkOutcome(t, e, err)
		}
	})
}
