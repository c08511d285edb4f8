package deploy

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/types"

	"github.com/slidesum/slidesum/internal/config/connect"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
)

// stack runs the services of compose.yaml as local processes, changing only their addresses and paths.
type stack struct {
	t        *testing.T
	services types.Services
	bin      string
	// addrs maps each service:port to its place on loopback.
	addrs map[string]string
}

func newStack(t *testing.T) *stack {
	s := &stack{t: t, services: loadCompose(t, "monitoring").Services, bin: buildCommands(t), addrs: map[string]string{}}
	for name, service := range s.services {
		for _, port := range service.Ports {
			s.addrs[fmt.Sprint(name, ":", port.Target)] = servers.FreeAddr(t)
		}
	}
	s.addrs["kafka:19092"], s.addrs["kafka:19093"] = servers.FreeAddr(t), servers.FreeAddr(t)
	return s
}

// move rewrites the addresses in text, as the named service sees them.
func (s *stack) move(service, text string) string {
	var moves []string
	for from, to := range s.addrs {
		moves = append(moves, from, to)
		if port, own := strings.CutPrefix(from, service+":"); own {
			moves = append(moves, "localhost:"+port, to, "127.0.0.1:"+port, to, ":"+port, to)
		}
	}
	return strings.NewReplacer(moves...).Replace(text)
}

func (s *stack) environ(service string) map[string]string {
	environ := localEnviron(s.services[service])
	for name, value := range environ {
		environ[name] = s.move(service, value)
	}
	return environ
}

func (s *stack) command(service string, args []string) (moved []string) {
	for _, arg := range args {
		moved = append(moved, s.move(service, arg))
	}
	if s.services[service].Build != nil {
		moved[0] = filepath.Join(s.bin, moved[0])
	}
	return moved
}

func (s *stack) start(service, ready string, args ...string) *servers.Process {
	return servers.Start(s.t, servers.Command{Name: service, Args: args, Environ: s.environ(service), Ready: ready})
}

func (s *stack) awaitHealthy(service string) {
	args := s.command(service, s.services[service].HealthCheck.Test[1:])
	testenv.Eventually(s.t, service+" to be healthy", func() bool {
		_, err := attempt(s.t.Context(), "", s.environ(service), args...)
		return err == nil
	})
}

// startKafka sets the broker up with the class that its image uses to turn variables into properties.
func (s *stack) startKafka() {
	classpath := strings.TrimSpace(run(s.t, "", nil, inRoot(s.t, "scripts/servers"), "classpath"))
	java := []string{"java", "-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", classpath}
	environ, defaults, final := s.environ("kafka"), s.t.TempDir(), s.t.TempDir()
	if volume := s.services["kafka"].Volumes[0].Target; environ["KAFKA_LOG_DIRS"] != volume {
		s.t.Fatalf("Kafka does not keep its data in %s", volume)
	}
	environ["KAFKA_LOG_DIRS"] = s.t.TempDir()
	writeFile(s.t, filepath.Join(defaults, "server.properties"), "")
	for _, name := range []string{"log4j2.yaml", "tools-log4j2.yaml"} {
		writeFile(s.t, filepath.Join(defaults, name), "Configuration: {Loggers: {Root: {level: INFO}}}")
	}
	run(s.t, "", environ, slices.Concat(java, []string{"kafka.docker.KafkaDockerWrapper", "setup",
		"--default-configs-dir", defaults, "--mounted-configs-dir", s.t.TempDir(), "--final-configs-dir", final})...)
	s.start("kafka", "Kafka Server started", append(java, "kafka.Kafka", filepath.Join(final, "server.properties"))...)
}

func (s *stack) startRedis() *servers.Process {
	host, port, _ := strings.Cut(s.addrs["redis:6379"], ":")
	process := s.start("redis", "", append(s.services["redis"].Command, "--bind", host, "--port", port, "--dir", s.t.TempDir())...)
	s.awaitHealthy("redis")
	return process
}

func (s *stack) startPrometheus() (url string) {
	need(s.t, "prometheus")
	root := s.t.TempDir()
	for _, volume := range s.services["prometheus"].Volumes {
		if volume.Type == types.VolumeTypeBind {
			writeFile(s.t, filepath.Join(root, volume.Target), s.move("prometheus", testenv.ReadFile(s.t, volume.Source)))
		}
	}
	file, addr := filepath.Join(root, "etc/prometheus/prometheus.yml"), s.addrs["prometheus:9090"]
	s.start("prometheus", "", "prometheus", "--config.file", file, "--storage.tsdb.path", s.t.TempDir(), "--web.listen-address", addr)
	test := s.services["prometheus"].HealthCheck.Test
	awaitOK(s.t, s.move("prometheus", test[len(test)-1]))
	return "http://" + addr
}

func TestStackDoesTheJob(t *testing.T) {
	if !testenv.WantsReal(t) {
		t.Skip("needs Java, Redis and Prometheus, which asking for real servers implies")
	}
	s := newStack(t)
	s.startKafka()
	redis := s.startRedis()
	var operators []*servers.Process
	for _, name := range []string{"operator-1", "operator-2"} {
		operators = append(operators, s.start(name, "starting", s.command(name, readImage(t).command)...))
	}
	s.start("traffic", "Created topic", s.command("traffic", s.services["traffic"].Command)...)
	prometheus := s.startPrometheus()
	for i, name := range []string{"operator-1", "operator-2"} {
		operators[i].AwaitLog("partition restored")
		s.awaitHealthy(name)
	}

	// From here on the test is a user on the host, who has only the published ports.
	env := testenv.Attach(t, connect.Kafka{Brokers: []string{s.addrs["kafka:9092"]}, ClientID: "host"},
		connect.Redis{URL: "redis://" + s.addrs["redis:6379"]})
	output := checkGrafana(t, s)
	addUp(t, env, "events", output)
	awaitRow(t, env, output, func(key string, sum int64) bool { return key != "added" && sum > 0 })
	checkSumsDashboard(t, env.ReadCommitted(output)[0].Value)
	for _, addr := range []string{s.addrs["operator-1:8080"], s.addrs["operator-2:8080"]} {
		testenv.Eventually(t, addr+" to give the sum", func() bool {
			body, _ := get("http://" + addr + "/v1/sum?key=added&window=90m&measure=sum")
			return strings.Contains(body, `"sum":12,`)
		})
	}
	checkQueries(t, prometheus)

	stopCleanly(t, operators...)
	redis.Restart()
	s.awaitHealthy("redis")
	if keys, err := env.Redis.DBSize(t.Context()).Result(); keys == 0 {
		t.Errorf("no checkpoint outlived Redis (%v)", err)
	}
}
