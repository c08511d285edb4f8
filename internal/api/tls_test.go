package api

import (
	"log/slog"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/testenv"
)

// certified returns settings with a certificate for name, from a new authority that they trust.
func certified(t *testing.T, name string) config.HTTP {
	authority := testenv.NewAuthority(t)
	issued := authority.Issue(name)
	return config.HTTP{Addr: "127.0.0.1:0", TLSCertFile: issued.CertFile, TLSKeyFile: issued.KeyFile, TLSCAFile: authority.Trust().CAFile, TLSServerName: name}
}

func TestReplicasVerifyEachOtherOverTLS(t *testing.T) {
	c := newCluster(t, hourOfSeconds, 2, 2, certified(t, "slidesum.test"))
	c.add(1, "a", t0, 5)
	if got := get[wholeSum](c.replicas[0], everyQuery[0]); got.Sum != 5 || !strings.HasPrefix(c.replicas[1].url, "https://") {
		t.Errorf("got %+v from %s", got, c.replicas[1].url)
	}
	stranger := c.start(hourOfSeconds, certified(t, "slidesum.test"))
	stranger.refuses(everyQuery[0], http.StatusServiceUnavailable, "unknown authority")
}

func TestARenewedCertificateIsPickedUp(t *testing.T) {
	s, renewed := certified(t, "old.test"), certified(t, "new.test")
	replace := func(old, with string) {
		later := time.Now().Add(time.Hour)
		must(t, os.Rename(with, old))
		must(t, os.Chtimes(old, later, later))
	}
	config, err := serverTLS(s, slog.New(slog.DiscardHandler))
	must(t, err)
	expect := func(name string) {
		t.Helper()
		cert, err := config.GetCertificate(nil)
		must(t, err)
		must(t, cert.Leaf.VerifyHostname(name))
	}
	expect("old.test")
	replace(s.TLSCertFile, renewed.TLSCertFile)
	expect("old.test")
	replace(s.TLSKeyFile, renewed.TLSKeyFile)
	expect("new.test")
}

func TestBadTLSFilesStopTheStart(t *testing.T) {
	good := certified(t, "slidesum.test")
	badKey, badCA := good, good
	badKey.TLSKeyFile, badCA.TLSCAFile = good.TLSCertFile, good.TLSKeyFile
	for name, s := range map[string]config.HTTP{"SLIDESUM_HTTP_TLS_KEY_FILE": badKey, "SLIDESUM_HTTP_TLS_CA_FILE": badCA} {
		if _, err := Listen(s, slog.New(slog.DiscardHandler)); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("got %v, want an error naming %s", err, name)
		}
	}
}
