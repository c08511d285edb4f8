package api

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/slidesum/slidesum/internal/config"
)

// ClientTLS is the TLS configuration for calling a replica. With an empty caFile it trusts the system's authorities,
// and with an empty serverName it expects the host of the URL.
func ClientTLS(caFile, serverName string) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: serverName}
	if caFile == "" {
		return config, nil
	}
	pem, err := os.ReadFile(caFile)
	if err != nil {
		return nil, err
	}
	config.RootCAs = x509.NewCertPool()
	if !config.RootCAs.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s holds no PEM certificate", caFile)
	}
	return config, nil
}

// serverTLS returns nil for plain HTTP.
func serverTLS(s config.HTTP, log *slog.Logger) (*tls.Config, error) {
	if s.TLSCertFile == "" {
		return nil, nil
	}
	pair := &keyPair{certFile: s.TLSCertFile, keyFile: s.TLSKeyFile}
	if _, err := pair.current(); err != nil {
		return nil, fmt.Errorf("SLIDESUM_HTTP_TLS_CERT_FILE and SLIDESUM_HTTP_TLS_KEY_FILE: %w", err)
	}
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			cert, err := pair.current()
			if err != nil {
				log.Warn("keeping the previous HTTP certificate", "error", err)
			}
			return cert, nil
		},
	}, nil
}

// keyPair follows a certificate that is renewed in place.
type keyPair struct {
	certFile, keyFile string

	mu       sync.Mutex
	cert     *tls.Certificate
	modified [2]time.Time // of the two files when they were last read
}

// current returns the newest certificate that loaded, with the error of a change that did not. A renewal caught
// between its two files fails once, and is read again when the second one changes.
func (p *keyPair) current() (*tls.Certificate, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	var modified [2]time.Time
	for i, name := range []string{p.certFile, p.keyFile} {
		if info, err := os.Stat(name); err == nil {
			modified[i] = info.ModTime()
		}
	}
	if p.cert != nil && modified == p.modified {
		return p.cert, nil
	}
	p.modified = modified
	cert, err := tls.LoadX509KeyPair(p.certFile, p.keyFile)
	if err == nil {
		p.cert = &cert
	}
	return p.cert, err
}
