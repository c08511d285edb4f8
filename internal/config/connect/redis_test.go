package connect_test

import (
	"context"
	"crypto/tls"
	"sync/atomic"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/alicebob/miniredis/v2/server"

	"github.com/slidesum/slidesum/internal/config/connect"
	"github.com/slidesum/slidesum/internal/testenv"
)

func TestRedisSignsInOverMutualTLS(t *testing.T) {
	authority := testenv.NewAuthority(t)
	store, err := miniredis.RunTLS(authority.ServerConfig("store", tls.RequireAndVerifyClientCert))
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	store.RequireUserAuth("user", "p@ss/")
	url, certificate := "rediss://"+store.Addr(), authority.Issue("client")

	for _, r := range []connect.Redis{
		{URL: "rediss://user:p%40ss%2F@" + store.Addr(), TLS: certificate},
		{URL: "rediss://user@" + store.Addr(), Password: "p@ss/", TLS: certificate},
		{URL: url, Username: "user", Password: "p@ss/", TLS: certificate},
	} {
		if err := testenv.RedisClient(t, r).Ping(t.Context()).Err(); err != nil || r.Address() != store.Addr() {
			t.Errorf("%s at %s: %v", r.URL, r.Address(), err)
		}
	}
	for want, r := range map[string]connect.Redis{
		"WRONGPASS": {URL: url, Username: "user", Password: secret, TLS: certificate},
		"x509":      {URL: url, Username: "user", Password: "p@ss/"},
		"":          {URL: url, Username: "user", Password: "p@ss/", TLS: authority.Trust()},
	} {
		checkRefusal(t, testenv.RedisClient(t, r).Ping(t.Context()).Err(), want)
	}
}

func TestUnansweredCommandIsSentOnceAndHonoursItsDeadline(t *testing.T) {
	store := miniredis.RunT(t)
	var received atomic.Int32
	store.Server().SetPreHook(func(_ *server.Peer, command string, _ ...string) bool {
		if command == "INCR" {
			received.Add(1)
		}
		return command == "INCR"
	})
	err := testenv.RedisClient(t, connect.Redis{URL: "redis://" + store.Addr() + "?read_timeout=500ms"}).Incr(t.Context(), "k").Err()
	if err == nil || received.Load() > 1 {
		t.Errorf("the command was sent %d times and gave %v", received.Load(), err)
	}

	// Were the deadline ignored, this would hang until the test times out.
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	checkRefusal(t, testenv.RedisClient(t, connect.Redis{URL: "redis://" + store.Addr() + "?read_timeout=1h"}).Incr(ctx, "k").Err(), "")
}

func TestRedisRefusals(t *testing.T) {
	const plain, signedIn = "redis://store", "redis://user:" + secret + "@store"
	for _, c := range []struct {
		connect.Redis
		want string
	}{
		{connect.Redis{URL: secret + "@store:6379"}, "redis:// or rediss://"},
		{connect.Redis{URL: "redis://:" + secret + "/1@store"}, "percent-encode"},
		{connect.Redis{URL: "redis://user:" + secret}, "host:port"},
		{connect.Redis{URL: "redis://"}, "host:port"},
		{connect.Redis{URL: plain + "/" + secret}, "database number"},
		{connect.Redis{URL: plain + "?password=" + secret}, "the options"},
		{connect.Redis{URL: plain + "?protocol=7"}, "the options"},
		{connect.Redis{URL: "rediss://store?skip_verify=true"}, "the options"},
		{connect.Redis{URL: signedIn + ",other"}, "several hosts"},
		{connect.Redis{URL: signedIn + "/1", Cluster: true}, "SLIDESUM_REDIS_CLUSTER"},
		{connect.Redis{URL: plain, Cluster: true, SentinelMaster: "m"}, "conflicts"},
		{connect.Redis{URL: plain, SentinelPassword: secret}, "SLIDESUM_REDIS_SENTINEL_MASTER"},
		{connect.Redis{URL: plain, SentinelMaster: "m", SentinelUsername: "u"}, "SLIDESUM_REDIS_SENTINEL_PASSWORD"},
		{connect.Redis{URL: signedIn, Username: "u"}, "SLIDESUM_REDIS_USERNAME conflicts"},
		{connect.Redis{URL: signedIn, Password: secret}, "SLIDESUM_REDIS_PASSWORD conflicts"},
		{connect.Redis{URL: "redis://" + secret + "@store"}, "needs a password"},
		{connect.Redis{URL: plain, TLS: connect.TLS{CAFile: "ca.pem"}}, "rediss://"},
		{connect.Redis{URL: "rediss://store", TLS: connect.TLS{KeyFile: "key.pem"}}, "SLIDESUM_REDIS_TLS_CERT_FILE"},
	} {
		checkRefusal(t, c.Validate(), c.want)
	}
}
