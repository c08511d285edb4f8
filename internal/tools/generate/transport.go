package generate

import (
	"context"
	"net"
	"strconv"

	"github.com/segmentio/kafka-go"
	kafkasasl "github.com/segmentio/kafka-go/sasl"
	"github.com/twmb/franz-go/pkg/sasl"

	"github.com/slidesum/slidesum/internal/config/connect"
)

// Transport returns what a kafka-go Writer needs to connect; its Addr is kafka.TCP(k.Addresses()...).
func Transport(k connect.Kafka) (*kafka.Transport, error) {
	tlsConfig, mechanism, err := k.Security()
	if err != nil {
		return nil, err
	}
	transport := &kafka.Transport{ClientID: k.ClientID, DialTimeout: connect.DialTimeout, TLS: tlsConfig}
	if mechanism != nil {
		transport.SASL = adaptedMechanism{mechanism}
	}
	return transport, nil
}

// adaptedMechanism lends franz-go's SASL to kafka-go, which has no OAUTHBEARER or AWS_MSK_IAM of its own.
type adaptedMechanism struct{ sasl.Mechanism }

func (m adaptedMechanism) Start(ctx context.Context) (kafkasasl.StateMachine, []byte, error) {
	broker := kafkasasl.MetadataFromContext(ctx) // MSK's sign-in covers the host.
	session, first, err := m.Authenticate(ctx, net.JoinHostPort(broker.Host, strconv.Itoa(broker.Port)))
	return adaptedSession{session}, first, err
}

type adaptedSession struct{ sasl.Session }

func (s adaptedSession) Next(_ context.Context, challenge []byte) (bool, []byte, error) {
	return s.Challenge(challenge)
}
