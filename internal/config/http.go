package config

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
)

// HTTP says where the HTTP server listens and who may use it.
type HTTP struct {
	Addr          string   `env:"HTTP_ADDR" envDefault:"127.0.0.1:8080" help:"Address of the API, dashboard, metrics and probes; port 0 picks a free one."`
	AdvertiseURL  string   `env:"ADVERTISE_URL" help:"URL at which other replicas reach this one; by default the address it listens on, or this host's IP address if that is a wildcard."`
	Token         string   `env:"API_TOKEN" secret:"true" help:"Bearer token that /v1, pprof and calls between replicas must carry; the same on every replica."`
	AllowedHosts  []string `env:"HTTP_ALLOWED_HOSTS" help:"Further host names that a loopback listener without a token answers to, such as a local reverse proxy's; * allows any."`
	TLSCertFile   string   `env:"HTTP_TLS_CERT_FILE" help:"PEM certificate chain; with HTTP_TLS_KEY_FILE the server speaks HTTPS only, and rereads both when they change."`
	TLSKeyFile    string   `env:"HTTP_TLS_KEY_FILE" help:"PEM private key of HTTP_TLS_CERT_FILE."`
	TLSCAFile     string   `env:"HTTP_TLS_CA_FILE" help:"PEM authorities that sign the other replicas' certificates; by default the system's."`
	TLSServerName string   `env:"HTTP_TLS_SERVER_NAME" help:"Name to expect in the other replicas' certificates; by default the host of their ADVERTISE_URL."`
	Pprof         bool     `env:"PPROF" envDefault:"false" help:"Serve Go's profiler under /debug/pprof/."`
}

// Validate checks the settings without touching files or the network.
func (s HTTP) Validate() error {
	_, port, err := net.SplitHostPort(s.Addr)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return fmt.Errorf("SLIDESUM_HTTP_ADDR is %q; it must be host:port, such as 127.0.0.1:8080 or :8080", s.Addr)
	}
	if s.AdvertiseURL != "" {
		u, err := ParseURL(s.AdvertiseURL)
		if err != nil {
			return fmt.Errorf("SLIDESUM_ADVERTISE_URL %w", err)
		}
		if net.ParseIP(u.Hostname()).IsUnspecified() {
			return errors.New("SLIDESUM_ADVERTISE_URL names a wildcard address; give one that other replicas can connect to")
		}
		if s.TLSCertFile != "" && u.Scheme != "https" {
			return errors.New("SLIDESUM_ADVERTISE_URL must start with https:// when SLIDESUM_HTTP_TLS_CERT_FILE is set")
		}
	}
	if strings.ContainsFunc(s.Token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return errors.New("SLIDESUM_API_TOKEN must be printable ASCII without spaces, since it travels in an HTTP header")
	}
	if (s.TLSCertFile == "") != (s.TLSKeyFile == "") {
		return errors.New("SLIDESUM_HTTP_TLS_CERT_FILE and SLIDESUM_HTTP_TLS_KEY_FILE must be set together")
	}
	for _, host := range s.AllowedHosts {
		if strings.ContainsAny(host, ":/") {
			return fmt.Errorf("SLIDESUM_HTTP_ALLOWED_HOSTS holds %q; give host names with no scheme or port", host)
		}
	}
	return nil
}

// ParseURL checks the base URL of a replica. Its error reads on from the name of the thing checked, and never
// repeats the URL, which may hold a password.
func ParseURL(raw string) (*url.URL, error) {
	u, err := url.Parse(strings.TrimRight(raw, "/"))
	switch {
	case err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Hostname() == "":
		return nil, errors.New("must be an http:// or https:// URL with a host, such as http://10.0.0.5:8080")
	case u.User != nil || u.RawQuery != "" || u.ForceQuery || u.Fragment != "":
		return nil, errors.New("must hold no user name, password, query or fragment")
	}
	return u, nil
}
