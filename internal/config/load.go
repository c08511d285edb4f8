package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/slidesum/slidesum/internal/base/duration"
	"github.com/slidesum/slidesum/internal/base/wallclock"
	"github.com/slidesum/slidesum/internal/config/yamltree"
)

// LoadJobs reads the settings of each job from environ, whose names carry the prefix. The jobs are in the order of
// the job file; without one there is a single job. It touches no file but that and those of secrets. The error names
// the first setting at fault. Warnings come back even with an error, which a misspelt name often explains.
func LoadJobs(environ map[string]string) (jobs []*Settings, warnings []string, err error) {
	return LoadJobsRequiring(environ, operatorNeeds...)
}

// LoadJobsRequiring is LoadJobs for a tool: of BROKERS, INPUT_TOPICS and REDIS_URL, only those named must be set.
func LoadJobsRequiring(environ map[string]string, required ...string) (jobs []*Settings, warnings []string, err error) {
	l := loader{warnings: unknownNames(environ)}
	if l.given, err = gather(environ); err != nil {
		return nil, l.warnings, err
	}
	if l.has("JOB_FILE") {
		jobs, err = l.loadFile(required)
		return jobs, l.warnings, err
	}
	s, err := l.load(required)
	if err != nil {
		return nil, l.warnings, err
	}
	return []*Settings{s}, l.warnings, nil
}

// Load is LoadJobs for one job: that which GROUP names, or else the only one.
func Load(environ map[string]string) (s *Settings, warnings []string, err error) {
	return LoadRequiring(environ, operatorNeeds...)
}

// LoadRequiring is Load for a tool, as LoadJobsRequiring is LoadJobs.
func LoadRequiring(environ map[string]string, required ...string) (s *Settings, warnings []string, err error) {
	jobs, warnings, err := LoadJobsRequiring(environ, required...)
	if err != nil {
		return nil, warnings, err
	}
	group := strings.TrimSpace(environ[Prefix+"GROUP"])
	var names []string
	for _, job := range jobs {
		if job.Group == group || group == "" && len(jobs) == 1 {
			return job, warnings, nil
		}
		names = append(names, job.Group)
	}
	return nil, warnings, fmt.Errorf("SLIDESUM_GROUP must name one job of %s: %s", jobs[0].JobFile, strings.Join(names, ", "))
}

// loader loads one job.
type loader struct {
	given
	// job is the job's entry in the job file, whose settings are in given already. Without a file it has no members.
	job      yamltree.Node
	warnings []string
}

func (l *loader) warn(format string, args ...any) {
	l.warnings = append(l.warnings, fmt.Sprintf(format, args...))
}

func (l *loader) load(required []string) (*Settings, error) {
	v, err := l.parse()
	if err != nil {
		return nil, err
	}
	s := &v.Settings
	zone, err := s.Source.Zone()
	if err != nil {
		return nil, err
	}
	if s.Spec, err = l.spec(v.Sums, zone); err != nil {
		return nil, err
	}
	s.Source.Untimed = s.Spec.Count && s.Spec.KeyTTLMs == 0
	if err := s.Source.Validate(); err != nil {
		return nil, err
	}
	if err := l.define(s, v.Sums.MaxError); err != nil {
		return nil, err
	}
	if err := cmp.Or(
		l.settleTopics(s), l.checkProcess(s), l.checkKafka(s), s.Redis.Validate(),
		s.Registry.Validate(), s.Output.Validate(), s.API.Validate(), checkAlertmanagers(s.AlertmanagerURLs), l.require(required),
	); err != nil {
		return nil, err
	}
	if s.Output.Format == "avro" && s.Registry.URL == "" {
		return nil, errors.New("SLIDESUM_OUTPUT_FORMAT=avro needs SLIDESUM_SCHEMA_REGISTRY_URL")
	}
	return s, nil
}

