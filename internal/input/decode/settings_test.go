package decode

import (
	"strings"
	"testing"
)

func TestBadSettingsAreNamed(t *testing.T) {
	if err := DefaultSettings().Validate(); err != nil {
		t.Fatal(err)
	}
	for _, assignments := range []string{
		"VALUE_FORMAT=avro", "KEY_FORMAT=uuid", "DEBEZIUM=yes", "VALUE_ROUNDING=up", "VALUE_SCALE=-1", "VALUE_SCALE=19",
		"VALUE_FIELD=a..b", "KEY_FIELD=.a", "TIME_FIELD=$.ts", "VALUE_FIELD=a" + strings.Repeat(".a", maxPathNames),
		"TIME_FORMAT=seconds", "TIME_FORMAT=15:04", "TIME_FORMAT=%Y-%m", "TIME_FORMAT=%Y-%m-%d%", "TIME_FORMAT=%Q", "TIME_FORMAT=yyyy-mm-dd",
		"TIME_FORMAT=yyyy-MM-dd'Thh", "TIME_FORMAT=yyyy-MM-dd_hh:mm", "TIME_FORMAT=2026-12-20",
		"TIME_ZONE=Mars/Olympus", "TIME_ZONE=Local", "TIME_ZONE=+25:00", "TIME_ZONE=../etc",
		"MAX_KEY_BYTES=0", "MAX_KEY_BYTES=65536", "MAX_RECORD_BYTES=0", "MAX_BATCH_BYTES=10 MAX_RECORD_BYTES=11",
		"VALUE_FORMAT=int64 KEY_FIELD=k", "VALUE_FORMAT=int32 TIME_FIELD=t", "VALUE_FORMAT=count VALUE_SCALE=2", "KEY_FORMAT=int64 KEY_FIELD=k",
	} {
		_, err := New(parseSettings(t, assignments), nil, nil)
		for assignment := range strings.FieldsSeq(assignments) {
			if name, _, _ := strings.Cut(assignment, "="); err == nil || !strings.Contains(err.Error(), "SLIDESUM_"+name) {
				t.Errorf("%s: got %v, want it to name %s", assignments, err, name)
			}
		}
	}
}
