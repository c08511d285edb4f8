package testenv

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/config/connect"
)

// Authority is a certificate authority that lasts for one test.
type Authority struct {
	t    testing.TB
	pair tls.Certificate
	file string
}

// NewAuthority makes an authority with a new key.
func NewAuthority(t testing.TB) *Authority {
	t.Helper()
	a := &Authority{t: t}
	files := a.sign(&x509.Certificate{
		Subject: pkix.Name{CommonName: "test authority"}, IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	})
	a.pair, a.file = a.load(files), files.CertFile
	return a
}

// Trust returns the settings of a client that trusts the authority and has no certificate.
func (a *Authority) Trust() connect.TLS { return connect.TLS{CAFile: a.file} }

// Issue writes a certificate with the subject CN=name, good for a client and for a server at 127.0.0.1 or name.
func (a *Authority) Issue(name string) connect.TLS {
	a.t.Helper()
	return a.sign(&x509.Certificate{
		Subject: pkix.Name{CommonName: name}, DNSNames: []string{name}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	})
}

// ServerConfig returns the TLS of a server with a newly issued certificate, which treats clients as clientAuth says.
func (a *Authority) ServerConfig(name string, clientAuth tls.ClientAuthType) *tls.Config {
	a.t.Helper()
	clients := x509.NewCertPool()
	clients.AddCert(a.pair.Leaf)
	return &tls.Config{Certificates: []tls.Certificate{a.load(a.Issue(name))}, ClientCAs: clients, ClientAuth: clientAuth}
}

func (a *Authority) sign(template *x509.Certificate) connect.TLS {
	a.t.Helper()
	template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), time.Now().Add(24*time.Hour)
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		a.t.Fatal(err)
	}
	parent, signer := a.pair.Leaf, a.pair.PrivateKey
	if parent == nil {
		parent, signer = template, key
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, parent, key.Public(), signer)
	if err != nil {
		a.t.Fatal(err)
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		a.t.Fatal(err)
	}
	write := func(kind string, der []byte) string {
		return WriteFile(a.t, string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	return connect.TLS{CAFile: a.file, CertFile: write("CERTIFICATE", certDER), KeyFile: write("PRIVATE KEY", keyDER)}
}

func (a *Authority) load(files connect.TLS) tls.Certificate {
	a.t.Helper()
	pair, err := tls.LoadX509KeyPair(files.CertFile, files.KeyFile)
	if err != nil {
		a.t.Fatal(err)
	}
	return pair
}
