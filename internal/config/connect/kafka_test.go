package connect_test

import (
	"crypto/tls"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/config/connect"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/tools/generate"
)

const secret = "hunter2"

func checkRefusal(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), secret) {
		t.Errorf("got %v, want an error with %q and without the secret", err, want)
	}
}

func startBroker(t *testing.T, options ...kfake.Opt) []string {
	t.Helper()
	return startCluster(t, options...).ListenAddrs()
}

func startCluster(t *testing.T, options ...kfake.Opt) *kfake.Cluster {
	t.Helper()
	cluster, err := kfake.NewCluster(append(options, kfake.NumBrokers(1), kfake.SeedTopics(1, "t"))...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(cluster.Close)
	return cluster
}

func mustOptions(t *testing.T, k connect.Kafka) []kgo.Opt {
	t.Helper()
	options, err := k.Options()
	if err != nil {
		t.Fatal(err)
	}
	return options
}

func ping(t *testing.T, options []kgo.Opt) error {
	t.Helper()
	client, err := kgo.NewClient(options...)
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	return client.Ping(t.Context())
}

func produceWithKafkaGo(t *testing.T, k connect.Kafka) error {
	t.Helper()
	transport, err := generate.Transport(k)
	if err != nil {
		t.Fatal(err)
	}
	defer transport.CloseIdleConnections()
	writer := &kafka.Writer{
		Addr: kafka.TCP(k.Addresses()...), Transport: transport, Topic: "t",
		RequiredAcks: kafka.RequireAll, MaxAttempts: 1, BatchTimeout: time.Millisecond,
	}
	defer func() { _ = writer.Close() }()
	return writer.WriteMessages(t.Context(), kafka.Message{Value: []byte("1")})
}

func TestBothClientsSignInOverTLS(t *testing.T) {
	authority := testenv.NewAuthority(t)
	for _, mechanism := range []string{"PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"} {
		t.Run(mechanism, func(t *testing.T) {
			k := connect.Kafka{
				Brokers: startBroker(t, kfake.TLS(authority.ServerConfig("broker", tls.NoClientCert)), kfake.EnableSASL(), kfake.Superuser(mechanism, "user", "right")),
				TLS:     authority.Trust(),
				SASL:    connect.SASL{Mechanism: strings.ToLower(mechanism), Username: "user", Password: "right"},
			}
			if franzErr, kafkaGoErr := ping(t, mustOptions(t, k)), produceWithKafkaGo(t, k); franzErr != nil || kafkaGoErr != nil {
				t.Errorf("franz-go: %v; kafka-go: %v", franzErr, kafkaGoErr)
			}
			k.SASL.Password = secret
			checkRefusal(t, ping(t, mustOptions(t, k)), "")
			checkRefusal(t, produceWithKafkaGo(t, k), "")
		})
	}
}

func TestBrokerCertificateIsChecked(t *testing.T) {
	authority := testenv.NewAuthority(t)
	brokers := startBroker(t, kfake.TLS(authority.ServerConfig("broker", tls.NoClientCert)))
	named := func(name string) connect.Kafka {
		return connect.Kafka{Brokers: brokers, TLS: connect.TLS{CAFile: authority.Trust().CAFile, ServerName: name}}
	}
	if err := ping(t, mustOptions(t, named("broker"))); err != nil {
		t.Error(err)
	}
	for _, k := range []connect.Kafka{named("other"), {Brokers: brokers, UseTLS: true}, {Brokers: brokers, TLS: testenv.NewAuthority(t).Trust()}} {
		checkRefusal(t, ping(t, mustOptions(t, k)), "x509")
		checkRefusal(t, produceWithKafkaGo(t, k), "x509")
	}
}

func TestReplacedClientCertificateNeedsNoRestart(t *testing.T) {
	authority := testenv.NewAuthority(t)
	k := connect.Kafka{Brokers: startBroker(t, kfake.TLS(authority.ServerConfig("broker", tls.RequireAndVerifyClientCert)))}
	k.TLS = testenv.NewAuthority(t).Issue("stranger")
	k.TLS.CAFile = authority.Trust().CAFile
	options := mustOptions(t, k)
	checkRefusal(t, ping(t, options), "")

	renewed := authority.Issue("client")
	if certErr, keyErr := os.Rename(renewed.CertFile, k.TLS.CertFile), os.Rename(renewed.KeyFile, k.TLS.KeyFile); certErr != nil || keyErr != nil {
		t.Fatal(certErr, keyErr)
	}
	if franzErr, kafkaGoErr := ping(t, options), produceWithKafkaGo(t, k); franzErr != nil || kafkaGoErr != nil {
		t.Errorf("franz-go: %v; kafka-go: %v", franzErr, kafkaGoErr)
	}
}

func TestBrokerAddresses(t *testing.T) {
	k := connect.Kafka{Brokers: []string{"kafka", "kafka_1.local:19092", "[::1]", "[::1]:1"}}
	if want := []string{"kafka:9092", "kafka_1.local:19092", "[::1]:9092", "[::1]:1"}; k.Validate() != nil || !slices.Equal(k.Addresses(), want) {
		t.Errorf("got %q, %v; want %q", k.Addresses(), k.Validate(), want)
	}
	for _, broker := range []string{"PLAINTEXT://kafka:9092", "u:" + secret + "@kafka", ":9092", "kafka:", "kafka:0", "kafka:65536", "a b", "a:1;b:2", "::1"} {
		checkRefusal(t, connect.Kafka{Brokers: []string{"good", broker}}.Validate(), "SLIDESUM_BROKERS: entry 2")
	}
}

func TestKafkaRefusals(t *testing.T) {
	notPEM := testenv.WriteFile(t, secret)
	oauth := func(o connect.OAuth) connect.Kafka {
		return connect.Kafka{SASL: connect.SASL{Mechanism: "OAUTHBEARER", OAuth: o}}
	}
	for want, k := range map[string]connect.Kafka{
		"KAFKA_CLIENT_ID":                  {ClientID: strings.Repeat("c", 256)},
		"KAFKA_TLS_KEY_FILE must be set":   {TLS: connect.TLS{CertFile: notPEM}},
		"KAFKA_TLS_KEY_FILE: tls":          {TLS: connect.TLS{CertFile: notPEM, KeyFile: notPEM}},
		"KAFKA_TLS_KEY_FILE: cannot open":  {TLS: connect.TLS{CertFile: notPEM, KeyFile: secret}},
		"KAFKA_TLS_CA_FILE: cannot open":   {TLS: connect.TLS{CAFile: "missing"}},
		"holds no PEM certificate":         {TLS: connect.TLS{CAFile: notPEM}},
		"need SLIDESUM_KAFKA_SASL_MECH":    {SASL: connect.SASL{Username: "u", Password: secret}},
		"PLAIN needs":                      {SASL: connect.SASL{Mechanism: "plain", Password: secret}},
		`is "GSSAPI"`:                      {SASL: connect.SASL{Mechanism: "GSSAPI"}},
		"not SLIDESUM_KAFKA_SASL_USERNAME": {SASL: connect.SASL{Mechanism: "OAUTHBEARER", Password: secret}},
		"OAUTH_ settings need":             {SASL: connect.SASL{OAuth: connect.OAuth{ClientSecret: secret}}},
		"OAUTHBEARER needs":                oauth(connect.OAuth{ClientSecret: secret}),
		"TOKEN_FILE conflicts":             oauth(connect.OAuth{TokenFile: notPEM, ClientSecret: secret}),
		"TOKEN_URL must be":                oauth(connect.OAuth{TokenURL: "https://u:" + secret + "@127.0.0.1", ClientID: "c", ClientSecret: secret}),
		"OAUTH_CA_FILE":                    oauth(connect.OAuth{TokenURL: "https://127.0.0.1", ClientID: "c", ClientSecret: secret, CAFile: notPEM}),
		"EXTENSIONS: entry 2":              oauth(connect.OAuth{TokenFile: notPEM, Extensions: []string{"a=b", "auth=" + secret}}),
	} {
		k.Brokers = []string{"127.0.0.1"}
		_, err := k.Options()
		checkRefusal(t, err, want)
	}
	_, err := connect.Kafka{}.Options()
	checkRefusal(t, err, "SLIDESUM_BROKERS")
}
