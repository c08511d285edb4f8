package neighbours

import (
	"bytes"
	"encoding/json"
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
)

const (
	jsonConverter = "org.apache.kafka.connect.json.JsonConverter"
	avroConverter = "io.apicurio.registry.utils.converter.AvroConverter"
)

// startApicurio starts a registry that keeps its schemas in memory, and returns the URL under which its APIs are.
func startApicurio(t *testing.T) string {
	archives, _ := filepath.Glob(jars(t, "apicurio"))
	dir, addr := t.TempDir(), servers.FreeAddr(t)
	if output, err := exec.CommandContext(t.Context(), "tar", "-xzf", archives[0], "-C", dir).CombinedOutput(); err != nil {
		t.Fatalf("unpack Apicurio: %v\n%s", err, output)
	}
	runners, _ := filepath.Glob(filepath.Join(dir, "*-runner.jar"))
	host, port, _ := net.SplitHostPort(addr)
	servers.Start(t, servers.Command{Name: "Apicurio", Ready: "Listening on",
		Args: servers.Java(dir, "-Dquarkus.http.host="+host, "-Dquarkus.http.port="+port, "-jar", runners[0])})
	return "http://" + addr + "/apis"
}

// inAvro has Apicurio's converter write keys and values, with its defaults but for the options, given as name=value.
func inAvro(apis string, options ...string) map[string]string {
	properties := map[string]string{"schema.name.adjustment.mode": "avro"}
	for _, converter := range []string{"key.converter", "value.converter"} {
		properties[converter] = avroConverter
		for _, option := range append(options, "url="+apis+"/registry/v2", "auto-register=true") {
			name, value, _ := strings.Cut(option, "=")
			properties[converter+".apicurio.registry."+name] = value
		}
	}
	return properties
}

// connectWorker is a standalone Kafka Connect beside a database.
type connectWorker struct {
	t        *testing.T
	env      *testenv.Env
	process  *servers.Process
	database *postgres
	url      string
}

func startConnect(t *testing.T, env *testenv.Env, database *postgres) *connectWorker {
	// With a manifest for Apicurio's converter, which has none, the worker need not scan every class for plugins.
	dir, addr := t.TempDir(), servers.FreeAddr(t)
	manifests := filepath.Join(dir, "META-INF", "services")
	if err := os.MkdirAll(manifests, 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(manifests, "org.apache.kafka.connect.storage.Converter"), []byte(avroConverter), 0o600); err != nil {
		t.Fatal(err)
	}
	host, _, _ := net.SplitHostPort(addr)
	worker := servers.Start(t, servers.Command{Name: "Connect", Ready: "Kafka Connect started", Args: servers.Java(jars(t, "connect")+string(os.PathListSeparator)+dir,
		"org.apache.kafka.connect.cli.ConnectStandalone", servers.WriteProperties(t, map[string]string{
			"bootstrap.servers": strings.Join(env.Brokers, ","), "listeners": "http://" + addr, "rest.advertised.host.name": host,
			"plugin.discovery": "service_load", "offset.storage.file.filename": filepath.Join(dir, "offsets"),
			"key.converter": jsonConverter, "value.converter": jsonConverter,
		}))})
	t.Cleanup(func() {
		if _, failure, failed := strings.Cut(worker.Log(), "] ERROR "); failed && t.Failed() {
			t.Logf("Connect's first error: %.6000s", failure)
		}
	})
	return &connectWorker{t, env, worker, database, "http://" + addr}
}

// capture adds a connector that writes a table's changes to a new topic, and returns that topic once it has a record.
// So connectors register their schemas in turn: Apicurio in memory fails requests that do so at once.
func (w *connectWorker) capture(name, table string, more map[string]string) string {
	prefix := w.env.Name(name)
	topic := prefix + ".public." + table
	w.env.CreateTopic(topic, 2, nil)
	properties := map[string]string{ // The rest are Debezium's defaults.
		"connector.class": "io.debezium.connector.postgresql.PostgresConnector", "plugin.name": "pgoutput",
		"database.hostname": w.database.host, "database.port": w.database.port, "database.user": "postgres", "database.password": "", "database.dbname": "postgres",
		"topic.prefix": prefix, "slot.name": name, "publication.name": "everything", "table.include.list": "public." + table,
	}
	maps.Copy(properties, more)
	request, _ := json.Marshal(map[string]any{"name": name, "config": properties}) // It holds only strings.
	response, err := http.Post(w.url+"/connectors", "application/json", bytes.NewReader(request))
	if err != nil {
		w.t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	if answer, _ := io.ReadAll(response.Body); response.StatusCode != http.StatusCreated {
		w.t.Fatalf("add the connector %s: %s", name, answer)
	}
	testenv.Eventually(w.t, "the snapshot of "+name, func() bool {
		if strings.Contains(w.process.Log(), "] ERROR ") {
			w.t.Fatal("Connect failed")
		}
		return len(w.env.ReadCommitted(topic)) > 0
	})
	return topic
}
