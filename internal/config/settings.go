// Package config loads and checks the SLIDESUM_ settings and the job file. Struct tags describe the settings:
//
//	env, envPrefix, envDefault  as in caarlos0/env, without the SLIDESUM_ prefix
//	help                        what the setting means
//	derived                     a default that depends on other settings, in words
//	secret                      "true" keeps the value out of messages, and accepts NAME_FILE as well
//	section                     the heading of a field, or of all the fields of a struct
//	job                         "true" lets a job of the job file set a field, or all the fields of a struct
package config

import (
	"io"
	"log/slog"
	"time"

	"github.com/slidesum/slidesum/internal/base/wallclock"
	"github.com/slidesum/slidesum/internal/config/connect"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/internal/output/rowformat"
	"github.com/slidesum/slidesum/internal/process/window"
)

// Settings is the checked configuration of one job, with every default filled in. It holds secrets: never log it whole.
type Settings struct {
	JobFile string `section:"Topics and group" env:"JOB_FILE" help:"Path of a YAML file of jobs, each with its own input, key and measures. It takes the place of INPUT_TOPICS and GROUP, and the other settings are its defaults."`
	// Group is also the job's name.
	Group       string   `section:"Topics and group" env:"GROUP" envDefault:"slidesum" help:"Consumer group, and the prefix of all Redis keys and transactional ids. A new group starts at the oldest record."`
	InputTopics []string `section:"Topics and group" job:"true" env:"INPUT_TOPICS" help:"Comma-separated topics to read."`
	// OutputTopic may hold {window}; see OutputTopics.
	OutputTopic     string           `section:"Topics and group" job:"true" env:"OUTPUT_TOPIC" derived:"<group>.sums" help:"Topic for the sums, created if missing. With {window} in it, one topic per window and period."`
	DeadLetterTopic string           `section:"Topics and group" job:"true" env:"DEAD_LETTER_TOPIC" derived:"<group>.dead" help:"Topic for refused records, created if missing."`
	Repartition     bool             `section:"Topics and group" job:"true" env:"REPARTITION" derived:"true with KEY_FIELD or several topics" help:"Route events by key through <group>.repartition first."`
	RepartitionTrim bool             `section:"Topics and group" job:"true" env:"REPARTITION_TRIM" envDefault:"true" help:"Delete records from the repartition topic once they are older than the input's retention and no restore needs them."`
	CheckpointEvery time.Duration    `section:"Topics and group" job:"true" env:"CHECKPOINT_EVERY" envDefault:"10s" help:"Wall time between checkpoints."`
	SessionTimeout  time.Duration    `section:"Topics and group" env:"SESSION_TIMEOUT" envDefault:"30s" help:"Group session timeout. A dead owner's open transaction stalls its successor no longer than this."`
	WallClock       wallclock.Source `section:"Topics and group" env:"WALL_CLOCK" envDefault:"auto" help:"Whose clock tells the time of day: host, redis, or auto, which is the host's with Redis's as a second opinion."`

	Standby    int    `section:"Availability" job:"true" env:"STANDBY" envDefault:"0" help:"Warm copies of each partition on other replicas, which answer for an owner that does not and take over from it."`
	Node       string `section:"Availability" env:"NODE" help:"Name of the machine or zone that this replica runs on. A copy goes to another one than its owner's where it can."`
	InstanceID string `section:"Availability" env:"INSTANCE_ID" help:"This replica's lasting name in the group (Kafka's group.instance.id). If it is back within SESSION_TIMEOUT, no partition moves."`

	Source   decode.Settings    `section:"Input records" job:"true"`
	Output   rowformat.Settings `section:"Output records" job:"true"`
	API      HTTP               `section:"HTTP"`
	Kafka    connect.Kafka      `section:"Kafka connection"`
	Redis    connect.Redis      `section:"Redis connection"`
	Registry registry.Settings  `section:"Schema Registry"`

	AlertmanagerURLs []string `section:"Alertmanager" env:"ALERTMANAGER_URL" secret:"true" help:"Comma-separated URLs of the Prometheus Alertmanagers that are told what is firing. One may hold a user and password."`

	LogLevel  slog.Level `section:"Logging" env:"LOG_LEVEL" envDefault:"info" help:"debug, info, warn or error."`
	LogFormat string     `section:"Logging" env:"LOG_FORMAT" envDefault:"text" help:"text or json. The log goes to standard error."`

	Spec window.Spec
	// Job says what to read from each record. It is nil if the settings alone say so.
	Job *decode.Job
}

// variables is all that the environment sets.
type variables struct {
	Sums     sums `section:"Windows" job:"true"`
	Settings Settings
}

// Logger returns a logger that writes to w at LOG_LEVEL in LOG_FORMAT.
func (s *Settings) Logger(w io.Writer) *slog.Logger {
	options := &slog.HandlerOptions{Level: s.LogLevel}
	if s.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}
