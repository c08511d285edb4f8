package registry

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
)

const (
	unknownWait, unknownRefuse = "wait", "refuse"
	useGlobalID, useContentID  = "globalId", "contentId"
)

// Settings says where the Schema Registry is and how to log in to it.
type Settings struct {
	URL      string `env:"SCHEMA_REGISTRY_URL" secret:"true" help:"Comma-separated http or https URLs of a Schema Registry, for Avro, Protobuf and JSON Schema."`
	Username string `env:"SCHEMA_REGISTRY_USERNAME" help:"User name or API key for the registry's basic authentication."`
	Password string `env:"SCHEMA_REGISTRY_PASSWORD" secret:"true" help:"Password or API secret for the registry's basic authentication."`
	Token    string `env:"SCHEMA_REGISTRY_TOKEN" secret:"true" help:"Bearer token for the registry, instead of a user name and password."`
	CAFile   string `env:"SCHEMA_REGISTRY_TLS_CA_FILE" help:"PEM file of the authorities that may sign the registry's certificate, instead of the system's."`
	CertFile string `env:"SCHEMA_REGISTRY_TLS_CERT_FILE" help:"PEM file of a client certificate for the registry."`
	KeyFile  string `env:"SCHEMA_REGISTRY_TLS_KEY_FILE" help:"PEM file of that certificate's private key."`
	// These two have no literal default, which would count as being set without a URL.
	UnknownID string `env:"SCHEMA_REGISTRY_UNKNOWN_ID" derived:"refuse on 404, wait on 403" help:"wait or refuse: what becomes of a record whose schema the registry does not have, or does not show to these credentials."`
	UseID     string `env:"SCHEMA_REGISTRY_USE_ID" derived:"by the id's size" help:"globalId or contentId: what the id at the start of a record is, as in the apicurio.registry.use-id of its producer. Only for Apicurio."`
}

// Validate reports the first bad or conflicting setting. It reads no files.
func (s Settings) Validate() error {
	if s.URL == "" {
		if s != (Settings{}) {
			return errors.New("SLIDESUM_SCHEMA_REGISTRY_URL is not set, but other SLIDESUM_SCHEMA_REGISTRY_ settings are")
		}
		return nil
	}
	urls, err := s.urls()
	if err != nil {
		return err
	}
	switch {
	case !isEmptyOr(s.UnknownID, unknownWait, unknownRefuse):
		return fmt.Errorf("SLIDESUM_SCHEMA_REGISTRY_UNKNOWN_ID is %.40q; it must be wait or refuse", s.UnknownID)
	case !isEmptyOr(s.UseID, useGlobalID, useContentID):
		return fmt.Errorf("SLIDESUM_SCHEMA_REGISTRY_USE_ID is %.40q; it must be globalId or contentId", s.UseID)
	case s.Password != "" && s.Username == "":
		return errors.New("SLIDESUM_SCHEMA_REGISTRY_PASSWORD needs SLIDESUM_SCHEMA_REGISTRY_USERNAME")
	case s.Token != "" && s.Username != "":
		return errors.New("SLIDESUM_SCHEMA_REGISTRY_TOKEN and SLIDESUM_SCHEMA_REGISTRY_USERNAME are two ways to log in: set one")
	case (s.CertFile == "") != (s.KeyFile == ""):
		return errors.New("SLIDESUM_SCHEMA_REGISTRY_TLS_CERT_FILE and SLIDESUM_SCHEMA_REGISTRY_TLS_KEY_FILE must be set together")
	}
	for _, u := range urls {
		if s.UseID != "" && !apicurioPath.MatchString(u.Path) {
			return errors.New("SLIDESUM_SCHEMA_REGISTRY_USE_ID needs a SLIDESUM_SCHEMA_REGISTRY_URL of Apicurio, such as http://registry:8080/apis/registry/v2")
		}
		if u.User != nil && (s.Username != "" || s.Token != "") {
			return errors.New("SLIDESUM_SCHEMA_REGISTRY_URL holds credentials, and so does another SLIDESUM_SCHEMA_REGISTRY_ setting: keep one")
		}
		if u.Scheme != "https" && (s.CAFile != "" || s.CertFile != "") {
			return errors.New("SLIDESUM_SCHEMA_REGISTRY_URL must be https when a SLIDESUM_SCHEMA_REGISTRY_TLS_ setting is set")
		}
	}
	return nil
}

func isEmptyOr(value, first, second string) bool {
	return value == "" || strings.EqualFold(value, first) || strings.EqualFold(value, second)
}

func (s Settings) urls() ([]*url.URL, error) {
	var urls []*url.URL
	for text := range strings.SplitSeq(s.URL, ",") {
		u, err := url.Parse(strings.TrimRight(strings.TrimSpace(text), "/"))
		// Neither the text nor the parser's error is repeated: both may hold a password.
		if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Host == "" || u.RawQuery != "" || u.Fragment != "" || strings.Contains(u.Path, "@") {
			return nil, errors.New("SLIDESUM_SCHEMA_REGISTRY_URL must be URLs such as https://registry:8081, with any password in them percent-encoded")
		}
		urls = append(urls, u)
	}
	return urls, nil
}

func (s Settings) tlsConfig() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if s.CAFile != "" {
		pem, err := os.ReadFile(s.CAFile)
		if err != nil {
			return nil, fmt.Errorf("SLIDESUM_SCHEMA_REGISTRY_TLS_CA_FILE: %w", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("SLIDESUM_SCHEMA_REGISTRY_TLS_CA_FILE: %q holds no PEM certificate", s.CAFile)
		}
	}
	if s.CertFile != "" {
		load := func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			pair, err := tls.LoadX509KeyPair(s.CertFile, s.KeyFile)
			return &pair, err
		}
		if _, err := load(nil); err != nil {
			return nil, fmt.Errorf("SLIDESUM_SCHEMA_REGISTRY_TLS_CERT_FILE and SLIDESUM_SCHEMA_REGISTRY_TLS_KEY_FILE: %w", err)
		}
		config.GetClientCertificate = load // read at each handshake, so a renewed certificate needs no restart
	}
	return config, nil
}
