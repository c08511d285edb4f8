package rowformat

import (
	"strings"
	"testing"
	"unicode/utf8"
)

func TestParseRefusesWhatIsNotARow(t *testing.T) {
	good := string(newEncoder(t, FormatJSON, nil, sampleWindows...).Append(nil, &sampleRow))
	for _, value := range []string{
		"", "5", "[]", "{}", good[:len(good)-1],
		strings.Replace(good, `"a"`, `7`, 1),
		strings.Replace(good, `"offset":123,`, ``, 1),
		strings.Replace(good, `"err_1m":0,`, ``, 1),
		strings.Replace(good, `"err_24h":511,`, ``, 1),
		strings.Replace(good, `90210`, `"90210"`, 1),
		strings.Replace(good, `90210`, `902.10`, 1),
		strings.Replace(good, `"partition":0`, `"partition":4294967296`, 1),
		"\x00\x00\x00\x00\x01\x02a",
	} {
		if row, _, err := NewParser(nil, nil).Parse(t.Context(), []byte(value)); err == nil {
			t.Errorf("%q gave %+v", value, row)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, format := range []string{FormatJSON, FormatConnect} {
		f.Add(newEncoder(f, format, nil, sampleWindows...).Append(nil, &sampleRow))
		f.Add(newJobEncoder(f, format, nil, sampleJob(f), sampleWindows...).Append(nil, &sampleJobRow))
		for _, row := range sampleRecords() {
			f.Add(newKindEncoder(f, format, nil, sampleJob(f), row.Kind()).Append(nil, &row))
		}
	}
	parser := NewParser(nil, nil)
	f.Fuzz(func(t *testing.T, value []byte) {
		row, err := parser.Read(t.Context(), value)
		if err != nil || !utf8.Valid(value) {
			return
		}
		flat := row.AppendJSON(nil)
		again, err := parser.Read(t.Context(), flat)
		if err != nil || string(again.AppendJSON(nil)) != string(flat) {
			t.Fatalf("%+v came back as %+v, %v", row, again, err)
		}
	})
}
