package operator_test

import (
	"strings"
	"testing"

	"github.com/alicebob/miniredis/v2/server"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

func TestWarnsWhenOnlyAVolatileRedisHoldsAPeriod(t *testing.T) {
	const day = "86400000"
	for name, c := range map[string]struct {
		retentionMs, info string
		save              *string // nil if CONFIG is refused
		warns             bool
	}{
		"volatile":             {day, "aof_enabled:0\r\nrdb_saves:3", new(""), true},
		"long retention":       {"172800000", "aof_enabled:0", new(""), false},
		"endless retention":    {"-1", "aof_enabled:0", new(""), false},
		"append-only file":     {day, "aof_enabled:1", new(""), false},
		"snapshots":            {day, "aof_enabled:0", new("3600 1"), false},
		"has taken a snapshot": {day, "aof_enabled:0\r\nrdb_saves:3", nil, false},
		"has taken none":       {day, "aof_enabled:0\r\nrdb_saves:0", nil, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			env := testenv.Embedded(t)
			env.CreateTopic("in", 1, map[string]*string{"retention.ms": &c.retentionMs})
			env.FakeRedis.Server().SetPreHook(func(peer *server.Peer, command string, _ ...string) bool {
				switch {
				case command == "INFO":
					peer.WriteBulk(c.info)
				case command == "CONFIG" && c.save != nil:
					peer.WriteStrings([]string{"save", *c.save})
				default:
					return false
				}
				return true
			})
			replica := testjob.On(t, env, "in", "PERIODS=day").Ready()
			defer replica.Stop()
			if log := replica.Logged(); strings.Contains(log, "only Redis holds the whole of a period") != c.warns {
				t.Errorf("want a warning: %t, got\n%s", c.warns, log)
			}
		})
	}
}
