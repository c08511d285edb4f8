package decode

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"github.com/twmb/avro"
	"github.com/twmb/franz-go/pkg/sr"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/dynamicpb"
)

// wirePaths are read from the Avro and the Protobuf of the tests below, and from the JSON that the libraries make of them.
const wirePaths = "count; carry n; carry next.n; carry next.next.s; carry list[1]; carry list; carry len(list); carry tags.a.n; carry items[1].s; carry next"

// checkAgainstJSON compares what is carried from a framed value with what is carried from its JSON.
func checkAgainstJSON(t *testing.T, d *Decoder, framed string, text []byte, isAbsent func(any) bool) {
	t.Helper()
	read := func(value string) (fields []any) {
		for _, field := range strings.Split(describeJob(t, d, jobRecord("k", value)), "|")[1:] {
			var v any
			if err := json.Unmarshal([]byte(field), &v); err != nil {
				t.Fatalf("%q gives %q: %v", value, field, err)
			}
			if isAbsent(v) {
				v = nil
			}
			fields = append(fields, v)
		}
		return fields
	}
	if got, want := read(framed), read(string(text)); len(got) == 0 || !reflect.DeepEqual(got, want) {
		t.Fatalf("%q, which is %s:\n got %v\nwant %v", framed, text, got, want)
	}
}

// Random bytes that the library takes for a value must read as it reads them, and no others may crash the reader.
func TestAvroReadsAsTheLibraryDoes(t *testing.T) {
	reg := newTestRegistry(t)
	text := avroRecord(`n:["null","int","boolean"]`, `list:{"type":"array","items":"int"}`, `s:{"type":"enum","name":"E","symbols":["A","B"]}`,
		`tags:{"type":"map","values":"R"}`, `items:{"type":"array","items":"R"}`, `next:["null","R"]`)
	_, frame := reg.add(sr.Schema{Schema: text})
	schema, d, rng := avro.MustParse(text), newJobDecoder(t, "", wirePaths, reg.client), rand.New(rand.NewPCG(31, 32))
	var write func(b []byte, depth int) []byte
	blocks := func(b []byte, count int, item func(b []byte, i int) []byte) []byte {
		for i := 0; i < count; {
			var block []byte
			size := 1 + rng.IntN(count-i)
			for range size {
				block, i = item(block, i), i+1
			}
			if rng.IntN(2) == 0 {
				b = binary.AppendVarint(binary.AppendVarint(b, int64(-size)), int64(len(block)))
			} else {
				b = binary.AppendVarint(b, int64(size))
			}
			b = append(b, block...)
		}
		return append(b, 0)
	}
	write = func(b []byte, depth int) []byte {
		b = append(b, [][]byte{{0}, binary.AppendVarint([]byte{2}, int64(rng.Int32())), {4, 1}}[rng.IntN(3)]...)
		b = append(blocks(b, rng.IntN(4), func(b []byte, _ int) []byte { return binary.AppendVarint(b, rng.Int64N(999)-500) }), byte(2*rng.IntN(2)))
		b = blocks(b, rng.IntN(depth+1), func(b []byte, i int) []byte { return write(append(b, 2, byte('a'+i)), 0) })
		b = blocks(b, rng.IntN(depth+1), func(b []byte, _ int) []byte { return write(b, 0) })
		if rng.IntN(depth+1) == 0 {
			return append(b, 0)
		}
		return write(append(b, 2), depth-1)
	}
	for range 500 {
		data := write(nil, 3)
		var tree any
		if rest, err := schema.Decode(data, &tree); err != nil || len(rest) > 0 {
			t.Fatal(err)
		}
		asJSON, _ := json.Marshal(tree)
		checkAgainstJSON(t, d, frame+string(data), asJSON, func(any) bool { return false })
		data[rng.IntN(len(data))] = byte(rng.IntN(256))
		describeJob(t, d, jobRecord("k", frame+string(data)))
	}
}

