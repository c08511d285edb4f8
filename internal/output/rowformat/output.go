// Package rowformat encodes rows, totals, alerts and answers for the sinks that read them, and reads them back.
package rowformat

import (
	"context"
	"errors"
	"fmt"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka/registry"
)

// The values of OUTPUT_FORMAT.
const (
	FormatJSON    = "json"
	FormatConnect = "connect"
	FormatAvro    = "avro"
)

// RestampedHeader marks a row whose record has the time of writing as its timestamp, and not the row's.
const RestampedHeader = "slidesum.restamped"

// Settings says how rows are written.
type Settings struct {
	Format     string `env:"OUTPUT_FORMAT" envDefault:"json" help:"How rows are encoded: json (flat), connect (JSON in a Kafka Connect schema envelope) or avro (through the Schema Registry)."`
	Tombstones bool   `env:"OUTPUT_TOMBSTONES" envDefault:"false" help:"Follow a key's last row of zeros with a tombstone, so that a compacted topic forgets the key."`
}

// Validate reports a bad setting.
func (s Settings) Validate() error {
	if s.Format != FormatJSON && s.Format != FormatConnect && s.Format != FormatAvro {
		return fmt.Errorf("SLIDESUM_OUTPUT_FORMAT is %q, want json, connect or avro", s.Format)
	}
	return nil
}

// Encoder writes the rows of one topic. It is safe for concurrent use.
type Encoder interface {
	// Append adds a record value to dst. The row must be of the encoder's shape. Append allocates only to grow dst, for a
	// part of a key or a carried text that holds a JSON escape, and where measure.Set.Value does.
	Append(dst []byte, row *event.Row) []byte
}

// NewEncoder returns the encoder for a topic's records. For Avro it registers the schema under the subject
// <topic>-value; the error then wraps registry.ErrUnavailable if trying again may help.
func NewEncoder(ctx context.Context, s Settings, reg *registry.Client, topic string, shape Shape) (Encoder, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	l := newLayout(shape)
	if s.Format != FormatJSON {
		if err := checkSchemaNames(shape.Set, shape.Names); err != nil {
			return nil, err
		}
		l = l.forSchema()
	}
	switch name, repeated := l.repeatedColumn(); {
	case repeated:
		return nil, fmt.Errorf("its records would have two columns %.80q; rename the measure, the part of the key or the carried field", name)
	case s.Format == FormatJSON:
		return newJSONEncoder("", l, ""), nil
	case s.Format == FormatConnect:
		return newJSONEncoder(`{"schema":`+connectSchema(l)+`,"payload":`, l, "}"), nil
	}
	if reg == nil {
		return nil, errors.New("SLIDESUM_OUTPUT_FORMAT=avro needs SLIDESUM_SCHEMA_REGISTRY_URL")
	}
	id, err := reg.RegisterAvro(ctx, topic+"-value", avroSchema(l))
	if err != nil {
		return nil, fmt.Errorf("register the Avro schema of topic %q: %w", topic, err)
	}
	return &avroEncoder{layout: l, schemaID: id}, nil
}
