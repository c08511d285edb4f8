// Package connect turns connection settings into Kafka and Redis clients. Nothing here opens a connection by itself,
// and no error holds a secret.
package connect

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl"
)

const (
	// DialTimeout is short so that an unreachable server is named within seconds.
	DialTimeout = 5 * time.Second

	kafkaPort      = "9092"
	kafkaTLSPrefix = "SLIDESUM_KAFKA_TLS_"
)

var codecs = map[string]kgo.CompressionCodec{
	"none": kgo.NoCompression(), "gzip": kgo.GzipCompression(), "snappy": kgo.SnappyCompression(), "lz4": kgo.Lz4Compression(), "zstd": kgo.ZstdCompression(),
}

// Kafka says how to reach the brokers.
type Kafka struct {
	Brokers     []string `env:"BROKERS" help:"Kafka brokers to start from, as comma-separated host:port."`
	ClientID    string   `env:"KAFKA_CLIENT_ID" envDefault:"slidesum" help:"Client id that the brokers' logs and quotas see."`
	Compression string   `env:"KAFKA_COMPRESSION" envDefault:"snappy" help:"Compression of all that is produced: none, gzip, snappy, lz4 or zstd."`
	UseTLS      bool     `env:"KAFKA_TLS" derived:"true with any KAFKA_TLS_ setting" help:"Connect to Kafka over TLS."`
	TLS         TLS      `envPrefix:"KAFKA_TLS_"`
	SASL        SASL
}

// Validate checks the settings without touching files or the network. It accepts an empty list of brokers.
func (k Kafka) Validate() error {
	for i, broker := range k.Brokers {
		if _, ok := hostPort(broker, kafkaPort); !ok {
			return fmt.Errorf("SLIDESUM_BROKERS: entry %d is not host:port, such as kafka:9092; it takes no scheme or password", i+1)
		}
	}
	if len(k.ClientID) > 255 {
		return errors.New("SLIDESUM_KAFKA_CLIENT_ID is longer than 255 bytes")
	}
	if _, ok := codecs[k.Codec()]; !ok {
		return fmt.Errorf("SLIDESUM_KAFKA_COMPRESSION is %.40q; it must be none, gzip, snappy, lz4 or zstd", k.Compression)
	}
	if err := k.TLS.validate(kafkaTLSPrefix); err != nil {
		return err
	}
	return k.SASL.validate()
}

// Codec is the name of the compression, as Kafka spells it.
func (k Kafka) Codec() string { return cmp.Or(strings.ToLower(k.Compression), "snappy") }

// Encrypted reports whether connections use TLS.
func (k Kafka) Encrypted() bool { return k.UseTLS || k.TLS != TLS{} }

// Address names the brokers, for messages.
func (k Kafka) Address() string { return strings.Join(k.Addresses(), ",") }

// Addresses returns each broker as host:port.
func (k Kafka) Addresses() []string {
	addresses := make([]string, len(k.Brokers))
	for i, broker := range k.Brokers {
		addresses[i], _ = hostPort(broker, kafkaPort)
	}
	return addresses
}

// Options returns what a franz-go client needs to connect. Clients built from one result share their OAuth token.
// The slice is full, so that each append to it makes a copy.
func (k Kafka) Options() ([]kgo.Opt, error) {
	tlsConfig, mechanism, err := k.Security()
	if err != nil {
		return nil, err
	}
	// Each new client writes to the list that ProducerBatchCompression was given, so options that are shared leave it empty.
	compressor, err := kgo.DefaultCompressor(codecs[k.Codec()])
	if err != nil {
		return nil, err
	}
	options := []kgo.Opt{kgo.SeedBrokers(k.Addresses()...), kgo.DialTimeout(DialTimeout), kgo.ProducerBatchCompression(), kgo.WithCompressor(compressor)}
	if k.ClientID != "" {
		options = append(options, kgo.ClientID(k.ClientID))
	}
	if tlsConfig != nil {
		options = append(options, kgo.DialTLSConfig(tlsConfig))
	}
	if mechanism != nil {
		options = append(options, kgo.SASL(mechanism))
	}
	return options[:len(options):len(options)], nil
}

// Security returns nil for whichever of TLS and SASL is off.
func (k Kafka) Security() (tlsConfig *tls.Config, mechanism sasl.Mechanism, err error) {
	if len(k.Brokers) == 0 {
		return nil, nil, errors.New("SLIDESUM_BROKERS is not set")
	}
	if err := k.Validate(); err != nil {
		return nil, nil, err
	}
	if k.Encrypted() {
		if tlsConfig, err = k.TLS.config(kafkaTLSPrefix); err != nil {
			return nil, nil, err
		}
	}
	mechanism, err = k.SASL.mechanism()
	return tlsConfig, mechanism, err
}
