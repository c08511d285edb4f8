package api

import (
	"bytes"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/config"
)

func TestReadinessIsApartFromLiveness(t *testing.T) {
	c := newCluster(t, hourOfSeconds, 1, 1, config.HTTP{})
	r := c.replicas[0]
	get[any](r, "/readyz")
	c.change(func() { r.notReady = errors.New("partition 0 is replaying") })
	r.refuses("/readyz", http.StatusServiceUnavailable, "partition 0 is replaying")
	get[any](r, "/healthz")
}

func TestListenNamesTheSettingOfAPortInUse(t *testing.T) {
	var logged bytes.Buffer
	log := slog.New(slog.NewTextHandler(&logged, nil))
	first, err := Listen(config.HTTP{Addr: "127.0.0.1:0"}, log)
	must(t, err)
	taken := config.HTTP{Addr: strings.TrimPrefix(first.URL(), "http://")}
	if _, err := Listen(taken, log); err == nil || !strings.Contains(err.Error(), "SLIDESUM_HTTP_ADDR") {
		t.Errorf("second Listen: %v", err)
	}
	must(t, first.listener.Close())
	if logged.Len() > 0 {
		t.Errorf("a loopback listener logged %s", &logged)
	}
}

func TestAdvertisedURL(t *testing.T) {
	for _, c := range []struct {
		settings         config.HTTP
		bound, addresses string
		want             string
	}{
		{config.HTTP{Addr: "localhost:0"}, "127.0.0.1", "", "http://localhost:81"},
		{config.HTTP{Addr: "[::1]:0", TLSCertFile: "c"}, "::1", "", "https://[::1]:81"},
		{config.HTTP{Addr: ":0", AdvertiseURL: "https://a.example/x/"}, "::", "", "https://a.example/x"},
		{config.HTTP{Addr: ":0"}, "::", "127.0.0.1 fe80::1 2001:db8::1 192.0.2.7", "http://192.0.2.7:81"},
		{config.HTTP{Addr: ":0"}, "::", "127.0.0.1 2001:db8::1 2001:db8::2", "http://[2001:db8::1]:81"},
		{config.HTTP{Addr: "0.0.0.0:0"}, "0.0.0.0", "", "http://127.0.0.1:81"},
	} {
		got := advertisedURL(c.settings, &net.TCPAddr{IP: net.ParseIP(c.bound), Port: 81}, func() (addrs []net.Addr, _ error) {
			for ip := range strings.FieldsSeq(c.addresses) {
				addrs = append(addrs, &net.IPNet{IP: net.ParseIP(ip)})
			}
			return addrs, nil
		})
		if got != c.want {
			t.Errorf("%+v with addresses %q: got %s, want %s", c.settings, c.addresses, got, c.want)
		}
	}
}

func TestWarnsOfAnOpenListenerWithNoToken(t *testing.T) {
	for token, warns := range map[string]bool{"": true, "hunter2": false} {
		var logged bytes.Buffer
		s := Server{settings: config.HTTP{Addr: ":80", Token: token}, log: slog.New(slog.NewTextHandler(&logged, nil))}
		s.boundTo(&net.TCPAddr{IP: net.IPv6unspecified, Port: 80})
		if strings.Contains(logged.String(), "SLIDESUM_API_TOKEN") != warns {
			t.Errorf("with token %q it logged %q", token, &logged)
		}
		if s.newGuard().hosts != nil {
			t.Error("a listener beyond loopback cannot know its names, yet checks them")
		}
	}
}
