package main

import (
	"context"
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/spf13/pflag"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/config"
)

// overrides holds the settings that flags replace, by name without the prefix.
type overrides map[string]string

// flag adds a flag that stands for a setting. what is its help, up to the name of the setting.
func (o overrides) flag(fs *pflag.FlagSet, name, setting, what string) {
	fs.Func(name, what+", in place of "+config.Prefix+setting, func(value string) error {
		o[setting] = value
		return nil
	})
}

// jobFlags adds the flags that say which job is meant.
func jobFlags(fs *pflag.FlagSet) overrides {
	o := overrides{}
	o.flag(fs, "job", "JOB_FILE", "`path` of a job file")
	o.flag(fs, "group", "GROUP", "`name` of the operator's consumer group, or of one job of the file")
	return o
}

// groupFlags adds the flags that say which group to look at, and where.
func groupFlags(fs *pflag.FlagSet) overrides {
	o := jobFlags(fs)
	o.flag(fs, "brokers", "BROKERS", "comma-separated `host:port` of Kafka")
	return o
}

// apply returns a copy of environ with the overrides in it.
func (o overrides) apply(environ map[string]string) map[string]string {
	applied := map[string]string{}
	maps.Copy(applied, environ)
	for setting, value := range o {
		applied[config.Prefix+setting] = value
	}
	return applied
}

// load reads the settings and prints their warnings. required names those that the command cannot do without.
func (o overrides) load(in invocation, required ...string) (*config.Settings, error) {
	settings, warnings, err := config.LoadRequiring(o.apply(in.environ), required...)
	in.warn(warnings)
	return settings, withGroupFlag(err)
}

// loadAll is load for every job, unless a group is named.
func (o overrides) loadAll(in invocation, required ...string) ([]*config.Settings, error) {
	environ := o.apply(in.environ)
	if strings.TrimSpace(environ[config.Prefix+"GROUP"]) != "" {
		settings, err := o.load(in, required...)
		return []*config.Settings{settings}, err
	}
	jobs, warnings, err := config.LoadJobsRequiring(environ, required...)
	in.warn(warnings)
	return jobs, err
}

// withGroupFlag offers the flag where an error asks for the name of a job.
func withGroupFlag(err error) error {
	if err != nil && strings.HasPrefix(err.Error(), config.Prefix+"GROUP must name") {
		return fmt.Errorf("--group or %w", err)
	}
	return err
}

// reachKafka returns a client that has reached a broker within patience, and the options for making more clients.
func reachKafka(ctx context.Context, settings *config.Settings, patience time.Duration) (*kgo.Client, []kgo.Opt, error) {
	connection, err := settings.Kafka.Options()
	if err != nil {
		return nil, nil, err
	}
	client, err := kgo.NewClient(append(connection, kgo.MetadataMinAge(100*time.Millisecond))...)
	if err != nil {
		return nil, nil, err
	}
	for deadline := time.Now().Add(patience); ; {
		if err = client.Ping(ctx); err == nil {
			return client, connection, nil
		}
		if time.Now().After(deadline) || !retry.Sleep(ctx, 500*time.Millisecond) {
			client.Close()
			return nil, nil, fmt.Errorf("cannot reach Kafka at %s (SLIDESUM_BROKERS): %w", settings.Kafka.Address(), err)
		}
	}
}
