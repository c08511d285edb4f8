package group

import (
	"net"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// connections is those of the group's client. A join waits for its answer for as long as a rebalance may take, even if
// the coordinator has gone silent; closing its connection is the only way to have it sent again sooner.
type connections struct{ open sync.Map }

// OnBrokerConnect implements kgo.HookBrokerConnect.
func (c *connections) OnBrokerConnect(_ kgo.BrokerMetadata, _ time.Duration, conn net.Conn, err error) {
	if err == nil {
		c.open.Store(conn, nil)
	}
}

// OnBrokerDisconnect implements kgo.HookBrokerDisconnect.
func (c *connections) OnBrokerDisconnect(_ kgo.BrokerMetadata, conn net.Conn) { c.open.Delete(conn) }

func (c *connections) cut() {
	for key := range c.open.Range {
		if conn, ok := key.(net.Conn); ok {
			_ = conn.Close() // its request fails, and says so
		}
	}
}
