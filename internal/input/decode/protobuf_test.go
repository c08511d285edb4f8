package decode

import (
	"fmt"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/sr"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/dynamicpb"
)

// protobuf registers a file and returns a writer of its first message, given in the text format.
func (r *testRegistry) protobuf(declarations string, references ...sr.SchemaReference) func(text string) string {
	if !strings.HasPrefix(declarations, "syntax") {
		declarations = `syntax = "proto3"; ` + declarations
	}
	id, frame := r.add(sr.Schema{Type: sr.TypeProtobuf, Schema: declarations, References: references})
	messageType := r.schema(id).Protobuf.Messages().Get(0)
	return func(text string) string {
		r.t.Helper()
		message := dynamicpb.NewMessage(messageType)
		if err := prototext.Unmarshal([]byte(text), message); err != nil {
			r.t.Fatal(err)
		}
		data, err := proto.MarshalOptions{Deterministic: true}.Marshal(message)
		if err != nil {
			r.t.Fatal(err)
		}
		return frame + "\x00" + string(data)
	}
}

const (
	protobufOrder = `import "google/protobuf/timestamp.proto"; import "google/protobuf/wrappers.proto"; import "google/type/money.proto";
		import "google/type/date.proto"; import "confluent/meta.proto"; import "confluent/type/decimal.proto";
		message Order {
			sint64 value = 1; repeated Line lines = 2; map<string, string> tags = 3; google.protobuf.Timestamp at = 4;
			optional int32 tip_cents = 5; google.protobuf.UInt64Value big = 6; google.type.Money total = 7; Tier tier = 8;
			oneof paid { int64 cash = 9; string card = 10; } double weight = 11; google.type.Date day = 12; Order parent = 13;
			message Line { confluent.type.Decimal price = 1 [(confluent.field_meta) = {params: [{key: "scale", value: "2"}]}]; }
			enum Tier { FREE = 0; GOLD = 1; }
		}`
	protobufOrderText = `value:-5 lines{price{value:"\x04\xd2" scale:2}} tags{key:"region" value:"eu"} at{seconds:1797728400 nanos:1999999} tip_cents:3
		big{value:18446744073709551615} total{nanos:-50000000} tier:GOLD cash:9 weight:0.29 day{year:2026 month:12 day:20}`
)

func TestProtobufPathsAndTypes(t *testing.T) {
	reg := newTestRegistry(t)
	write := reg.protobuf(protobufOrder)
	order, empty := write(protobufOrderText), write("")
	const deep = "VALUE_FIELD=lines.0.price VALUE_SCALE=2 KEY_FIELD=tags.region TIME_FIELD=at"
	checkExamples(t, reg.client, []example{
		{"", "a", order, "a=-5"},
		{"", "a", empty, "a=0"}, // a zero is not written
		{deep, "", order, "eu=1234@1797728400001"},
		{deep, "", empty, "bad_value lines.0.price"},
		{"VALUE_FIELD=tip_cents KEY_FIELD=tier", "", order, "GOLD=3"},
		{"VALUE_FIELD=tipCents", "a", order, "a=3"},
		{"VALUE_FIELD=tip_cents", "a", empty, "bad_value null"},
		{"VALUE_FIELD=big", "a", order, "out_of_range"},
		{"VALUE_FIELD=big", "a", write(`big{}`), "a=0"},
		{"VALUE_FIELD=total VALUE_SCALE=2", "a", order, "a=-5"},
		{"VALUE_FIELD=total VALUE_SCALE=2", "a", write(`total{units:-3 nanos:-250000000}`), "a=-325"},
		{"VALUE_FIELD=total VALUE_SCALE=2", "a", write(`total{units:3 nanos:-1}`), "bad_value money"},
		{"VALUE_FIELD=total.units", "a", write(`total{units:3 nanos:1}`), "a=3"},
		{"VALUE_FIELD=weight VALUE_SCALE=2 TIME_FIELD=day", "a", order, "a=29@1797724800000"},
		{"VALUE_FIELD=cash", "a", order, "a=9"},
		{"VALUE_FIELD=cash", "a", order + write(`card:"x"`)[frameSize+1:], "bad_value null"},
		{"VALUE_FIELD=tier", "a", order, "bad_value GOLD"},
		{"TIME_FIELD=at", "a", empty, "bad_time null"},
		{"TIME_FIELD=at", "a", write(`at{seconds:9223372036854775807}`), "bad_time"},
	})
}

