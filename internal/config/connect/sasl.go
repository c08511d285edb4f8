package connect

import (
	"errors"
	"fmt"
	"strings"

	"github.com/twmb/franz-go/pkg/sasl"
	"github.com/twmb/franz-go/pkg/sasl/plain"
	"github.com/twmb/franz-go/pkg/sasl/scram"
)

const (
	plainMechanism    = "PLAIN"
	scram256Mechanism = "SCRAM-SHA-256"
	scram512Mechanism = "SCRAM-SHA-512"
	oauthMechanism    = "OAUTHBEARER"
	mskMechanism      = "AWS_MSK_IAM"
)

// SASL says how to sign in to the brokers. The zero value does not sign in.
type SASL struct {
	Mechanism string `env:"KAFKA_SASL_MECHANISM" help:"PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, OAUTHBEARER, or AWS_MSK_IAM for Amazon MSK."`
	Username  string `env:"KAFKA_SASL_USERNAME" help:"User name for PLAIN and SCRAM."`
	Password  string `env:"KAFKA_SASL_PASSWORD" secret:"true" help:"Password for PLAIN and SCRAM."`
	OAuth     OAuth
}

// SendsSecret reports whether signing in puts a reusable secret on the wire, as SCRAM does not.
func (s SASL) SendsSecret() bool {
	return s.name() == plainMechanism || s.name() == oauthMechanism || s.name() == mskMechanism
}

func (s SASL) name() string { return strings.ToUpper(s.Mechanism) }

func (s SASL) validate() error {
	hasUser := s.Username != "" || s.Password != ""
	switch s.name() {
	case "":
		if hasUser {
			return errors.New("SLIDESUM_KAFKA_SASL_USERNAME and SLIDESUM_KAFKA_SASL_PASSWORD need SLIDESUM_KAFKA_SASL_MECHANISM: PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512")
		}
	case plainMechanism, scram256Mechanism, scram512Mechanism:
		if s.Username == "" || s.Password == "" {
			return fmt.Errorf("SLIDESUM_KAFKA_SASL_MECHANISM=%s needs SLIDESUM_KAFKA_SASL_USERNAME and SLIDESUM_KAFKA_SASL_PASSWORD", s.name())
		}
	case oauthMechanism:
		if hasUser {
			return errors.New("SLIDESUM_KAFKA_SASL_MECHANISM=OAUTHBEARER takes the SLIDESUM_KAFKA_OAUTH_ settings, not SLIDESUM_KAFKA_SASL_USERNAME or SLIDESUM_KAFKA_SASL_PASSWORD")
		}
		return s.OAuth.validate()
	case mskMechanism:
		if hasUser {
			return errors.New("SLIDESUM_KAFKA_SASL_MECHANISM=AWS_MSK_IAM takes AWS's own credentials, not SLIDESUM_KAFKA_SASL_USERNAME or SLIDESUM_KAFKA_SASL_PASSWORD")
		}
	default:
		return fmt.Errorf("SLIDESUM_KAFKA_SASL_MECHANISM is %.40q; it must be PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, OAUTHBEARER or AWS_MSK_IAM", s.Mechanism)
	}
	if s.OAuth.TokenFile != "" || s.OAuth.hasClient() || len(s.OAuth.Extensions) > 0 {
		return errors.New("the SLIDESUM_KAFKA_OAUTH_ settings need SLIDESUM_KAFKA_SASL_MECHANISM=OAUTHBEARER")
	}
	return nil
}

func (s SASL) mechanism() (sasl.Mechanism, error) {
	switch s.name() {
	case plainMechanism:
		return plain.Auth{User: s.Username, Pass: s.Password}.AsMechanism(), nil
	case scram256Mechanism:
		return scram.Auth{User: s.Username, Pass: s.Password}.AsSha256Mechanism(), nil
	case scram512Mechanism:
		return scram.Auth{User: s.Username, Pass: s.Password}.AsSha512Mechanism(), nil
	case oauthMechanism:
		return s.OAuth.mechanism()
	case mskMechanism:
		return mskIAM()
	}
	return nil, nil
}
