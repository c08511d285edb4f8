package connect

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

const redisTLSPrefix = "SLIDESUM_REDIS_TLS_"

// Redis says how to reach the checkpoint store: one server, the master that Sentinels name, or a Cluster.
type Redis struct {
	URL              string `env:"REDIS_URL" secret:"true" help:"Where checkpoints go: redis://[user:password@]host[:port][/db], or rediss:// for TLS. Sentinel and Cluster take several comma-separated hosts."`
	Username         string `env:"REDIS_USERNAME" help:"ACL user, if the URL names none."`
	Password         string `env:"REDIS_PASSWORD" secret:"true" help:"Password, if the URL holds none. It needs no escaping here."`
	Cluster          bool   `env:"REDIS_CLUSTER" envDefault:"false" help:"The URL's hosts are nodes of a Redis Cluster."`
	SentinelMaster   string `env:"REDIS_SENTINEL_MASTER" help:"The URL's hosts are Sentinels, and this is their name for the master."`
	SentinelUsername string `env:"REDIS_SENTINEL_USERNAME" help:"ACL user on the Sentinels themselves."`
	SentinelPassword string `env:"REDIS_SENTINEL_PASSWORD" secret:"true" help:"Password on the Sentinels themselves."`
	TLS              TLS    `envPrefix:"REDIS_TLS_"`
}

// Validate checks the settings without touching files or the network. It accepts an empty URL.
func (r Redis) Validate() error {
	if r.URL == "" {
		return nil
	}
	_, err := r.options()
	return err
}

// Address names the servers without their credentials, for messages.
func (r Redis) Address() string {
	options, err := r.options()
	if err != nil {
		return "SLIDESUM_REDIS_URL"
	}
	hosts := strings.Join(options.Addrs, ",")
	if r.SentinelMaster != "" {
		return fmt.Sprintf("%s (Sentinel, master %s)", hosts, r.SentinelMaster)
	}
	return hosts
}

// Client returns a client that connects on first use, honours context deadlines and does not retry. A Cluster client
// still sends a command again after a redirection or a broken connection, so commands must be safe to repeat.
func (r Redis) Client() (redis.UniversalClient, error) {
	options, err := r.options()
	if err != nil {
		return nil, err
	}
	if options.TLSConfig != nil {
		// This replaces the URL's server name, which would be wrong for the nodes that a Sentinel or Cluster names.
		if options.TLSConfig, err = r.TLS.config(redisTLSPrefix); err != nil {
			return nil, err
		}
	}
	routeRedisLog()
	return redis.NewUniversalClient(options), nil
}

func (r Redis) options() (*redis.UniversalOptions, error) {
	defaultPort := "6379"
	if r.SentinelMaster != "" {
		defaultPort = "26379"
	}
	options, err := parseRedisURL(r.URL, defaultPort)
	if err != nil {
		return nil, fmt.Errorf("SLIDESUM_REDIS_URL %w", err)
	}
	if err := r.checkAgainst(options); err != nil {
		return nil, err
	}
	// At most one side of each is set.
	options.Username += r.Username
	options.Password += r.Password
	options.IsClusterMode = r.Cluster
	options.MasterName = r.SentinelMaster
	options.SentinelUsername, options.SentinelPassword = r.SentinelUsername, r.SentinelPassword

	// go-redis would send a script again after a read timeout, while its first run may still be under way.
	options.MaxRetries = -1
	options.DialerRetries = 1
	options.ContextTimeoutEnabled = true
	// These two send CLIENT subcommands that a least-privilege user is denied.
	options.DisableIdentity = true
	options.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	return options, nil
}

func (r Redis) checkAgainst(url *redis.UniversalOptions) error {
	sentinel := r.SentinelMaster != ""
	switch {
	case r.Cluster && sentinel:
		return errors.New("SLIDESUM_REDIS_CLUSTER conflicts with SLIDESUM_REDIS_SENTINEL_MASTER; set one")
	case len(url.Addrs) > 1 && !r.Cluster && !sentinel:
		return errors.New("SLIDESUM_REDIS_URL has several hosts; set SLIDESUM_REDIS_SENTINEL_MASTER or SLIDESUM_REDIS_CLUSTER=true")
	case r.Cluster && url.DB != 0:
		return errors.New("SLIDESUM_REDIS_URL names a database other than 0, which SLIDESUM_REDIS_CLUSTER does not have")
	case !sentinel && r.SentinelUsername+r.SentinelPassword != "":
		return errors.New("SLIDESUM_REDIS_SENTINEL_USERNAME and SLIDESUM_REDIS_SENTINEL_PASSWORD need SLIDESUM_REDIS_SENTINEL_MASTER")
	case r.SentinelUsername != "" && r.SentinelPassword == "":
		return errors.New("SLIDESUM_REDIS_SENTINEL_USERNAME needs SLIDESUM_REDIS_SENTINEL_PASSWORD")
	case r.Username != "" && url.Username != "":
		return errors.New("SLIDESUM_REDIS_USERNAME conflicts with the user name in SLIDESUM_REDIS_URL; give one")
	case r.Password != "" && url.Password != "":
		return errors.New("SLIDESUM_REDIS_PASSWORD conflicts with the password in SLIDESUM_REDIS_URL; give one")
	case r.Username+url.Username != "" && r.Password+url.Password == "":
		// go-redis would not sign in at all, and work as the default user.
		return errors.New("a Redis user needs a password: set SLIDESUM_REDIS_PASSWORD, or write SLIDESUM_REDIS_URL as redis://user:password@host or redis://:password@host")
	case url.TLSConfig == nil && r.TLS != TLS{}:
		return errors.New("the SLIDESUM_REDIS_TLS_ settings need a SLIDESUM_REDIS_URL that starts with rediss://")
	}
	return r.TLS.validate(redisTLSPrefix)
}

// routeRedisLog takes go-redis's process-wide log off stderr. Its failures also reach the caller as errors, so its
// own lines go to the default logger at debug level.
var routeRedisLog = sync.OnceFunc(func() { redis.SetLogger(redisLog{}) })

type redisLog struct{}

func (redisLog) Printf(ctx context.Context, format string, args ...any) {
	slog.DebugContext(ctx, "redis client", "detail", fmt.Sprintf(format, args...))
}
