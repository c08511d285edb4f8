package spelling

import (
	"strings"
	"testing"
)

func TestNearest(t *testing.T) {
	known := []string{"windows", "kafka_sasl_password", "horizon", "data.amount", "len"}
	for _, test := range []struct {
		name, want string
		alike      bool
	}{
		{"WINDOW", "windows", true},
		{"horison", "horizon", true},
		{"password", "kafka_sasl_password", true},
		{"amount", "data.amount", true},
		{"length", "len", true},
		{"xyz", "len", false},
		{strings.Repeat("q", 1<<20), "windows", false},
	} {
		if got, alike := Nearest(test.name, known); got != test.want || alike != test.alike {
			t.Errorf("Nearest(%.20q) = %q, %t, want %q, %t", test.name, got, alike, test.want, test.alike)
		}
	}
	if got, alike := Nearest("a", nil); got != "" || alike {
		t.Errorf("the nearest of no names is %q, %t", got, alike)
	}
}
