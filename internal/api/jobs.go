package api

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/slidesum/slidesum/internal/job/measure"
)

// services has one element for each job of the process.
type services []*service

// choose returns the job that a request names, or the only one.
func (all services) choose(r *http.Request) (*service, error) {
	query := r.URL.Query()
	if !query.Has("job") && len(all) == 1 {
		return all[0], nil
	}
	names := make([]string, len(all))
	for i, s := range all {
		names[i] = s.name
	}
	i, err := pick("job", query["job"], names)
	if err != nil {
		return nil, err
	}
	return all[i], nil
}

// pick finds a parameter's value among the choices. It need not be given if there is only one.
func pick(name string, given, choices []string) (int, error) {
	switch {
	case len(given) == 0 && len(choices) == 1:
		return 0, nil
	case len(given) == 0:
		return 0, fail(http.StatusBadRequest, "%s is missing; give one of %s", name, strings.Join(choices, ", "))
	case !slices.Contains(choices, given[0]):
		return 0, fail(http.StatusBadRequest, "there is no %s %.80q; give one of %s", name, given[0], strings.Join(choices, ", "))
	}
	return slices.Index(choices, given[0]), nil
}

// Jobs is the answer of /v1/jobs.
type Jobs struct {
	Jobs []JobSummary `json:"jobs"`
}

// JobSummary describes a job, and how its whole group is doing.
type JobSummary struct {
	Name       string   `json:"name"`
	KeyColumns []string `json:"key_columns"`
	// Keys counts the live keys of every partition that was reached.
	Keys     int              `json:"keys"`
	Measures []MeasureSummary `json:"measures"`
	Windows  []string         `json:"windows"`
	Periods  []PeriodSummary  `json:"periods"`
	// TimeZone is that of the days, weeks and months, if there are any.
	TimeZone string         `json:"time_zone,omitempty"`
	Alerts   []AlertSummary `json:"alerts"`
	// Health is "ok", or "degraded" with a Problem.
	Health  string `json:"health"`
	Problem string `json:"problem,omitempty"`
}

// PeriodSummary describes a period.
type PeriodSummary struct {
	Name string `json:"name"`
	// Length is in milliseconds. That of a day, a week or a month is the usual one.
	Length int64 `json:"length"`
}

// MeasureSummary describes a measure.
type MeasureSummary struct {
	Name string       `json:"name"`
	Kind measure.Kind `json:"kind"`
	// Series says that the measure answers any series and past interval, and not only whole periods.
	Series bool `json:"series"`
}

func (all services) jobs(r *http.Request) (any, error) {
	if r.URL.Query().Has("job") || r.URL.Query().Has("measure") {
		s, err := all.choose(r)
		if err != nil {
			return nil, err
		}
		all = services{s}
	}
	if p := all[0].params(r); p.err != nil {
		return nil, p.err
	}
	answer := Jobs{make([]JobSummary, len(all))}
	var calls sync.WaitGroup
	for i, s := range all {
		calls.Go(func() { answer.Jobs[i] = s.summary(r.Context()) })
	}
	calls.Wait()
	return answer, nil
}

func (s *service) summary(ctx context.Context) JobSummary {
	group := s.groupStatus(ctx)
	job := JobSummary{Name: s.name, KeyColumns: append([]string{}, s.set.KeyColumns...), Windows: s.windowNames(), Health: "ok", Problem: group.Problem}
	for i, m := range s.set.Measures {
		job.Measures = append(job.Measures, MeasureSummary{m.Name, m.Kind, s.selectMeasure(i).additive()})
	}
	job.Periods, job.Alerts = []PeriodSummary{}, s.alertSummaries()
	for _, c := range s.periods {
		if job.Periods = append(job.Periods, PeriodSummary{c.Name, c.usualMs()}); c.Zone != nil {
			job.TimeZone = c.Zone.String()
		}
	}
	running := map[int32]bool{}
	for _, replica := range group.Replicas {
		job.Problem = cmp.Or(job.Problem, replica.Problem)
		for _, p := range replica.Partitions {
			job.Keys, job.Problem = job.Keys+p.Keys, cmp.Or(job.Problem, p.Stall)
			if p.Phase == "running" {
				running[p.Partition] = true
			}
		}
	}
	if len(running) < group.PartitionCount {
		job.Problem = cmp.Or(job.Problem, fmt.Sprintf("%d of %d partitions are running", len(running), group.PartitionCount))
	}
	if job.Problem != "" {
		job.Health = "degraded"
	}
	return job
}
