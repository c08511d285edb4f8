package config

import (
	"strings"
	"testing"
	"time"
)

func TestPeriodsSetTheHorizon(t *testing.T) {
	const day = 24 * time.Hour
	for pairs, want := range map[string]time.Duration{
		"PERIODS=1h":                                   day,
		"PERIODS=24h,day":                              day,
		"PERIODS=36h":                                  36 * time.Hour,
		"PERIODS=day TIME_ZONE=Europe/Paris":           25 * time.Hour,
		"PERIODS=day TIME_ZONE=+02:00 TICK=2h":         26 * time.Hour,
		"PERIODS=week TIME_ZONE=Asia/Kolkata TICK=30m": 7*day + time.Hour,
		"PERIODS=month,1h":                             32 * day,
		"PERIODS=month HORIZON=31d":                    31 * day,
	} {
		spec := mustLoad(t, environ(pairs)).Spec
		if got := time.Duration(spec.Horizon*spec.TickMs) * time.Millisecond; got != want || spec.GraceMs != 60_000 {
			t.Errorf("%s gives a horizon of %v and a grace of %d ms, want %v and a minute", pairs, got, spec.GraceMs, want)
		}
	}
}

func TestPeriodAndDelayRefusals(t *testing.T) {
	checkRefusals(t, map[string]string{
		"PERIODS=year":                               "SLIDESUM_PERIODS month",
		"PERIODS=100":                                "SLIDESUM_PERIODS duration",
		"PERIODS=1500ms":                             "SLIDESUM_PERIODS SLIDESUM_TICK",
		"PERIODS=1h,60m":                             "SLIDESUM_PERIODS same",
		"PERIODS=day,day":                            "SLIDESUM_PERIODS same",
		"PERIODS=40000d":                             "SLIDESUM_PERIODS limit",
		"PERIODS=" + strings.Repeat("1h,", 9):        "SLIDESUM_PERIODS limit",
		"PERIODS=day WINDOWS=10":                     "SLIDESUM_PERIODS time",
		"PERIODS=day TICK=7s WINDOWS=7s":             "SLIDESUM_PERIODS SLIDESUM_TICK",
		"PERIODS=day TICK=1h TIME_ZONE=Asia/Kolkata": "SLIDESUM_TIME_ZONE +05:30",
		"PERIODS=month TICK=1h TIME_ZONE=Australia/Lord_Howe": "SLIDESUM_TICK +10:30",
		"PERIODS=month HORIZON=30d":                           "SLIDESUM_HORIZON month",
		"DELAY=-1s":                                           "SLIDESUM_DELAY",
		"DELAY=1s WINDOWS=10":                                 "SLIDESUM_DELAY time",
	})
}