func TestMalformedProtobufIsRefused(t *testing.T) {
	reg := newTestRegistry(t)
	write := reg.protobuf(protobufOrder)
	order, empty := write(protobufOrderText), write("")
	var nested []byte
	for range maxDepth + 1 {
		nested = protowire.AppendBytes(protowire.AppendTag(nil, 13, protowire.BytesType), nested)
	}
	checkExamples(t, reg.client, []example{
		{"", "a", order[:len(order)-1], "bad_value Protobuf"},
		{"", "a", empty + "\x0a\x015", "bad_value field number 1"}, // text where the schema has a number
		{"VALUE_FIELD=parent.value", "a", empty + "\x6a\x03\x0a\x015", "bad_value"},
		{"VALUE_FIELD=parent.value", "a", empty + string(nested), "a=0"}, // what no path names is not opened
		{"", empty + string(nested), "1", "bad_key too large"},
		{"", "a", order + "\xf8\x07\x01", "a=-5"}, // a field of a later version, passed along
		{"", "a", empty[:frameSize], "bad_value index"},
		{"", "a", empty[:frameSize] + "\x02\x02", "bad_value index"},
		{"", "a", empty[:frameSize] + "\x02\x01", "bad_value index"},
		{"", "a", empty[:frameSize] + "\xfe\xff\xff\xff\x0f\x00", "bad_value index"},
	})
}

func TestProtobufSchemasAsARegistryHoldsThem(t *testing.T) {
	reg := newTestRegistry(t)
	frame := reg.protobuf(`message A { int64 value = 1; }
		message B { int64 value = 2; map<string, int64> m = 1; message C { int64 value = 3; } }`)("")[:frameSize]
	const allThree = "\x10\x02\x18\x03"
	reg.protobuf(`package shop; message Price { int64 cents = 1; }`)
	referring := reg.protobuf(`import "shop/price.proto"; message M { shop.Price paid = 1; }`,
		sr.SchemaReference{Name: "shop/price.proto", Subject: fmt.Sprint("s", reg.lastID), Version: 1})
	printedMap := reg.protobuf(`message M { repeated CountsEntry counts = 1; message CountsEntry { option map_entry = true; string key = 1; int64 value = 2; } }`)
	debezium := reg.protobuf(`message Envelope { Value before = 1; Value after = 2; string op = 3; message Value { int64 value = 1; } }`)
	key := reg.protobuf(`message Key { string shop = 1; int64 id = 2; repeated bool flags = 3; }`)
	checkExamples(t, reg.client, []example{
		{"", "a", frame + "\x02\x00\x08\x01", "a=1"},
		{"", "a", frame + "\x02\x02" + allThree, "a=2"},
		{"", "a", frame + "\x04\x02\x00" + allThree, "a=3"},
		{"VALUE_FIELD=paid.cents", "a", referring(`paid{cents:4}`), "a=4"},
		{"VALUE_FIELD=counts.x", "a", printedMap(`counts{key:"x" value:5} counts{key:"y" value:1}`), "a=5"},
		{"", "a", reg.protobuf(`syntax = "proto2"; message M { optional int64 value = 1 [default = 6]; }`)(""), "a=6"},
		{"", "a", reg.protobuf(`package confluent.type; message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }`)(`value:"\x46" scale:1`), "a=7"},
		{"", "a", reg.protobuf(`option (unknown.rule) = 1; option later_option = true; message M { int64 n = 1 [json_name = "value", (x).y = 2]; }`)(`n:8`), "a=8"},
		{"VALUE_FIELD=n.1", "a", reg.protobuf(`syntax = "proto2"; message M { repeated int64 n = 1 [packed = true]; }`)("") + "\x0a\x02\x01\x09", "a=9"},
		{"", "a", debezium(`op:"u" before{value:5} after{value:7}`), "a=2"},
		{"", "a", debezium(`op:"d" before{value:7}`), "a=-7"},
		{"", key(`shop:"x" id:7 flags:[true]`), "1", `{"flags":[true],"id":7,"shop":"x"}=1`},
		{"", reg.protobuf(`package google.protobuf; message StringValue { string value = 1; }`)(`value:"a"`), "1", "a=1"},
	})
}
