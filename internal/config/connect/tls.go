package connect

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
)

// TLS says whom a client trusts and how it proves who it is. The zero value trusts the system's authorities.
type TLS struct {
	CAFile     string `env:"CA_FILE" help:"PEM authorities that sign the servers' certificates; by default the system's."`
	CertFile   string `env:"CERT_FILE" help:"PEM client certificate for mutual TLS, read again for each new connection."`
	KeyFile    string `env:"KEY_FILE" help:"Unencrypted PEM private key of the client certificate."`
	ServerName string `env:"SERVER_NAME" help:"Name to expect in the servers' certificates; by default the host connected to."`
}

// validate and config take the prefix that the settings' names share, for their messages.
func (t TLS) validate(prefix string) error {
	if (t.CertFile == "") != (t.KeyFile == "") {
		return fmt.Errorf("%sCERT_FILE and %[1]sKEY_FILE must be set together", prefix)
	}
	return nil
}

func (t TLS) config(prefix string) (*tls.Config, error) {
	roots, err := readAuthorities(prefix+"CA_FILE", t.CAFile)
	if err != nil {
		return nil, err
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: roots, ServerName: t.ServerName}
	if t.CertFile == "" {
		return config, nil
	}
	// Certificates are often replaced in place long before the process ends, so each handshake reads the files.
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		pair, err := tls.LoadX509KeyPair(t.CertFile, t.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("%sCERT_FILE and %[1]sKEY_FILE: %w", prefix, withoutPath(err))
		}
		return &pair, nil
	}
	if _, err := config.GetClientCertificate(nil); err != nil {
		return nil, err
	}
	return config, nil
}

// readAuthorities returns nil, which stands for the system's authorities, if path is empty.
func readAuthorities(setting, path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	pem, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", setting, withoutPath(err))
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s: %q holds no PEM certificate", setting, path)
	}
	return pool, nil
}
