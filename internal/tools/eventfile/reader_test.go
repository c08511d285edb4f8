package eventfile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	clean     = "key,time,value\ncafé,1797728400000,5\nb,1797728401000,-7\n"
	cleanJSON = `{"key":"café","time":1797728400000,"value":5}` + "\n" + `{"key":"b","time":1797728401000,"value":-7}` + "\n"
	wantClean = "café@1797728400000=5 b@1797728401000=-7"
)

// options parses flags; words that start with SLIDESUM_ are settings.
func options(t *testing.T, words ...string) Options {
	t.Helper()
	environ, args := map[string]string{}, []string{}
	for _, word := range words {
		if name, value, _ := strings.Cut(word, "="); strings.HasPrefix(name, "SLIDESUM_") {
			environ[name] = value
		} else {
			args = append(args, word)
		}
	}
	var o Options
	fs := flag.NewFlagSet("test", flag.ContinueOnError)
	o.Register(fs, environ)
	if err := fs.Parse(args); err != nil {
		t.Fatal(err)
	}
	return o
}

func read(file io.Reader, o Options) (string, error) {
	events, _, err := ReadAll("-", file, o)
	var words []string
	for _, e := range events {
		words = append(words, fmt.Sprintf("%s@%d=%d", e.Key, e.TimeMs, e.Value))
	}
	return strings.Join(words, " "), err
}