func (l *loader) require(names []string) error {
	var missing []string
	for _, name := range names {
		if len(splitList(l.given[name])) == 0 {
			missing = append(missing, Prefix+name)
		}
	}
	if len(missing) > 0 {
		return fmt.Errorf("%s must be set", strings.Join(missing, " and "))
	}
	return nil
}

func (l *loader) checkProcess(s *Settings) error {
	const (
		minSession, maxSession = 100 * time.Millisecond, time.Hour
		// What a broker's group.min.session.timeout.ms and transaction.max.timeout.ms allow unless changed.
		usualMinSession, usualMaxSession = 6 * time.Second, 15 * time.Minute
		maxStandby, maxNameBytes         = 8, 255
	)
	s.LogFormat = strings.ToLower(s.LogFormat)
	s.WallClock = wallclock.Source(strings.ToLower(string(s.WallClock)))
	switch {
	case s.WallClock != wallclock.Auto && s.WallClock != wallclock.Host && s.WallClock != wallclock.Redis:
		return fmt.Errorf("SLIDESUM_WALL_CLOCK is %.40q; it must be auto, host or redis", s.WallClock)
	case s.LogFormat != "text" && s.LogFormat != "json":
		return fmt.Errorf("SLIDESUM_LOG_FORMAT is %.40q; it must be text or json", s.LogFormat)
	case s.CheckpointEvery < time.Millisecond || s.CheckpointEvery > maxDuration:
		return fmt.Errorf("SLIDESUM_CHECKPOINT_EVERY must be from 1ms to %s", duration.Format(maxDuration))
	case s.Standby < 0 || s.Standby > maxStandby:
		return fmt.Errorf("SLIDESUM_STANDBY must be from 0 to %d", maxStandby)
	case len(s.Node) > maxNameBytes:
		return fmt.Errorf("SLIDESUM_NODE must be at most %d bytes long", maxNameBytes)
	case s.InstanceID != "" && (len(s.InstanceID) > maxTopicBytes || !topicCharacters.MatchString(s.InstanceID)):
		return fmt.Errorf("SLIDESUM_INSTANCE_ID is %.40q; Kafka takes up to 249 letters, digits, dots, dashes and underscores", s.InstanceID)
	case s.SessionTimeout < minSession || s.SessionTimeout > maxSession:
		return errors.New("SLIDESUM_SESSION_TIMEOUT must be from 100ms to 1h")
	case s.SessionTimeout < usualMinSession || s.SessionTimeout > usualMaxSession:
		l.warn("SLIDESUM_SESSION_TIMEOUT is %s; brokers with default limits accept only 6s to 15m", duration.Format(s.SessionTimeout))
	}
	return nil
}

func (l *loader) checkKafka(s *Settings) error {
	if l.has("KAFKA_TLS") && !s.Kafka.UseTLS && s.Kafka.Encrypted() {
		return errors.New("SLIDESUM_KAFKA_TLS is false, yet another SLIDESUM_KAFKA_TLS_ setting is set")
	}
	if err := s.Kafka.Validate(); err != nil {
		return err
	}
	if s.Kafka.SASL.SendsSecret() && !s.Kafka.Encrypted() {
		l.warn("SLIDESUM_KAFKA_SASL_MECHANISM=%s sends its secret unencrypted; set SLIDESUM_KAFKA_TLS=true", s.Kafka.SASL.Mechanism)
	}
	return nil
}

const maxAlertmanagers = 8

// checkAlertmanagers never repeats a URL, which may hold a password.
func checkAlertmanagers(urls []string) error {
	if len(urls) > maxAlertmanagers {
		return fmt.Errorf("SLIDESUM_ALERTMANAGER_URL has %d URLs, and the limit is %d", len(urls), maxAlertmanagers)
	}
	for i, raw := range urls {
		u, err := url.Parse(raw)
		if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || strings.ContainsAny(raw, "?#") || strings.Contains(u.Path, "@") {
			return fmt.Errorf("SLIDESUM_ALERTMANAGER_URL: URL %d must be like http://alertmanager:9093, with no query; in a password, percent-encode , / ? and #", i+1)
		}
	}
	return nil
}
