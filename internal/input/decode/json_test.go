package decode

import (
	"encoding/json"
	"math/rand/v2"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/tidwall/gjson"
)

var jsonSeeds = []string{
	`{"user":"user-123456","value":1250,"ts":1797728400000}`,
	` { "a" : { "b" : [ 0 , -1.5E+3 , "\ud83d\ude00\u00e9\t\\" ] } , "value" : "a long string with \"quotes\" past one word" } `,
	`[{},[],true,false,null,""]`,
	`{"a.b": null, "x": {"y": [10, "z"]}, "value": "\u0031\n", "value": -0.5}`,
}

var testPaths = newPathSet([]string{slotValue: "value", slotKey: "a.b.2", slotTime: "a.b"})

// shapedScanners have each learnt the shape of a seed.
var shapedScanners = func() (scanners []*jsonScanner) {
	for _, seed := range jsonSeeds {
		s := &jsonScanner{}
		s.scanShaped([]byte(seed), testPaths)
		scanners = append(scanners, s)
	}
	return scanners
}()

func samePicks(a, b *jsonScanner) bool {
	for n := range slotFirstOfJob {
		if a.found.has(n) && !reflect.DeepEqual(a.fields[n], b.fields[n]) {
			return false
		}
	}
	return a.found == b.found && a.repeated == b.repeated && a.bare == b.bare && a.members == b.members
}

func TestAShapeIsLearntAndRelearnt(t *testing.T) {
	var s jsonScanner
	for _, text := range []string{jsonSeeds[0], jsonSeeds[3]} {
		for range missesPerLesson + 1 {
			s.scanShaped([]byte(text), testPaths)
		}
		if len(s.shape.holes) == 0 || !s.matchShape([]byte(text)) {
			t.Errorf("%s does not match the learnt %+v", text, s.shape)
		}
	}
}

func findInTree(tree any, path string) (any, bool) {
	for name, rest := range splits(path) {
		var v any
		var ok bool
		switch tree := tree.(type) {
		case map[string]any:
			v, ok = tree[name]
		case []any:
			if i, err := strconv.Atoi(name); err == nil && i < len(tree) {
				v, ok = tree[i], true
			}
		}
		if ok && rest != "" {
			v, ok = findInTree(v, rest)
		}
		if ok {
			return v, true
		}
	}
	return nil, false
}

// extensions finds what the scanner may take beyond JSON.
var extensions = regexp.MustCompile(`(?i)nan|inf|\\[^"\\/bfnrt]|\\(?-i:[BFNRT])|"[^"]*[\x01-\x1f]`)

// checkScan holds the scanner to package json, for what is valid and for what is picked.
func checkScan(t *testing.T, text []byte) {
	t.Helper()
	var s jsonScanner
	bad := s.scan(text, testPaths)
	if s.tooDeep {
		return
	}
	isStrict := json.Valid(text)
	if bad >= 0 && isStrict || bad > len(text) || bad < 0 && !isStrict && (!extensions.Match(text) || !json.Valid(appendCompact(nil, text))) {
		t.Fatalf("%q: scan gives %d, and json.Valid %v", text, bad, isStrict)
	}
	for _, shaped := range shapedScanners {
		shaped.text, shaped.shape.untilLearning = nil, 1
		if got := shaped.scanShaped(text, testPaths); got != bad || (bad < 0 && !samePicks(shaped, &s)) {
			t.Fatalf("%q: with a learnt shape, scanning gives %d, %+v; without, %d, %+v", text, got, shaped.picked, bad, s.picked)
		}
	}
	if !isStrict || s.bare || s.repeated != (slotSet{}) {
		return
	}
	var tree any
	decoder := json.NewDecoder(strings.NewReader(string(text)))
	decoder.UseNumber()
	if err := decoder.Decode(&tree); err != nil {
		t.Fatal(err)
	}
	for n := range testPaths.wanted() {
		want, found := findInTree(tree, testPaths.paths[n])
		if !found {
			// Package json keeps only the last of two members of one name, so it may lose what the first held.
			if s.found.has(n) && n == slotValue {
				t.Fatalf("%q: slot %d is not there, but was found", text, n)
			}
			continue
		}
		got := s.fields[n]
		ok := s.found.has(n)
		switch want := want.(type) {
		case string:
			ok = ok && got.kind == kindString && (string(got.text) == want || !utf8.Valid(got.text))
		case json.Number:
			ok = ok && got.kind == kindNumber && string(got.text) == string(want)
		default:
			ok = ok && got.kind != kindString && got.kind != kindNumber && json.Valid(got.text)
		}
		if !ok {
			t.Fatalf("%q: slot %d is %v %q, want %v", text, n, got.kind, got.text, want)
		}
	}
}

func TestScannerAgreesWithPackageJSON(t *testing.T) {
	rng := rand.New(rand.NewPCG(9, 10))
	const alphabet = "{}[]\":,\\ \n01-+.eEu9atfn\x00\x1f\x7f\x80\xa2\xdc\xff!#"
	for range 50000 {
		text := []byte(jsonSeeds[rng.IntN(len(jsonSeeds))])
		for range rng.IntN(3) {
			i := rng.IntN(len(text))
			if text[i] = alphabet[rng.IntN(len(alphabet))]; rng.IntN(4) == 0 {
				text = append(text[:i], text[i+1:]...)
			}
		}
		checkScan(t, text)
	}
}

func TestEveryByteAtEveryPlaceOfAWord(t *testing.T) {
	for c := range 256 {
		for place := range 18 {
			for _, text := range []string{`{"value":"abcdefghijklmnopqrst"}`, `{"value":12345678901234567890}`} {
				mutated := []byte(text)
				mutated[10+place] = byte(c)
				checkScan(t, mutated)
			}
		}
	}
}

func FuzzScanJSON(f *testing.F) {
	for _, seed := range jsonSeeds {
		f.Add([]byte(seed))
	}
	f.Fuzz(checkScan)
}

// BenchmarkJSONBaselines reads the record of BenchmarkDecode/json/three-fields with libraries, validating it as we do.
func BenchmarkJSONBaselines(b *testing.B) {
	text, value := jsonSeeds[0], []byte(jsonSeeds[0])
	b.Run("gjson", func(b *testing.B) {
		for b.Loop() {
			if !gjson.Valid(text) || gjson.Get(text, "user").Str == "" || gjson.Get(text, "value").Int() != 1250 || gjson.Get(text, "ts").Int() != now {
				b.Fatal("misread")
			}
		}
	})
	b.Run("encoding-json", func(b *testing.B) {
		var record struct {
			User      string
			Value, TS int64
		}
		for b.Loop() {
			if err := json.Unmarshal(value, &record); err != nil || record.TS != now {
				b.Fatal("misread")
			}
		}
	})
}