func encode(t *testing.T, e encoding.Encoding, text string) string {
	t.Helper()
	encoded, err := e.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func zip(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return out.String()
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	utf16 := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	rows := strings.TrimPrefix(clean, "key,time,value\n")
	for _, c := range []struct {
		name, file string
		flags      []string
		want       string // wantClean if empty
	}{
		{name: "clean", file: clean},
		{name: "byte-order mark", file: byteOrderMark + clean},
		{name: "a mark outranks --encoding", file: byteOrderMark + clean, flags: []string{"--encoding=cp1251"}},
		{name: "UTF-16", file: encode(t, utf16, clean)},
		{name: "UTF-16 big-endian", file: encode(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), clean)},
		{name: "UTF-16 unmarked", file: encode(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), clean)},
		{name: "UTF-16 big-endian unmarked", file: encode(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean)},
		{name: "UTF-32", file: encode(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean)},
		{name: "Windows code page", file: encode(t, charmap.Windows1252, clean), flags: []string{"--encoding=cp1252"}},
		{name: "DOS code page", file: encode(t, charmap.CodePage850, clean), flags: []string{"--encoding=cp850"}},
		{
			name: "Shift JIS whose second byte is a separator", file: encode(t, japanese.ShiftJIS, "key|time|value\nポ|1797728400|1\n"),
			flags: []string{"--encoding=CP932"}, want: "ポ@1797728400000=1",
		},
		{name: "stray bytes in an unused column", file: "key,time,value,note\na,1797728400,1,\xe9\n", want: "a@1797728400000=1"},
		{name: "gzip of UTF-16", file: zip(encode(t, utf16, clean))},
		{name: "two gzip members", file: zip(clean[:20]) + zip(clean[20:])},
		{name: "decomposed accent", file: strings.ReplaceAll(clean, "é", "e\u0301")},
		{name: "CRLF", file: strings.ReplaceAll(clean, "\n", "\r\n")},
		{name: "CR", file: strings.ReplaceAll(clean, "\n", "\r")},
		{name: "no last line end", file: strings.TrimSpace(clean)},
		{name: "semicolons", file: "sep=;\n" + strings.ReplaceAll(clean, ",", ";")},
		{name: "tabs", file: strings.ReplaceAll(clean, ",", "\t")},
		{name: "tabs with an empty field", file: "\tkey\tnote\ttime\tvalue\n0\ta\t\t1797728400\t1\n", want: "a@1797728400000=1"},
		{name: "padding", file: strings.ReplaceAll(clean, ",", " , ")},
		{name: "header in capitals", file: "KEY,Time (ms), Value \n" + rows},
		{name: "titles", file: "Sales, by key\nExported,today\n\n,,\n" + clean},
		{name: "empty rows", file: strings.ReplaceAll(clean, "\n", ",\n\n  \n,,,\n")},
		{name: "code fence", file: "```csv\n" + clean + "```\n"},
		{name: "joined files", file: strings.Replace(clean, "\nb", "\n"+byteOrderMark+"key,time,value\nb", 1)},
		{name: "the one other column is the key", file: "user,timestamp,amount\n" + rows},
		{name: "chosen columns", file: "u,t,v,key\n" + rows, flags: []string{"--key-column=U", "--time-column=t", "--value-column=v"}},
		{name: "exact case settles a choice", file: "key,time,v,V\n" + rows, flags: []string{"--value-column=v"}},
		{name: "the operator's fields", file: "u,t,v,value\n" + rows, flags: []string{"SLIDESUM_KEY_FIELD=u", "SLIDESUM_TIME_FIELD=t", "SLIDESUM_VALUE_FIELD=v"}},
		{name: "the operator's fields are absent", file: clean, flags: []string{"SLIDESUM_VALUE_FIELD=order.total"}},
		{name: "no header", file: strings.ReplaceAll(rows, ",", ";"), flags: []string{"--header=key,time,value"}},
		{name: "date spellings", file: "key,time,value\ncafé,2026-12-20 01:00:00,5\nb,\"Sun, 20 Dec 2026 02:00:01 +0100\",-7\n"},
		{
			name: "date and time apart", file: "key,date,time,value\ncafé,20/12/2026,02:00:00,5\nb,20/12/2026,02:00:01,-7\n",
			flags: []string{"--time-column=date+time", "--time-format=dd/MM/yyyy HH:mm:ss", "SLIDESUM_TIME_ZONE=Europe/Paris"},
		},
		{name: "unit in the header", file: "key,time_ms,value\na,1000,1\n", want: "a@1000=1"},
		{name: "scale", file: "key;time;value\na;1797728400;1.234,5\n", flags: []string{"SLIDESUM_VALUE_SCALE=2"}, want: "a@1797728400000=123450"},
		{name: "counted rows", file: "key,time\na,1797728400\n", flags: []string{"--count-rows"}, want: "a@1797728400000=1"},
		{name: "keys that look like syntax", file: "key,time,value\n#a,1797728400,1\n\"x,\"\"\ny\",1797728400,2\n5\" disk,1797728400,3\n",
			want: "#a@1797728400000=1 x,\"\ny@1797728400000=2 5\" disk@1797728400000=3"},
		{name: "no key column", file: "time,value\n1797728400,5\n", want: "total@1797728400000=5"},
		{name: "no key wanted", file: clean, flags: []string{"--total"}, want: "total@1797728400000=5 total@1797728401000=-7"},
		{name: "year, month and day", file: "Day,Month,Year,value\n20,12,2026,5\n2,Jan,2027.0,1\n", want: "total@1797724800000=5 total@1798848000000=1"},
		{name: "a time in six columns", file: "key,year,month,day,hour,minute,second,value\ncafé,2026,12,20,1,0,0,5\nb,2026,December,20,1,0,1,-7\n"},
		{
			name: "chosen parts of a time", file: "key,y,m,d,at,value\ncafé,2026,12,20,02:00,5\nb,2026,12,20,02:00:01,-7\n",
			flags: []string{"--time-column=y+m+d+at", "--time-zone=Europe/Paris"},
		},
		{name: "parts in another order", file: "day,month,year,value\n1,2,2026,5\n", flags: []string{"--time-column=day+month+year"}, want: "total@1769904000000=5"},
		{
			name: "line ends within keys", file: "note,key,time,value\r\n\r\n\"1\n2\",\"a\r\nb\nc\",1797728400,1\r\n,\"a\nb\",1797728400,2",
			want: "a\r\nb\nc@1797728400000=1 a\nb@1797728400000=2",
		},
		{name: "CRLF within a key among CRs", file: "key,time,value\r\"a\r\nb\",1797728400,1\r", want: "a\r\nb@1797728400000=1"},
		{name: "a real U+FFFD", file: byteOrderMark + "key,time,value\na\ufffd,1797728400,1\n", want: "a\ufffd@1797728400000=1"},
		{name: "a real U+FFFD in UTF-16", file: encode(t, utf16, "key,time,value\na\ufffd,1797728400,1\n"), want: "a\ufffd@1797728400000=1"},
		{name: "JSON from Python and Jackson", file: `{"key":"a","time":[2026,12,20,1,0],"value":5,"lat":NaN}`, want: "a@1797728400000=5"},
		{name: "JSON", file: cleanJSON},
		{name: "JSON in UTF-16 with remarks", file: encode(t, utf16, "// export\n\n"+strings.ReplaceAll(cleanJSON, "\n", ",\r\n \r\n"))},
		{
			name: "nested JSON", file: `{"a.b":{"id":7},"ts":"2026-12-20T01:00:00Z","order":{"total":"9007199254740993"}}`,
			flags: []string{"--key-column=a.b.id", "--value-column=order.total"}, want: "7@1797728400000=9007199254740993",
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			if c.want == "" {
				c.want = wantClean
			}
			for _, file := range []io.Reader{strings.NewReader(c.file), iotest.OneByteReader(strings.NewReader(c.file))} {
				if got, err := read(file, options(t, c.flags...)); got != c.want || err != nil {
					t.Fatalf("got %q, %v; want %q", got, err, c.want)
				}
			}
		})
	}
}

