package duration

import (
	"math"
	"strings"
	"testing"
	"time"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"0": 0, "0s": 0, "500ms": 500 * time.Millisecond, "1h30m": 90 * time.Minute, "7d": 7 * Day,
		"1.5d": 36 * time.Hour, ".5d": 12 * time.Hour, "1d12h1ms": 36*time.Hour + time.Millisecond,
		"1w": 7 * Day, "1.5w1d": 276 * time.Hour,
		"106751d23h47m16.854775807s": math.MaxInt64,
	} {
		if got, err := Parse(text); err != nil || got != want {
			t.Errorf("Parse(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
}

func TestParseRefuses(t *testing.T) {
	for cause, texts := range map[string][]string{
		"is not a duration": {"", "5", "d", "-1s", "+1s", "1y", "w", "1D", "1 s", "1s\n", "1e3s", ".s", "1..2s", "1h5"},
		"is too long":       {"106752d", "15251w", "106751d23h47m16.854775808s", "2562048h", strings.Repeat("9", 500) + "s"},
	} {
		for _, text := range texts {
			if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), cause) || len(err.Error()) > 120 {
				t.Errorf("Parse(%q) gave %v, want a short error saying it %s", text, err, cause)
			}
		}
	}
}

func TestFormat(t *testing.T) {
	for _, text := range []string{"0s", "1ms", "1.5s", "1m", "1m30s", "1h", "1d", "1d1m", "30d2h250ms"} {
		if d, err := Parse(text); err != nil || Format(d) != text {
			t.Errorf("%q came back as %q, %v", text, Format(d), err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"0", "1.5d", "1h30m", "3µs", "106751d23h47m16.854775807s"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := Parse(text)
		if want, stdErr := time.ParseDuration(text); stdErr == nil && want >= 0 && !strings.ContainsAny(text, "+-") && err == nil && got != want {
			t.Fatalf("Parse(%q) = %v, package time says %v", text, got, want)
		}
		if again, err := Parse(Format(got)); err != nil || again != got {
			t.Fatalf("%q is %v, written %q, read back as %v, %v", text, got, Format(got), again, err)
		}
	})
}
