package config

import (
	"math"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/window"
	"github.com/slidesum/slidesum/ranker"
)

func TestSpec(t *testing.T) {
	for pairs, want := range map[string]window.Spec{
		"WINDOWS=7d,1500ms TICK=500ms HORIZON=8d GRACE=0 MAX_CLOCK_SKEW=123ms MAX_ERROR=0.07% VALUE_SCALE=2": {
			Windows: []window.Window{{Name: "7d", Length: 1_209_600}, {Name: "1500ms", Length: 3}}, Horizon: 1_382_400,
			TickMs: 500, SkewMs: 123, EmitEveryMs: 10_000, Set: measure.OneSum(2, 0, 0.0007), MaxKeys: 5_000_000,
		},
		"TICK=1h MAX_ERROR=0 MAX_KEYS=1": {
			Windows: []window.Window{{Name: "1h", Length: 1}, {Name: "24h", Length: 24}}, Horizon: 24,
			TickMs: 3_600_000, GraceMs: 60_000, SkewMs: 60_000, EmitEveryMs: 3_600_000, Set: measure.OneSum(0, 0, 0), MaxKeys: 1,
		},
		"TICK=3s WINDOWS=1m MAX_ERROR=9223372036854775807": {
			Windows: []window.Window{{Name: "1m", Length: 20}}, Horizon: 20,
			TickMs: 3000, GraceMs: 60_000, SkewMs: 60_000, EmitEveryMs: 12_000, Set: measure.OneSum(0, math.MaxInt64, 0), MaxKeys: 5_000_000,
		},
		"WINDOWS=1000,10 HORIZON=5000 EMIT_EVERY=0 KEY_TTL=1d MAX_VALUE=1 MAX_ERROR=15 OUTPUT_TOPIC=s.{window}": {
			Windows: []window.Window{{Name: "1000", Length: 1000}, {Name: "10", Length: 10}}, Count: true, PerWindow: true, Horizon: 5000,
			TickMs: 1000, GraceMs: 60_000, SkewMs: 60_000, KeyTTLMs: 86_400_000, Set: measure.OneSum(0, 15, 0), MaxValue: 1, MaxKeys: 5_000_000,
		},
	} {
		want.PlainKeying = true
		if got := mustLoad(t, environ(pairs)).Spec; !reflect.DeepEqual(got, want) {
			t.Errorf("%s:\n got %+v\nwant %+v", pairs, got, want)
		}
	}
}

func TestSpecRefusals(t *testing.T) {
	var many []string
	for n := range maxWindows + 1 {
		many = append(many, strconv.Itoa(n+1))
	}
	mustLoad(t, environ("WINDOWS="+strings.Join(many[1:], ",")))
	checkRefusals(t, map[string]string{
		"WINDOWS=" + strings.Join(many, ","):   "SLIDESUM_WINDOWS 32",
		"WINDOWS=" + strings.Repeat("1s", 9e4): "SLIDESUM_WINDOWS longer",
		"WINDOWS=,":                            "SLIDESUM_WINDOWS",
		"WINDOWS=1m,100":                       "SLIDESUM_WINDOWS mixed",
		"WINDOWS=100,1m":                       "SLIDESUM_WINDOWS mixed",
		"WINDOWS=1m,60s":                       "SLIDESUM_WINDOWS same",
		"WINDOWS=0":                            "SLIDESUM_WINDOWS",
		"WINDOWS=0s":                           "SLIDESUM_WINDOWS positive",
		"WINDOWS=-1m":                          "SLIDESUM_WINDOWS",
		"WINDOWS=1500ms":                       "SLIDESUM_WINDOWS SLIDESUM_TICK",
		"WINDOWS=36501d":                       "SLIDESUM_WINDOWS limit",
		"WINDOWS=99999999999999999999":         "SLIDESUM_WINDOWS events",
		"HORIZON=1h":                           "SLIDESUM_HORIZON 24h",
		"HORIZON=100000":                       "SLIDESUM_HORIZON mixed",
		"WINDOWS=10 HORIZON=1h":                "SLIDESUM_HORIZON mixed",
		"TICK=0":                               "SLIDESUM_TICK",
		"TICK=1500us":                          "SLIDESUM_TICK milliseconds",
		"TICK=7s":                              "SLIDESUM_TICK SLIDESUM_WINDOWS",
		"TICK=1m EMIT_EVERY=10s":               "SLIDESUM_EMIT_EVERY SLIDESUM_TICK",
		"EMIT_EVERY=0":                         "SLIDESUM_EMIT_EVERY count",
		"KEY_TTL=1h":                           "SLIDESUM_KEY_TTL count",
		"GRACE=-1s":                            "SLIDESUM_GRACE",
		"MAX_CLOCK_SKEW=999999d":               "SLIDESUM_MAX_CLOCK_SKEW",
		"MAX_ERROR=-1":                         "SLIDESUM_MAX_ERROR",
		"MAX_ERROR=0.01":                       "SLIDESUM_MAX_ERROR percentage",
		"MAX_ERROR=NaN%":                       "SLIDESUM_MAX_ERROR",
		"MAX_ERROR=100.1%":                     "SLIDESUM_MAX_ERROR",
		"MAX_ERROR=9223372036854775808":        "SLIDESUM_MAX_ERROR",
		"MAX_VALUE=0":                          "SLIDESUM_MAX_VALUE",
		"MAX_VALUE=9223372036854775808":        "SLIDESUM_MAX_VALUE",
		"MAX_KEYS=0":                           "SLIDESUM_MAX_KEYS",
		"MAX_KEYS=2147483648":                  "SLIDESUM_MAX_KEYS",
	})
}

// Whatever Load accepts must make a ranker, and whatever it refuses must be refused by name.
func FuzzSpec(f *testing.F) {
	f.Add("1m,5m", "1s", "1h", "1%", "10s", "1m")
	f.Add("100,7", "", "1000", "3", "0", "")
	f.Add("36500d", "1ms", "", "100%", "36500d", "36500d")
	f.Fuzz(func(t *testing.T, windows, tick, horizon, maxError, emitEvery, grace string) {
		s, _, err := LoadRequiring(map[string]string{
			"SLIDESUM_WINDOWS": windows, "SLIDESUM_TICK": tick, "SLIDESUM_HORIZON": horizon,
			"SLIDESUM_MAX_ERROR": maxError, "SLIDESUM_EMIT_EVERY": emitEvery, "SLIDESUM_GRACE": grace,
		})
		if err != nil {
			if !strings.HasPrefix(err.Error(), Prefix) || strings.ContainsAny(err.Error(), "\n\x1b") {
				t.Fatalf("%q is not one line that starts with a setting", err)
			}
			return
		}
		spec := s.Spec
		for _, w := range spec.Windows {
			if w.Length < 1 || w.Length > spec.Horizon {
				t.Fatalf("window out of range in %+v", spec)
			}
		}
		if !spec.Count && (spec.EmitEveryMs < 1 || spec.EmitEveryMs%spec.TickMs != 0) {
			t.Fatalf("emits between ticks in %+v", spec)
		}
		if _, err := ranker.NewPolicy(ranker.Config{Horizon: spec.Horizon, Grace: spec.GraceMs / spec.TickMs, MaxError: spec.Aggregates[0].MaxError, MaxShare: spec.Aggregates[0].MaxShare}); err != nil {
			t.Fatalf("%+v: %v", spec, err)
		}
	})
}
