package main

import (
	"fmt"
	"strings"
	"testing"
)

func TestPlanFromAKeyCount(t *testing.T) {
	environ := map[string]string{"SLIDESUM_WINDOWS": "1m,1h", "SLIDESUM_MAX_ERROR": "7"}
	// A busy key has a row every 10 s, and 3600 int64s are 28.8 kB.
	launch(t, environ, "", "plan", "--keys", "10", "--grace", "30s", "--late", "2.5").ends(0, "Late by up to 30s: 2.5%.")
	launch(t, environ, "", "plan", "--keys", "1000000", "--rate", "1e8", "--max-error", "2.5%").
		ends(0, "Keys: 1,000,000. Events a second for each: 100,", "Windows: 1m, 1h.", "MAX_ERROR=2.5%", "exact (MAX_ERROR=0)", "28.8 GB", "lower bound B")
}

func TestPlanFromAFile(t *testing.T) {
	var file strings.Builder
	file.WriteString("key,time_ms,value\n")
	for second := 199; second >= 0; second-- {
		fmt.Fprintf(&file, "a,%d,255\nb,%[1]d,256\n", 1_700_000_000_000+second*1000)
	}
	// Only a is in range. Its 100 ticks of 8 bits are 100 bytes.
	flags := []string{"plan", "--file", "-", "--windows", "100s", "--max-error", "0", "--max-value", "255"}
	launch(t, nil, file.String(), flags...).ends(0, "400 events over 3m19s", "Live keys: 1.", " 100 B", "200 out_of_range of 400")
	launch(t, nil, file.String(), append(flags, "--keys", "5000")...).ends(0, "Live keys: 5,000.", " 500 kB")
	launch(t, nil, file.String(), append(flags, "--standby", "1")...).ends(0, "needs 2 replicas", "1.5 times the owners'", "each event 2 times")
	launch(t, nil, file.String(), "plan", "--file", "-").ends(0, "does not fill the horizon")
	launch(t, nil, file.String(), "plan", "--file", "-", "--max-value", "1").ends(exitFailure, "refuse every event")
}

func TestPlanNamesAMistake(t *testing.T) {
	for text, args := range map[string][]string{
		"--keys, or a sample":    {},
		"--keys must be":         {"--keys", "0"},
		"--rate must be":         {"--keys", "1", "--rate", "NaN"},
		"--late must be":         {"--keys", "1", "--late", "101"},
		"--late cannot go":       {"--file", "x", "--late", "1"},
		"--rate cannot go":       {"--file", "x", "--rate", "1"},
		"needs a path in --file": {"--keys", "1", "--count-rows"},
	} {
		launch(t, nil, "", append([]string{"plan"}, args...)...).ends(exitMisuse, text)
	}
	launch(t, nil, "", "plan", "--keys", "1", "--max-error", "lots").ends(exitFailure, "SLIDESUM_MAX_ERROR")
	launch(t, nil, "", "plan", "--keys", "1", "--windows", "3000d").ends(exitFailure, "too long")
}