func TestBadFilesNameTheLineAndTheFix(t *testing.T) {
	for _, c := range []struct {
		name, file string
		flags      []string
		want       []string
	}{
		{"empty", "", nil, []string{"is empty"}},
		{"only a header", "key,time,value\n", nil, []string{"no rows"}},
		{"workbook", "PK\x03\x04....", nil, []string{"save the sheet as CSV"}},
		{"cut gzip", zip(clean)[:40], nil, []string{"cut short"}},
		{"code page", encode(t, charmap.Windows1252, clean), nil, []string{"line 2:", `"caf\xe9"`, "--encoding"}},
		{"wrong code page", "key,time,value\n\x81\x20x,1797728400,1\n", []string{"--encoding=shift_jis"}, []string{"line 2:", "not shift_jis"}},
		{"code page in the header", "cl\xe9,time,x\n", nil, []string{"line 1:", "--encoding"}},
		{"unknown columns", "Report\nwho,time,bytes\n", nil, []string{"line 2:", `"who", "time", "bytes"`, "--value-column", "--count-rows"}},
		{"chosen column absent", clean, []string{"--key-column=user"}, []string{"line 1:", `--key-column names "user"`}},
		{"two candidates", "key,date,time,value\n", nil, []string{`"date" and "time"`, "--time-column"}},
		{"one name twice", "key,time,value,value\n", nil, []string{`two columns are called "value"`}},
		{"no header", "a,1797728400,5\n", nil, []string{"--header key,time,value"}},
		{"stray bytes after a mark", byteOrderMark + "key,time,value\ncaf\xe9,1797728400,1\n", nil, []string{"line 2:", "--encoding"}},
		{"which key", "shop,city,time,value\n", nil, []string{"--key-column", "--total"}},
		{"no such day", "year,month,day,value\n2026,2,30,1\n", nil, []string{"line 2:", "2026-02-30", "no time"}},
		{"a float's digits", clean + "c,1797728400,0.3333333333333333\n", nil, []string{"places: round with SLIDESUM_VALUE_ROUNDING=half_even"}},
		{"the header is not the widest line", "who,when\na,b\nc,d,e\n", nil, []string{"line 1:", `"who", "when"`}},
		{"day or month", "T\n\nkey,time,value\n\na,01/02/2026,1\n", nil, []string{"line 5:", `"01/02/2026"`, "--time-format"}},
		{"spreadsheet serial", "key,time,value\na,46376.04,1\n", nil, []string{"line 2:", "too small"}},
		{"fraction", clean + "c,1797728400,1.250\n", nil, []string{"line 4:", `"1.250"`, "--value-scale 2"}},
		{"not a number", clean + "\"x\ny\",1797728400,1\nc,1797728400,NaN\n", nil, []string{"line 6:", `"NaN" is not a number`}},
		{"too large", clean + "c,1797728400,9223372036854775808\n", nil, []string{"line 4:", "64-bit"}},
		{"unquoted thousands", clean + "c,1797728400,1,234\n", nil, []string{"line 4:", "4 fields"}},
		{"thousands or decimals", "key;time;value\nc;1797728400;1.000\n", nil, []string{"line 2:", "--decimal"}},
		{"totals row", clean + "Total,,-2\n", nil, []string{"line 4:", `nothing for "time"`, "--skip-bad-rows"}},
		{"text after a quote", clean + "\"c\"d,1797728400,1\n", nil, []string{"line 4:", "quote"}},
		{"open quote", clean + "c,1797728400,\"1\n" + clean, []string{"--skip-bad-rows"}, []string{"line 4:", "not closed"}},
		{"endless quote", clean + `"` + strings.Repeat(strings.Repeat("x", 999)+"\n", 5000), nil, []string{"line 4:", "4 MiB"}},
		{"endless line", strings.Repeat("x", 5<<20), nil, []string{"line 1:", "4 MiB"}},
		{"every row bad", "key,time,value\na,b,c\n", []string{"--skip-bad-rows"}, []string{"no row", "line 2:"}},
		{"JSON array", "[\n" + cleanJSON + "]", nil, []string{"jq -c '.[]'"}},
		{"cut JSON", cleanJSON + `{"key":"a","time":1797728400,"value":7`, nil, []string{"line 3:", "not one JSON object"}},
		{"JSON NaN", cleanJSON + `{"key":"a","time":1797728400,"value":NaN}`, nil, []string{"line 3:", `"NaN" is not a number`}},
		{"JSON null", cleanJSON + `{"key":"a","time":1797728400,"value":null}`, nil, []string{"line 3:", `nothing for "value"`}},
		{"JSON object as key", cleanJSON + `{"key":{},"time":1797728400,"value":1}`, nil, []string{"line 3:", "not a string or a number"}},
		{"JSON nested without end", `{"key":` + strings.Repeat("[", 1<<20), nil, []string{"line 1:", "not one JSON object"}},
		{"bad encoding", clean, []string{"--encoding=klingon"}, []string{"--encoding"}},
		{"bad scale", clean, []string{"SLIDESUM_VALUE_SCALE=two"}, []string{"SLIDESUM_VALUE_SCALE"}},
		{"bad zone", clean, []string{"--time-zone=Mars"}, []string{`--time-zone is "Mars"`}},
		{"conflict", clean, []string{"--count-rows", "--value-column=value"}, []string{"cannot go with"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			got, err := read(strings.NewReader(c.file), options(t, c.flags...))
			for _, want := range c.want {
				if err == nil || !strings.Contains(err.Error(), want) {
					t.Fatalf("got %q, %v; want an error with %q", got, err, want)
				}
			}
		})
	}
}

