package main

import (
	"encoding/json"
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

// asConsumer makes the test binary run main, which spares linking the command a second time.
const asConsumer = "SLIDESUM_TEST_AS_CONSUMER"

func TestMain(m *testing.M) {
	if os.Getenv(asConsumer) != "" {
		main()
	}
	m.Run()
}

func invoke(t *testing.T, environ map[string]string, args ...string) (code int, stdout, stderr string) {
	var out, errOut strings.Builder
	code = run(t.Context(), args, environ, &out, &errOut)
	return code, out.String(), errOut.String()
}

func startConsumer(t *testing.T, environ map[string]string) *servers.Process {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("needs SIGTERM")
	}
	environ[asConsumer] = "1"
	return servers.Start(t, servers.Command{Name: "consumer", Args: os.Args[:1], Environ: environ})
}

func TestFlags(t *testing.T) {
	for _, c := range []struct {
		arg, stdout, stderr string
		code                int
	}{
		{arg: "--help", stdout: "SLIDESUM_WINDOWS (default: 1m,5m,1h,24h)"},
		{arg: "--version", stdout: "slidesum consumer "},
		{arg: "-version", stdout: "slidesum consumer "},
		{arg: "version", stdout: "slidesum consumer "},
		{arg: "-probe=healthz", stderr: "want a path", code: 2},
		{arg: "--brokers=b", stderr: "consumer --help", code: 2},
		{arg: "--probe=healthz", stderr: "want a path", code: 2},
		{arg: "demo", stderr: `unknown command "demo"`, code: 2},
	} {
		if code, stdout, stderr := invoke(t, nil, c.arg); code != c.code || !strings.Contains(stdout, c.stdout) || !strings.Contains(stderr, c.stderr) {
			t.Errorf("%s gave %d, %q, %q", c.arg, code, stdout, stderr)
		}
	}
}

func TestMisspeltSettingIsExplainedInTheLogFormatAskedFor(t *testing.T) {
	code, _, stderr := invoke(t, map[string]string{
		"SLIDESUM_LOG_FORMAT": "json", "SLIDESUM_BROKER": "b", "SLIDESUM_INPUT_TOPICS": "in", "SLIDESUM_REDIS_URL": "redis://127.0.0.1",
	})
	lines := strings.Split(strings.TrimSpace(stderr), "\n")
	if code != 1 || len(lines) != 2 {
		t.Fatalf("exit code %d after:\n%s", code, stderr)
	}
	for i, want := range []string{"nearest is SLIDESUM_BROKERS", "SLIDESUM_BROKERS must be set"} {
		if !json.Valid([]byte(lines[i])) || !strings.Contains(lines[i], want) {
			t.Errorf("%s is not JSON that says %q", lines[i], want)
		}
	}
}

func TestSumsUntilSIGTERM(t *testing.T) {
	job := testjob.New(t, testenv.New(t), 1, "WINDOWS=1h", "EMIT_EVERY=1s", "HTTP_ADDR="+servers.FreeAddr(t))
	job.Send("a:5", "a:7")
	consumer := startConsumer(t, job.Environ)
	job.AwaitSum("a", 12, true)
	testenv.Eventually(t, "readiness", func() bool { return probe(t.Context(), job.Environ, "/readyz") == nil })
	if code := consumer.Stop(); code != 0 {
		t.Errorf("exit code %d", code)
	}
}

func TestUnreachableServersAreNamedAndAwaited(t *testing.T) {
	for _, setting := range []string{"SLIDESUM_BROKERS", "SLIDESUM_REDIS_URL"} {
		t.Run(setting, func(t *testing.T) {
			t.Parallel()
			e, nowhere := testenv.Embedded(t), servers.FreeAddr(t)
			environ := e.Environ(e.Topic("in", 1))
			environ[setting], environ["SLIDESUM_HTTP_ADDR"], environ["SLIDESUM_LOG_LEVEL"] = nowhere, servers.FreeAddr(t), "warn"
			if setting == "SLIDESUM_REDIS_URL" {
				environ[setting] = "redis://user:hunter2@" + nowhere
			}
			consumer := startConsumer(t, environ)
			consumer.AwaitLog(nowhere)
			testenv.Eventually(t, "liveness", func() bool { return probe(t.Context(), environ, "/healthz") == nil })
			if probe(t.Context(), environ, "/readyz") == nil {
				t.Error("it claims to be ready")
			}
			if code := consumer.Stop(); code != 0 || strings.Contains(consumer.Log(), "hunter2") {
				t.Errorf("exit code %d, or the password is in the log", code)
			}
		})
	}
}
