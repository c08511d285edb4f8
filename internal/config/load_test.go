package config

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/window"
)

// environ returns the required settings, changed by space-separated NAME=value pairs.
func environ(pairs string) map[string]string {
	variables := map[string]string{}
	for pair := range strings.FieldsSeq("BROKERS=127.0.0.1:9092 INPUT_TOPICS=in REDIS_URL=redis://127.0.0.1 " + pairs) {
		name, value, _ := strings.Cut(pair, "=")
		variables[Prefix+name] = value
	}
	return variables
}

func mustLoad(t *testing.T, variables map[string]string) *Settings {
	t.Helper()
	s, _, err := Load(variables)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// checkRefusals expects each set of pairs to fail with one short line that holds all the space-separated words.
func checkRefusals(t *testing.T, cases map[string]string) {
	t.Helper()
	for pairs, words := range cases {
		_, _, err := Load(environ(pairs))
		if err == nil {
			t.Errorf("%.80s was accepted", pairs)
			continue
		}
		message := err.Error()
		for word := range strings.FieldsSeq(words) {
			if !strings.Contains(message, word) {
				t.Errorf("%.80s: %q does not mention %s", pairs, message, word)
			}
		}
		if len(message) > 300 || strings.Contains(message, "\n") || strings.Contains(message, "hunter2") {
			t.Errorf("%.80s: %q is not one short line without secrets", pairs, message)
		}
	}
}

func TestDefaults(t *testing.T) {
	s, warnings, err := Load(environ("GROUP= WINDOWS= TICK="))
	if err != nil || warnings != nil {
		t.Fatal(warnings, err)
	}
	want := window.Spec{
		Windows: []window.Window{{Name: "1m", Length: 60}, {Name: "5m", Length: 300}, {Name: "1h", Length: 3600}, {Name: "24h", Length: 86400}},
		Horizon: 86400, TickMs: 1000, GraceMs: 60_000, SkewMs: 60_000, EmitEveryMs: 10_000, Set: measure.OneSum(0, 0, 0.01), MaxKeys: 5_000_000,
		PlainKeying: true,
	}
	if !reflect.DeepEqual(s.Spec, want) {
		t.Errorf("spec is %+v, want %+v", s.Spec, want)
	}
	got := []any{s.Group, s.OutputTopic, s.DeadLetterTopic, s.Repartition, s.RepartitionTrim, s.CheckpointEvery, s.SessionTimeout, s.API.Addr, s.Source.ValueField}
	if want := []any{"slidesum", "slidesum.sums", "slidesum.dead", false, true, 10 * time.Second, 30 * time.Second, "127.0.0.1:8080", "value"}; !slices.Equal(got, want) {
		t.Errorf("defaults are %v, want %v", got, want)
	}
}

func TestRefusals(t *testing.T) {
	checkRefusals(t, map[string]string{
		"BROKERS= REDIS_URL=":                      "SLIDESUM_BROKERS SLIDESUM_REDIS_URL",
		"INPUT_TOPICS=,":                           "SLIDESUM_INPUT_TOPICS",
		"BROKERS=kafka://u:hunter2@host":           "SLIDESUM_BROKERS",
		"REDIS_URL=redis://:hunter2/@host":         "SLIDESUM_REDIS_URL",
		"CHECKPOINT_EVERY=0":                       "SLIDESUM_CHECKPOINT_EVERY",
		"CHECKPOINT_EVERY=10":                      "SLIDESUM_CHECKPOINT_EVERY duration",
		"SESSION_TIMEOUT=2h":                       "SLIDESUM_SESSION_TIMEOUT",
		"STANDBY=-1":                               "SLIDESUM_STANDBY",
		"INSTANCE_ID=a/b":                          "SLIDESUM_INSTANCE_ID letters",
		"LOG_LEVEL=loud":                           "SLIDESUM_LOG_LEVEL debug",
		"LOG_FORMAT=xml":                           "SLIDESUM_LOG_FORMAT json",
		"REPARTITION=maybe":                        "SLIDESUM_REPARTITION true",
		"KAFKA_TLS=false KAFKA_TLS_CA_FILE=ca.pem": "SLIDESUM_KAFKA_TLS",
		"VALUE_FORMAT=xml":                         "SLIDESUM_VALUE_FORMAT",
		"VALUE_SCALE=1.5":                          "SLIDESUM_VALUE_SCALE",
		"OUTPUT_FORMAT=xml":                        "SLIDESUM_OUTPUT_FORMAT",
		"OUTPUT_FORMAT=avro":                       "SLIDESUM_OUTPUT_FORMAT SLIDESUM_SCHEMA_REGISTRY_URL",
		"SCHEMA_REGISTRY_URL=ftp://u:hunter2@host": "SLIDESUM_SCHEMA_REGISTRY_URL",
		"HTTP_ADDR=8080":                           "SLIDESUM_HTTP_ADDR",
		"API_TOKEN=hunter2 API_TOKEN_FILE=token":   "SLIDESUM_API_TOKEN_FILE both",
		"REDIS_PASSWORD_FILE=hunter2":              "SLIDESUM_REDIS_PASSWORD_FILE open",
		"REDIS_PASSWORD_FILE=" + os.DevNull:        "SLIDESUM_REDIS_PASSWORD_FILE empty",
	})
}

func TestWarnings(t *testing.T) {
	for pairs, want := range map[string]string{
		"SESSION_TIMEOUT=2s":    "SLIDESUM_SESSION_TIMEOUT",
		"WINDOWS=10 GRACE=1s":   "SLIDESUM_GRACE has no effect",
		"TICK=5m":               "window 1m is left out",
		"WINDOW=hunter2":        "nearest is SLIDESUM_WINDOWS",
		"BROKER=x BROKERS=":     "nearest is SLIDESUM_BROKERS",
		"KAFKA_BROKERS=x":       "nearest is SLIDESUM_BROKERS",
		"SASL_PASSWORD=hunter2": "nearest is SLIDESUM_KAFKA_SASL_PASSWORD",
		"max_eror=1":            "nearest is SLIDESUM_MAX_ERROR",
		"GROUP_FILE=x":          "nearest is SLIDESUM_GROUP",
		"TEST_BROKERS=x \x1b=1": `"SLIDESUM_\x1b" is not a setting`,
		"KAFKA_SASL_MECHANISM=plain KAFKA_SASL_USERNAME=u KAFKA_SASL_PASSWORD=hunter2": "unencrypted",
	} {
		_, warnings, _ := Load(environ(pairs))
		if len(warnings) != 1 || !strings.Contains(warnings[0], want) || strings.Contains(warnings[0], "hunter2") {
			t.Errorf("%q warned %q, want one warning with %q", pairs, warnings, want)
		}
	}
}

func TestSecretsComeFromFilesWithTheirSpaces(t *testing.T) {
	path := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(path, []byte(" pass word \r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	variables := environ("")
	variables["SLIDESUM_REDIS_PASSWORD_FILE"] = path
	variables["SLIDESUM_API_TOKEN"] = "token\n"
	variables["SLIDESUM_BROKERS"] = " a:1 , b:2, "
	s := mustLoad(t, variables)
	if s.Redis.Password != " pass word " || s.API.Token != "token" || !slices.Equal(s.Kafka.Brokers, []string{"a:1", "b:2"}) {
		t.Errorf("got %q, %q and %q", s.Redis.Password, s.API.Token, s.Kafka.Brokers)
	}
}

func TestToolsNeedOnlyWhatTheyName(t *testing.T) {
	t.Setenv("SLIDESUM_BROKERS", "the.process.environment.is.not.read:9092")
	if s, _, err := LoadRequiring(nil); err != nil || s.WindowTopic() != "" || s.OutputTopic != "slidesum.sums" {
		t.Errorf("an empty environment gave %v", err)
	}
	if _, _, err := LoadRequiring(nil, "BROKERS"); err == nil || err.Error() != "SLIDESUM_BROKERS must be set" {
		t.Errorf("got %v", err)
	}
}

func TestLogger(t *testing.T) {
	var out bytes.Buffer
	log := mustLoad(t, environ("LOG_LEVEL=WARN LOG_FORMAT=JSON")).Logger(&out)
	log.Info("hidden")
	log.Warn("shown")
	var line struct{ Msg string }
	if err := json.Unmarshal(out.Bytes(), &line); err != nil || line.Msg != "shown" {
		t.Errorf("logged %q", &out)
	}
}
