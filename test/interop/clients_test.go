package interop

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/segmentio/kafka-go"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

// codecs are in the order of their numbers in Kafka's protocol.
var codecs = []string{"none", "gzip", "snappy", "lz4", "zstd"}

// sharedKey is written by every client, so its sum is right only if all of them choose the same partition.
const sharedKey = `everyone's "é/😀" <key>`

// ledger draws amounts, in hundredths, and keeps the sums that they should give.
type ledger struct {
	rng  *rand.Rand
	want sums
}

func newLedger() *ledger { return &ledger{rand.New(rand.NewPCG(1, 2)), sums{}} }

func (l *ledger) draw(key string) int64 {
	cents := l.rng.Int64N(2_000_000) - 500_000
	l.want[key] += cents
	return cents
}

// textRecords returns enough keys and values, as numbers and as JSON, for compression to pay.
func (l *ledger) textRecords(ownKey string) (records [][2]string) {
	for i := range 200 {
		key := []string{ownKey, sharedKey}[i%2]
		value := fmt.Sprint(l.draw(key), "e-2")
		if i%4 < 2 {
			value = `{"note":"something to compress","value":` + value + `}`
		}
		records = append(records, [2]string{key, value})
	}
	return records
}

// wantCodecs checks that the broker holds each key that ends in a codec's name under that codec.
func wantCodecs(t *testing.T, env *testenv.Env, topic string) {
	t.Helper()
	found := map[string]bool{}
	for _, record := range env.ReadCommitted(topic) {
		if codec := codecs[record.Attrs.CompressionType()]; strings.Contains(string(record.Key), "-"+codec) {
			found[codec] = true
		}
	}
	if len(found) != len(codecs) {
		t.Errorf("the input was compressed only with %v", found)
	}
}

func produceWithKafkaGo(t *testing.T, env *testenv.Env, topic string, l *ledger) {
	for number, codec := range codecs {
		transport := &kafka.Transport{}
		writer := &kafka.Writer{
			Addr: kafka.TCP(env.Brokers...), Topic: topic, Transport: transport, Balancer: kafka.Murmur2Balancer{},
			RequiredAcks: kafka.RequireAll, BatchTimeout: 20 * time.Millisecond, Compression: kafka.Compression(number),
		}
		var messages []kafka.Message
		for _, record := range l.textRecords("kafka-go-" + codec) {
			messages = append(messages, kafka.Message{Key: []byte(record[0]), Value: []byte(record[1])})
		}
		must(t, writer.WriteMessages(t.Context(), messages...))
		must(t, writer.Close())
		transport.CloseIdleConnections()
	}
}

func TestKafkaGoUnderEveryCodec(t *testing.T) {
	t.Parallel()
	env, l := testenv.New(t), newLedger()
	topic := env.Topic("in", 3)
	produceWithKafkaGo(t, env, topic, l)
	wantCodecs(t, env, topic)
	job := startJob(t, env, topic, "VALUE_SCALE=2")
	awaitSums(t, job, l.want)
	wantNoLetters(t, job)
}

func TestKcatUnderEveryCodecAndAsAReader(t *testing.T) {
	t.Parallel()
	env, l := testenv.Real(t), newLedger()
	topic := env.Topic("in", 3)
	kcat := func(stdin string, args ...string) string {
		return runTool(t, stdin, "kcat", append([]string{"-b", strings.Join(env.Brokers, ",")}, args...)...)
	}
	for _, codec := range codecs {
		var lines strings.Builder
		for _, record := range l.textRecords("kcat-" + codec) {
			lines.WriteString(record[0] + "\t" + record[1] + "\r\n")
		}
		kcat(lines.String(), "-P", "-t", topic, "-K", "\t", "-z", codec, "-X", "partitioner=murmur2_random", "-X", "linger.ms=100")
	}
	wantCodecs(t, env, topic)
	kcat("gone\t\nbad\t1.234\n", "-P", "-t", topic, "-K", "\t", "-Z", "-X", "partitioner=murmur2_random")
	produceWithKafkaGo(t, env, topic, l)

	job := startJob(t, env, topic, "VALUE_SCALE=2")
	awaitSums(t, job, l.want)
	got := sums{}
	for line := range strings.Lines(kcat("", "-C", "-e", "-q", "-t", job.Settings().OutputTopic, "-f", `%k\t%T\t%s\n`)) {
		columns := strings.Split(line, "\t")
		var row struct {
			Key       string
			Timestamp json.Number
			Sum       int64 `json:"sum_1h"`
		}
		if err := json.Unmarshal([]byte(columns[2]), &row); err != nil || row.Key != columns[0] || string(row.Timestamp) != columns[1] {
			t.Fatalf("kcat printed %q: %v", line, err)
		}
		got[row.Key] = row.Sum
	}
	if !maps.Equal(got, l.want) {
		t.Errorf("kcat read the sums %v, want %v", got, l.want)
	}
	job.Letters(1)
	letter := kcat("", "-C", "-e", "-q", "-t", job.Settings().DeadLetterTopic, "-f", `%k %s %h\n`)
	if strings.Count(letter, "\n") != 1 || !strings.HasPrefix(letter, "bad 1.234 ") || !strings.Contains(letter, "slidesum.reason=bad_value") {
		t.Errorf("kcat read the dead letters %q", letter)
	}
}

