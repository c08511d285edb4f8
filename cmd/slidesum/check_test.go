package main

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sr"
	"github.com/twmb/franz-go/pkg/sr/srfake"

	"github.com/slidesum/slidesum/internal/testenv"
)

var checkedAt = time.UnixMilli(1700000000000)

func TestCheckShowsEachOutcomeAndChangesNothing(t *testing.T) {
	t.Parallel()
	env := testenv.Embedded(t)
	topic := env.Topic("in", 1)
	env.Produce(topic,
		testenv.Record("a\x1b[2J", "5", checkedAt),
		&kgo.Record{Key: []byte("a")},
		testenv.Record("a", "{\"amount\":1.5,\"note\":\"\u009b\"}", checkedAt),
		testenv.Record("a", "101", checkedAt),
		testenv.Record("a", "1", time.Now().Add(30*time.Minute)),
	)
	environ := env.Environ(topic)
	environ["SLIDESUM_MAX_VALUE"] = "100"
	p := launch(t, environ, "", "check").ends(exitFailure,
		`"a\x1b[2J"  2023-11-14T22:13:20.000Z  5`, "tombstone", `bad_value: the value has no field "value"`, "out_of_range", "future",
		"Sampled 5: 1 counted, 1 skipped, 3 refused.", "partition 0 offset 2", "amount")
	if output := p.stdout.String() + p.stderr.String(); strings.ContainsAny(output, "\x1b\u009b") {
		t.Errorf("a control character reached the terminal: %q", output)
	}
	launch(t, environ, "", "check", "--value-field=amount", "--value-scale=1", "--oldest", "--count=3", "--json").ends(0,
		fmt.Sprintf(`{"topic":%q,"partition":0,"offset":2,"outcome":"counted","key":"a","timestamp":1700000000000,"value":15}`, topic))

	topics, err := env.Admin.ListTopics(t.Context())
	groups, groupsErr := env.Admin.ListGroups(t.Context())
	if err != nil || groupsErr != nil || len(topics) != 1 || len(groups) != 0 || len(env.FakeRedis.Keys()) != 0 {
		t.Errorf("left topics %v (%v), groups %v (%v), keys %v", topics.Names(), err, groups.Groups(), groupsErr, env.FakeRedis.Keys())
	}
}

func TestCheckSpreadsItsSampleAndNoticesAKeyOnTwoPartitions(t *testing.T) {
	t.Parallel()
	env := testenv.New(t)
	topic := env.Topic("in", 3)
	for i := range 30 {
		env.ProduceTo(topic, int32(i/29), testenv.Record("a", fmt.Sprint(i), checkedAt))
	}
	// What an open transaction holds back is neither shown nor waited for.
	open := env.NewClient(kgo.TransactionalID(env.Name("open")), kgo.RecordPartitioner(kgo.ManualPartitioner()))
	if err := open.BeginTransaction(); err != nil {
		t.Fatal(err)
	}
	if err := open.ProduceSync(t.Context(), &kgo.Record{Topic: topic, Value: []byte("x")}).FirstErr(); err != nil {
		t.Fatal(err)
	}
	for flags, want := range map[string]string{"--count=4": "26 27 28 29", "--count=3 --oldest": "0 1 29"} {
		p := launch(t, env.Environ(topic), "", strings.Fields("check "+flags)...).ends(0, "SLIDESUM_REPARTITION=true")
		var values []string
		for _, line := range strings.Split(strings.TrimSpace(p.stdout.String()), "\n")[1:] {
			values = append(values, strings.Fields(line)[5])
		}
		if got := strings.Join(values, " "); got != want {
			t.Errorf("%s showed the values %s, want %s", flags, got, want)
		}
	}
}

func TestCheckSaysWhyItHasNothingToShow(t *testing.T) {
	t.Parallel()
	env := testenv.Embedded(t)
	topic := env.Topic("in", 1)
	environ := env.Environ(topic)
	launch(t, environ, "", "check").ends(exitFailure, "no committed record")
	launch(t, environ, "", "check", "--topic=absent").ends(exitFailure, "there is no topic absent")
	launch(t, environ, "", "check", "--count=0").ends(exitMisuse, "--count")
	launch(t, environ, "", "check", "--time-zone=Mars").ends(exitFailure, "SLIDESUM_TIME_ZONE")

	env.Produce(topic, testenv.Record("a", "\x00\x00\x00\x00\x01\x0a", checkedAt))
	schemas := srfake.New()
	defer schemas.Close()
	schemas.SeedSchema("s", 1, 1, sr.Schema{Schema: `"long"`})
	environ["SLIDESUM_SCHEMA_REGISTRY_URL"] = schemas.URL()
	launch(t, environ, "", "check", "--json").ends(0, `"value":5`)
	schemas.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
		w.WriteHeader(http.StatusUnauthorized)
		return true
	})
	launch(t, environ, "", "check").ends(exitFailure, "401", "SLIDESUM_SCHEMA_REGISTRY_USERNAME")

	env.Produce(topic, testenv.Record("a", strings.Repeat("0", 10000), checkedAt))
	environ["SLIDESUM_MAX_BATCH_BYTES"], environ["SLIDESUM_MAX_RECORD_BYTES"] = "5000", "5000"
	launch(t, environ, "", "check").ends(exitFailure, "raise SLIDESUM_MAX_BATCH_BYTES")
}

func TestToolsShowEachEventOfABatchAndTheDecodersDoubts(t *testing.T) {
	t.Parallel()
	env := testenv.Embedded(t)
	topic := env.Topic("in", 1)
	env.Produce(topic, testenv.Record("a", `[{"value":1,"shop":"x"},{"value":"?"},{"value":2,"lat":NaN}]`, time.UnixMilli(checkedAt.Unix())))
	environ := env.Environ(topic)
	launch(t, environ, "", "check").ends(exitFailure, "0[0]", "0[1]", "bad_value", "2 counted, 0 skipped, 1 refused", "warning: a record's timestamp", "TIME_FORMAT=s")
	launch(t, environ, "", "check", "--json", "--time-format=s").ends(exitFailure, `"offset":0,"index":2,"outcome":"counted","key":"a","timestamp":1700000000000,"value":2`)
	launch(t, environ, "", "init").ends(0, "shop")

	job := saveFile(t, "jobs: {j: {events_field: points, key: $value.host, measures: {total: {sum: n}, typo: {count: true, where: nn > 1}}}}")
	const file = `{"host":"h","points":[{"n":1},{"n":"x"},{"n":2}]}`
	launch(t, nil, file, "check", "--job="+job, "--file=-").ends(exitFailure, "Record 1[1] is refused", "the nearest that was is n")
	launch(t, nil, file, "plan", "--job="+job, "--file=-").ends(0, "refuses 1")
}
