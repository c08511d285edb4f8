package operator_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
	"github.com/slidesum/slidesum/state"
)

// launchFile runs a replica of the given jobs, with j's other settings as their defaults.
func launchFile(t *testing.T, j *testjob.Job, jobs ...string) *testjob.Replica {
	path := filepath.Join(t.TempDir(), "jobs.yaml")
	if err := os.WriteFile(path, []byte("jobs:\n"+strings.Join(jobs, "")), 0o600); err != nil {
		t.Fatal(err)
	}
	return j.With("GROUP=", "INPUT_TOPICS=", "JOB_FILE="+path).Launch()
}

// totalJob is a job that sums the values of a topic.
func totalJob(name, topic string, more ...string) string {
	return fmt.Sprintf("  %s:\n    input_topics: [%s]\n    measures: {total: {sum: value}}\n    %s\n", name, topic, strings.Join(more, "\n    "))
}

func awaitTotal(j *testjob.Job, name string, total int) {
	j.Await(name+".sums", func(rows []*kgo.Record) bool {
		return len(rows) > 0 && strings.Contains(string(rows[len(rows)-1].Value), fmt.Sprintf(`"total_1h":%d,`, total))
	})
}

func TestStuckJobHoldsUpNoOther(t *testing.T) {
	bothWays(t, func(t *testing.T, j *testjob.Job) {
		stuck, going, missing := j.Name("stuck"), j.Name("going"), j.Name("missing")
		j.Send("a:1", "a:2")
		r := launchFile(t, j, totalJob(stuck, missing), totalJob(going, j.Input))
		r.AwaitLog(`cannot start yet; waiting" job=` + stuck)
		r.AwaitLog(`partition restored" job=` + going)
		awaitTotal(j, going, 3)

		j.CreateTopic(missing, 1, nil)
		testjob.On(t, j.Env, missing).Send("a:40")
		r.AwaitLog(`partition restored" job=` + stuck)
		awaitTotal(j, stuck, 40)
	})
}

func TestJobThatItsStateCannotServeStopsTheStartBeforeAnyJoins(t *testing.T) {
	t.Parallel()
	j := newJob(t, testenv.New(t), 1)
	changed, added := j.Name("changed"), j.Name("added")
	j.Send("a:1")
	r := launchFile(t, j, totalJob(changed, j.Input))
	r.AwaitReady()
	awaitTotal(j, changed, 1)
	r.Stop()

	r = launchFile(t, j, totalJob(added, j.Input), totalJob(changed, j.Input, "windows: [1h, 30d]"))
	if err := r.AwaitExit(); err == nil || !strings.HasPrefix(err.Error(), "job "+changed+": ") {
		t.Errorf("got %v, want an error that names the changed job", err)
	}
	if topics := must(j.Admin.ListTopics(t.Context())); topics.Has(added+".sums") || strings.Contains(r.Logged(), "partitions assigned") {
		t.Error("the other job began")
	}
}

func TestFilterThatNeverMatchesAndFieldThatIsNeverSeenAreLogged(t *testing.T) {
	bothWays(t, func(t *testing.T, j *testjob.Job) {
		j.Send(slices.Repeat([]string{`a:{"kind":"charge","value":1}`}, 10_000)...)
		r := launchFile(t, j, totalJob(j.Name("misspelt"), j.Input, `where: knid == "charge"`))
		r.AwaitLog("no record has passed the job's where")
		r.AwaitLog("field=knid records=10000")
	})
}

func TestSumOfSettingsGrowsIntoAJobWhoseFilterThenCannotChange(t *testing.T) {
	bothWays(t, func(t *testing.T, j *testjob.Job) {
		j.Send("a:1")
		j.Drain()
		j.Empty(j.Input)
		j.Send("a:2")
		r := launchFile(t, j, totalJob(j.Group(), j.Input))
		awaitTotal(j, j.Group(), 3)
		r.Stop()

		for _, loseRedis := range []bool{false, true} {
			if loseRedis {
				must(state.New(j.Redis, j.Group()).Clear(t.Context()))
			}
			r = launchFile(t, j, totalJob(j.Group(), j.Input, "where: value > 1"))
			if err := r.AwaitExit(); err == nil || !strings.Contains(err.Error(), "a new name") || strings.Contains(r.Logged(), "partitions assigned") {
				t.Errorf("with Redis lost %t, another where gave %v", loseRedis, err)
			}
		}
	})
}
