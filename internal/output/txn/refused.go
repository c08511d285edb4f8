package txn

import (
	"errors"
	"fmt"

	"github.com/twmb/franz-go/pkg/kerr"
)

// Refused is the error for a transaction that failed for one of its records, so that others without it may succeed.
type Refused struct {
	Topic string
	// Bytes is the size of a batch of that record alone.
	Bytes int
	Err   error
}

// Refuses reports whether a produce error is about the record or its topic, and not the transaction or the cluster.
func Refuses(err error) bool { return remedy(err) != "" }

// TooLarge reports that the record, or its batch, was refused for its size.
func (r *Refused) TooLarge() bool {
	return errors.Is(r.Err, kerr.MessageTooLarge) || errors.Is(r.Err, kerr.RecordListTooLarge)
}

func (r *Refused) Error() string {
	return fmt.Sprintf("topic %s refuses a record of about %d bytes; %s: %v", r.Topic, r.Bytes, remedy(r.Err), r.Err)
}

func (r *Refused) Unwrap() error { return r.Err }

func remedy(err error) string {
	switch code, _ := errors.AsType[*kerr.Error](err); code {
	case kerr.MessageTooLarge:
		return "raise its max.message.bytes"
	case kerr.RecordListTooLarge:
		return "raise its segment.bytes"
	case kerr.InvalidTimestamp:
		return "check the clocks, and its message.timestamp.before.max.ms and message.timestamp.after.max.ms"
	case kerr.InvalidRecord:
		return "check its cleanup.policy, and any schema validation on it"
	case kerr.TopicAuthorizationFailed:
		return "allow this user to write to it"
	case kerr.UnsupportedCompressionType, kerr.UnsupportedForMessageFormat, kerr.PolicyViolation:
		return "check its compression.type and message format, and that the broker takes SLIDESUM_KAFKA_COMPRESSION"
	}
	return ""
}
