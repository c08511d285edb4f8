package deploy

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/testenv"
)

// loadJobs returns the jobs that a pod of the Deployment would run.
func loadJobs(t *testing.T, m *manifests) []*config.Settings {
	jobs, warnings, err := config.LoadJobs(newKubelet(t, m, nil).environ(&m.deployment.Spec.Template.Spec))
	if err != nil || len(warnings) > 0 {
		t.Fatalf("the pod's settings give %v, %q", err, warnings)
	}
	return jobs
}

func TestJobsSurviveTheChart(t *testing.T) {
	_, file, _ := strings.Cut(testenv.ReadFile(t, "testdata/jobs.yaml"), "\n")
	direct, _, err := config.LoadJobsRequiring(map[string]string{config.Prefix + "JOB_FILE": testenv.WriteFile(t, file)})
	check(t, err)
	want := direct[0]
	for _, text := range []string{file, strings.TrimPrefix(file, "jobs:\n"), strings.ReplaceAll(file, "\n", "\r\n")} {
		got := loadJobs(t, render(t, "--set", "inputTopics=null", "--set-file", "jobs="+testenv.WriteFile(t, text)))
		if len(got) != len(direct) || !reflect.DeepEqual(got[0].Spec, want.Spec) {
			t.Errorf("as text, there are %d jobs, and the first is %+v, want %+v", len(got), got[0].Spec, want.Spec)
		}
	}

	sorted := loadJobs(t, render(t, "-f", "testdata/jobs.yaml"))[0].Spec
	slices.Reverse(sorted.Aggregates)
	if !reflect.DeepEqual(sorted.Aggregates, want.Spec.Aggregates) || sorted.Keying != want.Spec.Keying || sorted.MaxKeys != want.Spec.MaxKeys {
		t.Errorf("as values, the job is %+v, want %+v but for the order of its measures", sorted, want.Spec)
	}
}

func TestEachJobHasItsTriggerTestAndNote(t *testing.T) {
	args := []string{"-f", "testdata/jobs.yaml", "--set", "keda.enabled=true"}
	m := render(t, args...)
	text, err := helm(t, []string{"install", release, "--dry-run=client"}, args...)
	check(t, err)
	_, notes, _ := strings.Cut(text, "NOTES:")
	jobs := loadJobs(t, m)
	if m.checkTriggers(t, jobs...); len(m.testPods) != len(jobs) {
		t.Fatalf("%d jobs have %d tests", len(jobs), len(m.testPods))
	}
	for i, job := range jobs {
		if args := m.testPods[i].Spec.Containers[0].Args; !slices.Contains(args, "--job="+job.Group) {
			t.Errorf("the test of %s runs %q", job.Group, args)
		}
		if !strings.Contains(notes, job.OutputTopic) || !strings.Contains(notes, job.DeadLetterTopic) {
			t.Errorf("the notes lack the topics of %s:%s", job.Group, notes)
		}
	}
}

func TestNotesNameTheTopicsOfTotalsAlertsAndAnswers(t *testing.T) {
	const jobs = "a: {periods: [day], alerts: {big: {when: sum_1m > 1}}, per_event: {}}\nb: {per_event: false}\n"
	text, err := helm(t, []string{"install", release, "--dry-run=client"}, "--set-file", "jobs="+testenv.WriteFile(t, jobs))
	check(t, err)
	if !strings.Contains(text, "It also writes totals to a.totals, alerts to a.alerts, answers to a.events.") || strings.Count(text, "It also writes") != 1 {
		t.Errorf("the notes are wrong in\n%s", text)
	}
}
