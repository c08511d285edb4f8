package connect

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"
)

// redisURLParts cuts a URL into scheme, credentials, hosts and the rest, as package url cannot for several hosts.
var redisURLParts = regexp.MustCompile(`^(rediss?://)([^/?#]*@)?([^/?#@]*)([^#@]*)$`)

var redisURLOptions = []string{"db", "dial_timeout", "read_timeout", "write_timeout", "pool_size", "protocol", "client_name"}

// parseRedisURL's error reads on from the setting's name. It repeats no part of raw, since a password with a slash
// or a question mark in it spills into the other parts.
func parseRedisURL(raw, defaultPort string) (*redis.UniversalOptions, error) {
	if !strings.HasPrefix(raw, "redis://") && !strings.HasPrefix(raw, "rediss://") {
		return nil, errors.New("must be a redis:// or rediss:// URL, such as redis://localhost:6379")
	}
	errEscape := errors.New("is malformed; percent-encode the password's special characters, or put it in SLIDESUM_REDIS_PASSWORD")
	parts := redisURLParts.FindStringSubmatch(raw)
	if parts == nil {
		return nil, errEscape
	}
	var addresses []string
	for host := range strings.SplitSeq(parts[3], ",") {
		address, ok := hostPort(host, defaultPort)
		if !ok {
			return nil, errors.New("must name each server as host or host:port, such as redis://localhost:6379")
		}
		addresses = append(addresses, address)
	}

	withOneHost := parts[1] + parts[2] + "host" + parts[4]
	parsed, err := url.Parse(withOneHost)
	if err != nil {
		return nil, errEscape
	}
	errOptions := fmt.Errorf("may end only in a database number and the options %s, as in /0?read_timeout=10s", strings.Join(redisURLOptions, ", "))
	query, err := url.ParseQuery(parsed.RawQuery)
	if err != nil {
		return nil, errOptions
	}
	for name := range query {
		if !slices.Contains(redisURLOptions, name) {
			return nil, errOptions
		}
	}
	one, err := redis.ParseURL(withOneHost)
	if err != nil || !slices.Contains([]int{0, 2, 3}, one.Protocol) {
		return nil, errOptions
	}
	return &redis.UniversalOptions{
		Addrs: addresses, Username: one.Username, Password: one.Password, DB: one.DB, TLSConfig: one.TLSConfig,
		DialTimeout: one.DialTimeout, ReadTimeout: one.ReadTimeout, WriteTimeout: one.WriteTimeout,
		PoolSize: one.PoolSize, Protocol: one.Protocol, ClientName: one.ClientName,
	}, nil
}