func TestALogIsNotATable(t *testing.T) {
	const access = `10.0.0.1 - - [20/Dec/2026:01:00:00 +0000] "GET /map?99 HTTP/1.0" 200 6245` + "\n"
	var whole Options
	whole.Whole()
	for _, log := range []string{
		strings.Repeat(access, 61) + strings.Replace(access, "?99", "?99,176", 1) + access,
		strings.Repeat(strings.TrimSpace(access)+` "-" "Mozilla/5.0 (X11; Linux) (KHTML, like Gecko)"`+"\n", 200),
		strings.Repeat("2026-12-20 01:00:00,123 INFO the server started\n", 5),
		"It was late, and it rained.\nNobody came to the door\nor to the back window.\n",
	} {
		for _, o := range []Options{{}, whole, {Total: true, CountRows: true, StampNow: true}} {
			if got, err := read(strings.NewReader(log), o); !errors.Is(err, errNoTable) {
				t.Errorf("%.100q gives %.100q, %v", log, got, err)
			}
		}
	}
}

func TestTicksGetARemark(t *testing.T) {
	for format, want := range map[string]int64{"": 639333252000, "ticks": 1797728400000} {
		events, summary, err := ReadAll("-", strings.NewReader("time,value\n639333252000000000,1\n"), Options{TimeFormat: format})
		if err != nil || events[0].TimeMs != want || strings.Contains(summary, "--time-format ticks") != (format == "") {
			t.Errorf("%q: got %v, %q, %v", format, events, summary, err)
		}
	}
}

