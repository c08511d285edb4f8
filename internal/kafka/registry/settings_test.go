package registry

import (
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/testenv"
)

func TestBadSettingsAreNamedWithoutTheirSecrets(t *testing.T) {
	const https = "https://127.0.0.1:8081"
	notPEM := testenv.WriteFile(t, "hunter2")
	for s, want := range map[Settings]string{
		{Username: "u"}:                                        "URL",
		{URL: "127.0.0.1:8081"}:                                "URL",
		{URL: https + ","}:                                     "URL",
		{URL: "https://u:hunter2%@127.0.0.1"}:                  "URL",
		{URL: "https://u:12/hunter2@127.0.0.1"}:                "URL",
		{URL: https + "?token=hunter2"}:                        "URL",
		{URL: "https://u:hunter2@127.0.0.1", Token: "hunter2"}: "URL",
		{URL: "http://127.0.0.1", CAFile: notPEM}:              "URL",
		{URL: https, Password: "hunter2"}:                      "USERNAME",
		{URL: https, Username: "u", Token: "hunter2"}:          "TOKEN",
		{URL: https, CertFile: notPEM}:                         "TLS_KEY_FILE",
		{URL: https, CertFile: notPEM, KeyFile: notPEM}:        "TLS_CERT_FILE",
		{URL: https, CAFile: notPEM}:                           "TLS_CA_FILE",
		{URL: https, CAFile: notPEM + ".absent"}:               "TLS_CA_FILE",
	} {
		if _, err := New(s); err == nil || !strings.Contains(err.Error(), "SLIDESUM_SCHEMA_REGISTRY_"+want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%+v: got %v, want it to name %s", s, err, want)
		}
	}
}
