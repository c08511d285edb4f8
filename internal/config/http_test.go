package config

import (
	"strings"
	"testing"
)

func TestHTTPNamesTheSettingAndKeepsSecrets(t *testing.T) {
	for _, c := range []struct {
		s    HTTP
		want string
	}{
		{HTTP{Addr: ":0"}, ""},
		{HTTP{Addr: "[::1]:8080", AdvertiseURL: "https://a.example/slidesum/", Token: "hunter2"}, ""},
		{HTTP{Addr: "8080"}, "SLIDESUM_HTTP_ADDR"},
		{HTTP{Addr: "localhost:65536"}, "SLIDESUM_HTTP_ADDR"},
		{HTTP{Addr: ":0", AdvertiseURL: "a.example:8080"}, "SLIDESUM_ADVERTISE_URL"},
		{HTTP{Addr: ":0", AdvertiseURL: "http://0.0.0.0:8080"}, "SLIDESUM_ADVERTISE_URL"},
		{HTTP{Addr: ":0", AdvertiseURL: "http://me:hunter2@a.example"}, "SLIDESUM_ADVERTISE_URL"},
		{HTTP{Addr: ":0", AdvertiseURL: "http://a.example", TLSCertFile: "c", TLSKeyFile: "k"}, "SLIDESUM_ADVERTISE_URL"},
		{HTTP{Addr: ":0", Token: "hunter2\n"}, "SLIDESUM_API_TOKEN"},
		{HTTP{Addr: ":0", TLSCertFile: "c"}, "SLIDESUM_HTTP_TLS_KEY_FILE"},
		{HTTP{Addr: ":0", AllowedHosts: []string{"a.example:80"}}, "SLIDESUM_HTTP_ALLOWED_HOSTS"},
	} {
		err := c.s.Validate()
		if (err == nil) != (c.want == "") {
			t.Errorf("%+v: got %v, want an error naming %q", c.s, err, c.want)
		} else if err != nil && (!strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "hunter2")) {
			t.Errorf("%+v: %q should name %s and no secret", c.s, err, c.want)
		}
	}
}
