// Package kafka asks brokers about topics, offsets and groups, and reads ranges of records outside any group.
package kafka

import (
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

// Admin adds to package kadm the requests that it would answer from a cache, or fail whole for one partition.
type Admin struct {
	*kadm.Client
	raw *kgo.Client
}

// NewAdmin sends its requests through client.
func NewAdmin(client *kgo.Client) Admin { return Admin{kadm.NewClient(client), client} }
