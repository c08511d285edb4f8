package servers

import (
	"fmt"
	"slices"
	"testing"

	"github.com/slidesum/slidesum/internal/config/connect"
	"github.com/slidesum/slidesum/internal/testenv"
)

const masterName = "store"

// Sentinel is a master and a replica, watched by one Sentinel that fails over after two silent seconds. One is
// enough for a client, and spares the tests the split votes of several.
type Sentinel struct {
	Nodes    [2]*Redis
	Sentinel *Redis
}

// StartSentinel returns once a failover is possible.
func StartSentinel(t testing.TB, options RedisOptions) *Sentinel {
	t.Helper()
	master := startNode(t, options)
	replica := startNode(t, options, fmt.Sprintf("replicaof %s %s", loopback, portOf(master.Addr)))
	// The Sentinel asks for the master's replicas at its start, and then only every ten seconds.
	testenv.Eventually(t, "the replica", func() bool { return replica.reports("master_link_status:up", "INFO", "replication") })
	config := []string{
		fmt.Sprintf("sentinel monitor %s %s %s 1", masterName, loopback, portOf(master.Addr)),
		fmt.Sprintf("sentinel down-after-milliseconds %s 2000", masterName),
		fmt.Sprintf("sentinel failover-timeout %s 5000", masterName),
	}
	if options.Password != "" {
		config = append(config, fmt.Sprintf("sentinel auth-pass %s %q", masterName, options.Password))
	}
	s := &Sentinel{Nodes: [2]*Redis{master, replica}, Sentinel: startServer(t, options, config, "+monitor", "--sentinel")}
	s.AwaitReplica()
	return s
}

// Settings returns the default user's settings for whichever node is the master.
func (s *Sentinel) Settings() connect.Redis {
	settings := s.Sentinel.Settings()
	settings.SentinelMaster, settings.SentinelPassword = masterName, settings.Password
	return settings
}

// Master waits until the Sentinel names a running node as the master, and returns it.
func (s *Sentinel) Master() (master *Redis) {
	s.Sentinel.t.Helper()
	testenv.Eventually(s.Sentinel.t, "a master", func() bool {
		i := slices.IndexFunc(s.Nodes[:], func(node *Redis) bool {
			return node.Running() && s.Sentinel.reports(portOf(node.Addr), "SENTINEL", "get-master-addr-by-name", masterName)
		})
		if i >= 0 {
			master = s.Nodes[i]
		}
		return i >= 0
	})
	return master
}

// AwaitReplica waits until the Sentinel knows a replica that it could promote, as after a restart of the old master.
func (s *Sentinel) AwaitReplica() {
	s.Sentinel.t.Helper()
	testenv.Eventually(s.Sentinel.t, "a replica in step", func() bool {
		return slices.ContainsFunc(s.Nodes[:], func(node *Redis) bool { return node.reports("master_link_status:up", "INFO", "replication") }) &&
			s.Sentinel.reports("master-link-status:ok", "SENTINEL", "replicas", masterName)
	})
}
