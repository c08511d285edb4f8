package servers

import (
	"testing"

	"github.com/slidesum/slidesum/internal/config/connect"
	"github.com/slidesum/slidesum/internal/testenv"
)

const hashSlots = 16384

// Cluster is a Redis Cluster of three masters, without replicas.
type Cluster struct {
	Nodes [3]*Redis
}

// StartCluster returns once every node serves its slots and knows the others'.
func StartCluster(t testing.TB, options RedisOptions) *Cluster {
	t.Helper()
	c := new(Cluster)
	var firstBus string
	for i := range c.Nodes {
		bus := portOf(FreeAddr(t))
		node := startNode(t, options, "cluster-enabled yes", "cluster-port "+bus)
		c.Nodes[i] = node
		node.Do("CLUSTER", "ADDSLOTSRANGE", i*hashSlots/len(c.Nodes), (i+1)*hashSlots/len(c.Nodes)-1)
		if i == 0 {
			firstBus = bus
		} else {
			node.Do("CLUSTER", "MEET", loopback, portOf(c.Nodes[0].Addr), firstBus)
		}
	}
	for _, node := range c.Nodes {
		testenv.Eventually(t, "the cluster to form", func() bool { return node.reports("cluster_state:ok", "CLUSTER", "INFO") })
	}
	return c
}

// Settings returns the default user's settings for the whole cluster.
func (c *Cluster) Settings() connect.Redis {
	settings := settingsOf(c.Nodes[:]...)
	settings.Cluster = true
	return settings
}