// javaClient compiles testdata/Interop.java and returns a way to run it.
func javaClient(t *testing.T, env *testenv.Env) func(stdin string, args ...string) string {
	classes := t.TempDir()
	runTool(t, "", "javac", "-version")
	classpath := strings.TrimSpace(runTool(t, "", filepath.Join(testenv.Root(t), "scripts", "servers"), "classpath"))
	runTool(t, "", "javac", "-J-XX:TieredStopAtLevel=1", "-proc:none", "-cp", classpath, "-d", classes, filepath.Join("testdata", "Interop.java"))
	return func(stdin string, args ...string) string {
		return runTool(t, stdin, "java", append([]string{
			"-XX:TieredStopAtLevel=1", "-Xmx256m", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
			"-cp", classes + string(filepath.ListSeparator) + classpath, "Interop", strings.Join(env.Brokers, ","),
		}, args...)...)
	}
}

func TestJavaUnderEveryCodecAndAsAReader(t *testing.T) {
	t.Parallel()
	env := testenv.Real(t)
	java := javaClient(t, env)
	topics, ledgers := map[string]string{}, map[string]*ledger{}
	var events strings.Builder
	for name, encodings := range map[string][]string{
		"mixed":  {"string", "decimal", "struct", "numeric", "schemaless", "change"},
		"fields": {"struct", "schemaless", "change"},
		"long":   {"long"},
		"int":    {"int"},
	} {
		topics[name], ledgers[name] = env.Topic(name, 3), newLedger()
		for number, codec := range codecs {
			for _, encoding := range encodings {
				key := encoding + "-" + codec
				if len(encodings) == 1 {
					key = strconv.Itoa(100*number - 100)
				}
				for range 20 {
					fmt.Fprintf(&events, "%s\t%s\t%s\t%s\t%d\n", topics[name], codec, encoding, key, ledgers[name].draw(key))
				}
			}
		}
	}
	fmt.Fprintf(&events, "%s\tnone\tstring\t%s\t%d\n", topics["mixed"], sharedKey, ledgers["mixed"].draw(sharedKey))
	java(events.String(), "produce")
	wantCodecs(t, env, topics["mixed"])
	produceWithKafkaGo(t, env, topics["mixed"], ledgers["mixed"])

	flat := startJob(t, env, topics["mixed"], "VALUE_SCALE=2")
	enveloped := startJob(t, env, topics["fields"], "VALUE_SCALE=2", "KEY_FIELD=shop", "TIME_FIELD=at", "OUTPUT_FORMAT=connect")
	misread := startJob(t, env, topics["long"])
	for name, job := range map[string]*testjob.Job{
		"mixed": flat, "fields": enveloped,
		"long": startJob(t, env, topics["long"], "KEY_FORMAT=int64", "VALUE_FORMAT=int64"),
		"int":  startJob(t, env, topics["int"], "KEY_FORMAT=int32", "VALUE_FORMAT=int32"),
	} {
		awaitSums(t, job, ledgers[name].want)
		wantNoLetters(t, job)
	}
	testenv.Eventually(t, "a dead letter for every long", func() bool { return len(misread.Letters(0)) == 20*len(codecs) })
	for _, letter := range misread.Letters(0) {
		if letter.Reason != event.BadValue || !strings.Contains(letter.Detail, "VALUE_FORMAT=int64") {
			t.Fatalf("a long under auto: %+v", letter)
		}
	}

	got := map[string]sums{flat.Settings().OutputTopic: {}, enveloped.Settings().OutputTopic: {}}
	for line := range strings.Lines(java("", "consume", flat.Settings().OutputTopic, enveloped.Settings().OutputTopic)) {
		columns := strings.Split(strings.TrimSpace(line), "\t")
		sum, err := strconv.ParseInt(columns[2], 10, 64)
		must(t, err)
		got[columns[0]][columns[1]] = sum
	}
	if !maps.Equal(got[flat.Settings().OutputTopic], ledgers["mixed"].want) || !maps.Equal(got[enveloped.Settings().OutputTopic], ledgers["fields"].want) {
		t.Errorf("Java read the sums %v, want %v and %v", got, ledgers["mixed"].want, ledgers["fields"].want)
	}
}
