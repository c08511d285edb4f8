package ranker

import (
	"bytes"
	"errors"
	"math"
	"os"
	"path/filepath"
	"testing"
)

// sampleValue is element i of the stream in every stored sample. It passes through steady, sparse and signed
// stretches, or only the first if largest is set.
func sampleValue(i, largest int64) int64 {
	noise := int64(uint64(i+1) * 0x9e3779b97f4a7c15 >> 40)
	switch {
	case largest > 0:
		return noise % (largest + 1)
	case i/1500%4 == 1 && noise%50 > 0:
		return 0
	case i/1500%4 == 1:
		return noise
	case i/300%20 == 17:
		return noise%1001 - 500
	}
	return noise % 1001
}

const sampleLength = 8000

// readSample returns a stored encoding. Samples are never rewritten: a new version adds new files.
func readSample(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

var seriesSamples = map[string]Config{
	"series-exact.v1":    {Horizon: 1000, Grace: 200},
	"series-absolute.v1": {Horizon: 6000, Grace: 61, MaxError: 9999},
	"series-relative.v1": {Horizon: 7500, Grace: 61, MaxShare: 0.01},
}

func TestStoredSeriesStillDecode(t *testing.T) {
	m := sampleModel()
	for name, c := range seriesSamples {
		data := readSample(t, name)
		s := mustDecode(t, mustPolicy(t, c), data)
		if data[0] != 0x11 || !bytes.Equal(encode(t, &s), data) {
			t.Errorf("%s starts with %#x, or is not encoded again as it was", name, data[0])
		}
		m.checkSample(t, &s, c)
	}
}

func sampleModel() (m model) {
	for i := range int64(sampleLength) {
		m.add(i, sampleValue(i, 0))
	}
	return m
}

// In this sample every seventh element came up to 4,000 positions late.
func TestAStoredSeriesWithLateValuesStillDecodes(t *testing.T) {
	m := sampleModel()
	c, data := Config{Horizon: 7500, Grace: 61, Lateness: 7500, MaxShare: 0.01}, readSample(t, "series-late.v2")
	s := mustDecode(t, mustPolicy(t, c), data)
	if l := s.late(); data[0] != 0x12 || !bytes.Equal(encode(t, &s), data) || l.share != c.MaxShare || !l.signed {
		t.Errorf("it starts with %#x, or is not encoded again as it was", data[0])
	}
	m.checkSample(t, &s, c)
	for n := range len(data) / 2 {
		if _, err := s.policy().Decode(data[:n]); !errors.Is(err, ErrCorrupt) {
			t.Fatalf("cut to %d bytes: got %v, want ErrCorrupt", n, err)
		}
	}
}

// checkSample holds every window that ends with the sample to the model.
func (m *model) checkSample(t *testing.T, s *Series, c Config) {
	t.Helper()
	for from := sampleLength - c.Horizon; from < sampleLength; from++ {
		if got, want := s.Sum(from, sampleLength), m.sum(from, sampleLength); !got.Contains(want) || got.Width() > m.allowed(c, from, sampleLength) {
			t.Fatalf("%+v: Sum from %d = %v, want bounds on %d", c, from, got, want)
		}
	}
}

func sampleStream(largest int64) []int64 {
	values := make([]int64, 1000)
	for i := range values {
		values[i] = sampleValue(int64(i), largest)
	}
	return values
}

func TestStoredFixedRankersStillDecode(t *testing.T) {
	var sliding Sliding
	data := readSample(t, "sliding.v1")
	if err := sliding.UnmarshalBinary(data); err != nil || data[0] != 0x31 || sliding.Params() != (Params{700, 100, 299}) {
		t.Fatalf("sliding: %+v, %v", sliding.Params(), err)
	}
	checkEveryWindow(t, &sliding, sampleStream(100))
	if again, _ := mustSliding(t, sliding.Params(), sampleStream(100)...).MarshalBinary(); !bytes.Equal(again, data) {
		t.Error("sliding: the same stream is now encoded differently")
	}

	data = readSample(t, "static.v1")
	if again, _ := checkStatic(t, Params{1000, 100, 6}, sampleStream(100)).MarshalBinary(); data[0] != 0x21 || !bytes.Equal(again, data) {
		t.Error("static: the same sequence is now encoded differently")
	}
}

func TestDecodersNameWhatIsWrong(t *testing.T) {
	series := func(data []byte) error {
		_, err := mustPolicy(t, seriesSamples["series-exact.v1"]).Decode(data)
		return err
	}
	decoders := map[string]func([]byte) error{
		"series-exact.v1": series, "sliding.v1": new(Sliding).UnmarshalBinary, "static.v1": new(Static).UnmarshalBinary,
	}
	for name, decode := range decoders {
		data := readSample(t, name)
		if err := decode(append([]byte{data[0] + 2}, data[1:]...)); !errors.Is(err, ErrTooNew) {
			t.Errorf("%s as version 3: got %v, want ErrTooNew", name, err)
		}
		for _, short := range [][]byte{nil, data[:2], data[:len(data)/2]} {
			if err := decode(short); !errors.Is(err, ErrCorrupt) {
				t.Errorf("%s cut to %d bytes: got %v, want ErrCorrupt", name, len(short), err)
			}
		}
		for other := range decoders {
			if err := decode(readSample(t, other)); other != name && !errors.Is(err, ErrCorrupt) {
				t.Errorf("%s read as %s: got %v, want ErrCorrupt", other, name, err)
			}
		}
	}
	// Ten bytes that claim 2^30 elements.
	if err := new(Sliding).UnmarshalBinary([]byte{0x31, 0x80, 0x80, 0x80, 0x80, 4, 1, 0, 0, 0}); !errors.Is(err, ErrCorrupt) {
		t.Errorf("got %v, want ErrCorrupt", err)
	}
}

func FuzzUnmarshalFixed(f *testing.F) {
	for _, p := range fixedCases {
		p.Length = 20
		f.Add(encode(f, mustSliding(f, p, sampleStream(p.MaxValue)[:20]...))[1:])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		var static Static
		if static.UnmarshalBinary(append([]byte{0x21}, body...)) == nil {
			_, _ = static.Interval(static.Params().Length/2, static.Params().Length)
		}
		var r, again Sliding
		if r.UnmarshalBinary(append([]byte{0x31}, body...)) != nil {
			return
		}
		if r.Size() > 2*len(body)+1200 {
			t.Fatalf("%d bytes became %d", len(body), r.Size())
		}
		for range 300 {
			_ = r.Add(r.Params().MaxValue)
		}
		if err := again.UnmarshalBinary(encode(t, &r)); err != nil {
			t.Fatal(err)
		}
		for count := r.Params().Length; count > 0; count -= 1 + count/8 {
			got, _ := again.Sum(count)
			if want, err := r.Sum(count); err != nil || got != want || got.Hi > math.MaxInt64/2+1 {
				t.Fatalf("Sum(%d) = %v, %v, and %v once decoded", count, want, err, got)
			}
		}
	})
}

func TestFixedEncodingsThatContradictThemselves(t *testing.T) {
	if _, err := new(Sliding).MarshalBinary(); !errors.Is(err, ErrRange) {
		t.Errorf("encoding the zero Sliding: got %v, want ErrRange", err)
	}
	data := encode(t, mustSliding(t, Params{3, 1, 0}))
	if data[len(data)-8] = 0x08; !errors.Is(new(Sliding).UnmarshalBinary(data), ErrCorrupt) {
		t.Error("a fourth step of three was accepted")
	}
	data = encode(t, mustSliding(t, Params{4, 1, 1}, 1))
	if data[0] = kindStatic | formatVersion; !errors.Is(new(Static).UnmarshalBinary(data), ErrCorrupt) {
		t.Error("one element was accepted for a sequence of four")
	}
}
