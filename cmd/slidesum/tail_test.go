package main

import (
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/testenv"
)

func flatRow(key string) string {
	return `{"key":"` + key + `","timestamp":1797728400000,"sum_1m":5,"err_1m":0,"partition":0,"offset":1,"complete":true}`
}

func TestTailPrintsOnlyWhatWasCommitted(t *testing.T) {
	t.Parallel()
	env := testenv.New(t)
	topic := env.Topic("sums", 1)
	writer := env.NewClient(kgo.TransactionalID(env.Name("writer")), kgo.DefaultProduceTopic(topic))
	for _, c := range []struct {
		record *kgo.Record
		end    kgo.TransactionEndTry
	}{
		{kgo.KeyStringRecord("a", flatRow("a")), kgo.TryCommit},
		{kgo.KeyStringRecord("b", `{"schema":{},"payload":`+flatRow("b")+`}`), kgo.TryCommit},
		{kgo.KeySliceRecord([]byte("b"), nil), kgo.TryCommit},
		{kgo.KeyStringRecord("aborted", flatRow("aborted")), kgo.TryAbort},
	} {
		if err := writer.BeginTransaction(); err != nil {
			t.Fatal(err)
		}
		if err := writer.ProduceSync(t.Context(), c.record).FirstErr(); err != nil {
			t.Fatal(err)
		}
		if err := writer.EndTransaction(t.Context(), c.end); err != nil {
			t.Fatal(err)
		}
	}
	a, b := flatRow("a")+"\n", flatRow("b")+"\n"
	for flags, want := range map[string]string{"--exit": a + b, "--count=2": a + b, "--exit --count=1": a, "--exit --key=b": b} {
		p := launch(t, env.Environ(), "", strings.Fields("tail --topic "+topic+" "+flags)...).ends(0)
		if got := p.stdout.String(); got != want {
			t.Errorf("%s printed\n%swant\n%s", flags, got, want)
		}
	}
}

func TestTailPrintsTheRowsOfAJob(t *testing.T) {
	t.Parallel()
	const row = `{"key":"c9","card":"c9","timestamp":1000,"spend_1h":120.50,"spend_1h_err":0.00,"ticket_1h":null,"ticket_1h_err":null,` +
		`"partition":0,"offset":3,"complete":true}`
	env := testenv.New(t)
	topic := env.Topic("sums", 1)
	writer := env.NewClient(kgo.DefaultProduceTopic(topic))
	if err := writer.ProduceSync(t.Context(), kgo.StringRecord(row), kgo.StringRecord(`{"schema":{},"payload":`+row+`}`)).FirstErr(); err != nil {
		t.Fatal(err)
	}
	if got := launch(t, env.Environ(), "", "tail", "--exit", "--topic", topic).ends(0).stdout.String(); got != row+"\n"+row+"\n" {
		t.Errorf("tail printed\n%s", got)
	}
}

func TestTailWaitsForTheTopicOfDeadLetters(t *testing.T) {
	t.Parallel()
	env := testenv.New(t)
	environ := env.Environ()
	topic := environ["SLIDESUM_GROUP"] + ".dead"
	launch(t, environ, "", "tail", "--dead", "--exit").ends(exitFailure, "there is no topic "+topic)

	p := launch(t, environ, "", "tail", "--dead")
	testenv.Eventually(t, "the note", func() bool { return strings.Contains(p.stderr.String(), "Waiting for topic "+topic) })
	env.CreateTopic(topic, 1, nil)
	letter := testenv.Record("\xff", "\x1b[2J", time.Now())
	for _, header := range []string{"topic=in", "partition=2", "offset=7", "reason=bad_key", "detail=not text"} {
		name, value, _ := strings.Cut(header, "=")
		letter.Headers = append(letter.Headers, kgo.RecordHeader{Key: "slidesum." + name, Value: []byte(value)})
	}
	env.Produce(topic, letter)
	testenv.Eventually(t, "the letter", func() bool { return p.stdout.String() != "" })
	p.interrupt()
	p.ends(0, `{"topic":"in","partition":2,"offset":7,"reason":"bad_key","detail":"not text","key":null,"key_base64":"/w==","value":"\u001b[2J"}`)
}
