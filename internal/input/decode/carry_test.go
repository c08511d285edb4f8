package decode

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"

	"github.com/slidesum/slidesum/internal/base/wire"
)

func TestAnIDIsAHashOfTheExpressionAndItsValue(t *testing.T) {
	d, five := newJobDecoder(t, "", "count; unique id", nil), xxhash.Sum64String("id\x005")
	for value, want := range map[string]uint64{
		`{"id":5}`: five, `{"id":5.0}`: five, `{"id":"5"}`: five, `{"id":"6"}`: xxhash.Sum64String("id\x006"),
		`{"id":null}`: 0, `{}`: 0, `{"id":[]}`: 0, `{"id":1,"id":2}`: 0, `{"id":5`: 0, "text": 0,
	} {
		if events, err := d.Decode(jobRecord("k", value)); err != nil || events[0].ID != want {
			t.Errorf("%s gives %+v, %v; want the id %d", value, events, err, want)
		}
	}
}

func TestCarriedFields(t *testing.T) {
	reg := newTestRegistry(t)
	const job, want = "count; carry id; carry user; carry tags; carry absent", `k=1|7|{"name":"a b"}|["x","y"]|null`
	const record = `{"id":7,"tags":["x","y"],"user":{"name":"a b"}}`
	avro := reg.avro(avroRecord(`id:"int"`, `tags:{"type":"array","items":"string"}`, `user:`+namedAvroRecord("U", `name:"string"`)))(record)
	protobuf := reg.protobuf(`message M { int32 id = 1; repeated string tags = 2; U user = 3; } message U { string name = 1; }`)(`id:7 tags:["x","y"] user{name:"a b"}`)
	long := `"` + strings.Repeat("x", MaxCarryBytes/2) + `"`
	examples := []jobExample{
		{"", job, "k", "not JSON", "k=1|null|null|null|null"},
		{"", `count; carry $value; carry $key; carry a * 2`, "k", "+5", `k=1|5|"k"|null`},
		{"", `count; carry a; carry b; carry c * 2`, "k", "{\"a\":\"\\n\xff\",\"b\":[\"\xff\"],\"c\":1.5}", "k=1|\"\\n\ufffd\"|[\"\ufffd\"]|3"},
		{"", `count; carry a; carry a; carry b`, "k", `{"a":` + long + `,"b":true}`, "k=1|" + long + "|null|true"},
		{"", "count; carry a; carry b", "k", reg.avro(avroRecord(`a:"double"`, `b:"bytes"`))(`{"a":"NaN","b":"\u00ff"}`), `k=1|"NaN"|"ff"`},
		{"", "key shop; count; carry n", "", change("u", `{"shop":"x","n":1}`, `{"shop":"y","n":2}`), "x=-1|1 y=1|2"},
		{"", "count; unique id", "k", change("c", "null", `{"id":1}`), "bad_value unique_by Debezium"},
	}
	for _, value := range []string{record, strings.ReplaceAll(record, ",", " ,\n"), avro, protobuf} {
		examples = append(examples, jobExample{"", job, "k", value, want}, jobExample{"", "count; carry $value", "k", value, "k=1|" + record})
	}
	checkJobs(t, reg.client, examples)
}

func FuzzCarriedFieldsAreJSON(f *testing.F) {
	d := newJobDecoder(f, "", "count; carry $value; carry a; carry a.b", nil)
	f.Add(`{"a": {"b": "\ud800"}}`)
	f.Add("-.5")
	f.Fuzz(func(t *testing.T, value string) {
		events, _ := d.Decode(jobRecord("k", value))
		for _, e := range events {
			for carried := wire.NewReader(e.Carry); carried.Len() > 0; {
				if text := carried.Bytes(); !json.Valid(text) || !utf8.Valid(text) {
					t.Fatalf("%q is not JSON", text)
				}
			}
		}
	})
}