// The messages repeat their fields, mix packed with unpacked, and switch their oneof, as merged messages do.
func TestProtobufReadsAsTheLibraryDoes(t *testing.T) {
	reg := newTestRegistry(t)
	frame := reg.protobuf(`message M { optional sint32 n = 1; repeated fixed32 list = 2; map<string, M> tags = 3; repeated M items = 4;
		oneof rest { M next = 5; string s = 60; } }`)("")
	descriptor := reg.schema(reg.lastID).Protobuf.Messages().Get(0)
	d, rng := newJobDecoder(t, "", wirePaths, reg.client), rand.New(rand.NewPCG(33, 34))
	var write func(depth int) []byte
	write = func(depth int) (b []byte) {
		nest := func(tag byte, inner []byte) []byte {
			return append(binary.AppendUvarint([]byte{tag}, uint64(len(inner))), inner...)
		}
		for range rng.IntN(3 + 2*depth) {
			switch c := byte(rng.IntN(100)); rng.IntN(4 + min(depth, 1)*5) {
			case 0:
				b = append(b, 0x08, c)
			case 1:
				b = append(b, 0x15, c, 0, 0, 0)
			case 2:
				b = append(b, 0x12, 8, c, 0, 0, 0, 1, 1, 0, 0)
			case 3:
				b = append(b, 0xe2, 0x03, 1, 'a'+c%26, 0x78, 1)
			case 4:
				b = append(b, nest(0x1a, append([]byte{0x0a, 1, 'a' + c%2}, nest(0x12, write(0))...))...)
			case 5:
				b = append(b, nest(0x22, write(0))...)
			default:
				b = append(b, nest(0x2a, write(depth-1))...)
			}
		}
		return b
	}
	for range 500 {
		data, message := write(2), dynamicpb.NewMessage(descriptor)
		if err := proto.Unmarshal(data, message); err != nil {
			t.Fatal(err)
		}
		asJSON, _ := protojson.Marshal(message)
		// That JSON leaves out an empty list.
		checkAgainstJSON(t, d, frame+string(data), asJSON, func(v any) bool { return fmt.Sprint(v) == "[]" || v == 0.0 })
		if len(data) > 0 {
			data[rng.IntN(len(data))] = byte(rng.IntN(256))
			describeJob(t, d, jobRecord("k", frame+string(data)))
		}
	}
}

func TestNestedAvroAndProtobufDoNotAllocate(t *testing.T) {
	reg := newTestRegistry(t)
	for _, value := range []string{reg.avro(avroOrder)(avroOrderJSON), reg.protobuf(protobufOrder)(protobufOrderText)} {
		d, r := newJobDecoder(t, "TIME_FIELD=at", "key tags.region; cents lines[0].price; sum len(lines); carry lines", reg.client), jobRecord("", value)
		got := describeJob(t, d, r)
		if n := testing.AllocsPerRun(200, func() { _, _ = d.Decode(r) }); n != 0 || got != `eu=1234,1@1797728400001|[{"price":12.34}]` {
			t.Errorf("%q gives %s, with %v allocations a record", value, got, n)
		}
	}
}

func TestACollectionOnAPathTakesNoMemory(t *testing.T) {
	const items = 1 << 20
	reg := newTestRegistry(t)
	_, avroFrame := reg.add(sr.Schema{Schema: avroRecord(`all:{"type":"array","items":` + namedAvroRecord("Item", `n:"int"`) + `}`)})
	for _, value := range []string{
		avroFrame + string(binary.AppendVarint(nil, items)) + strings.Repeat("\x0a", items) + "\x00",
		reg.protobuf(`message M { repeated Item all = 1; } message Item { int32 n = 1; }`)("") + strings.Repeat("\x0a\x02\x08\x05", items),
	} {
		d, r := newDecoder(t, "VALUE_FIELD=all.1000.n", reg.client), jobRecord("k", value)
		describeJob(t, d, r)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		got := describeJob(t, d, r)
		if runtime.ReadMemStats(&after); got != "k=5" || after.TotalAlloc-before.TotalAlloc > items/4 {
			t.Errorf("got %s, for %d bytes", got, after.TotalAlloc-before.TotalAlloc)
		}
	}
}

func TestStructuredKeysKeepTheirSpelling(t *testing.T) {
	reg := newTestRegistry(t)
	avroKey := reg.avro(avroRecord(`z:{"type":"map","values":"double"}`, `at:{"type":"long","logicalType":"timestamp-millis"}`, `price:`+avroDecimal,
		`exact:`+namedAvroRecord("V", `scale:"int"`, `value:"bytes"`), `s:"string"`))
	protobufKey := reg.protobuf(`import "google/protobuf/timestamp.proto";
		message K { google.protobuf.Timestamp at = 1; map<int32, string> z = 2; int32 zero = 3; optional int32 set = 4; K inner = 5; }`)
	checkExamples(t, reg.client, []example{
		{
			"", avroKey(`{"z":{"b":0.5,"a":1e21},"at":1,"price":"\u0005","exact":{"scale":1,"value":"\u0007"},"s":"\u2028\n"}`), "1",
			`{"at":"1970-01-01T00:00:00.001Z","exact":{"scale":1,"value":"07"},"price":5e-2,"s":"\u2028\n","z":{"a":1000000000000000000000,"b":0.5}}=1`,
		},
		{
			"", protobufKey(`at{seconds:5} z{key:2 value:""} z{key:10 value:"x"} set:0`) + "\x18\x00\x2a\x02\x78\x01", "1",
			`{"at":{"seconds":5},"inner":{"":"7801"},"set":0,"z":{"10":"x","2":""}}=1`,
		},
		{"", protobufKey("") + "\x78\x01", "1", "bad_key field number 15"},
	})
}