func TestSummaryCountsSkippedRows(t *testing.T) {
	path := filepath.Join(t.TempDir(), "events.csv")
	if err := os.WriteFile(path, []byte(clean+"c,soon,1\nTotal,,-2\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	events, summary, err := ReadAll(path, nil, Options{SkipBadRows: true})
	if err != nil || len(events) != 2 || !strings.Contains(summary, `skipped: 2, the first on line 4: the time "soon"`) {
		t.Fatalf("got %d events, %q, %v", len(events), summary, err)
	}
}

func TestKeysThatLookAlikeStayApartWithARemark(t *testing.T) {
	for key, alike := range map[string]bool{"B": true, "b.": true, "ｂ": true, "b": false, "bb": false} {
		events, summary, err := ReadAll("-", strings.NewReader(clean+key+",1797728400,1\n"), Options{})
		if err != nil || string(events[2].Key) != key || strings.Contains(summary, "look alike") != alike {
			t.Errorf("%s: got %v, %q, %v", key, events, summary, err)
		}
	}
}

func TestRowsOfAnOpenPipeComeAsTheyAreWritten(t *testing.T) {
	pipe, writer := io.Pipe()
	defer func() { _ = writer.Close() }()
	go func() { _, _ = io.WriteString(writer, "key,value\na,5\n") }()
	before := time.Now().UnixMilli()
	r, err := Open("-", pipe, Options{StampNow: true})
	if err != nil {
		t.Fatal(err)
	}
	if got, err := r.Next(); err != nil || got.Value != 5 || got.TimeMs < before {
		t.Fatalf("got %+v, %v", got, err)
	}
}

func FuzzReader(f *testing.F) {
	for _, seed := range []string{clean, cleanJSON, zip(clean), "\xff\xfek\x00", "T\rkey;time;value\r\"a\"\"\";2026-12-20;(1.234,5)\rb\";;"} {
		f.Add([]byte(seed), true)
	}
	f.Fuzz(func(t *testing.T, file []byte, skip bool) {
		r, err := Open("-", bytes.NewReader(file), Options{SkipBadRows: skip, ValueScale: 2})
		for line := 0; err == nil; line = r.line {
			next, nextErr := r.Next()
			if err = nextErr; err == nil && (len(next.Key) == 0 || !utf8.Valid(next.Key) || next.TimeMs < 0 || r.line <= line) {
				t.Fatalf("got %+v on line %d, after line %d", next, r.line, line)
			}
		}
		if !errors.Is(err, io.EOF) && (!utf8.ValidString(err.Error()) || strings.ContainsAny(err.Error(), "\x1b\r\n")) {
			t.Fatalf("the error is not safe to print: %q", err)
		}
	})
}
