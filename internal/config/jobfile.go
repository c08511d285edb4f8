package config

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/slidesum/slidesum/internal/config/yamltree"
)

const maxJobs = 64

// loadFile loads each job of JOB_FILE, with l's settings as its defaults.
func (l *loader) loadFile(required []string) ([]*Settings, error) {
	path := l.given["JOB_FILE"]
	data, err := readJobFile(path)
	if err != nil {
		return nil, fmt.Errorf("SLIDESUM_JOB_FILE: %w", err)
	}
	jobs, err := l.loadJobs(data, required)
	if fault, ok := errors.AsType[*yamltree.Error](err); ok {
		return nil, fmt.Errorf("%s, %w", path, fault)
	}
	return jobs, err
}

// readJobFile reads one byte more than the parser takes, so that it can tell a file that is too large.
func readJobFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return io.ReadAll(io.LimitReader(file, yamltree.MaxBytes+1))
}

func (l *loader) loadJobs(data []byte, required []string) (jobs []*Settings, err error) {
	list, err := parseJobList(data)
	if err != nil {
		return nil, err
	}
	if group := l.given["GROUP"]; group != "" && list.Get(group) == nil {
		l.warn("SLIDESUM_GROUP is %.60q, but no job has that name; each job's name is its group", group)
	}
	topics := topicClaims{}
	for _, entry := range list.Members {
		s, err := l.loadJob(entry, required)
		if err != nil {
			return nil, err
		}
		if err := topics.claim(s); err != nil {
			return nil, l.locate(entry, err)
		}
		jobs = append(jobs, s)
	}
	return jobs, nil
}

// parseJobList returns the file's map of jobs.
func parseJobList(data []byte) (*yamltree.Node, error) {
	root, err := yamltree.Parse(data)
	if err != nil {
		return nil, err
	}
	for _, entry := range root.Members {
		if root.Kind == yamltree.Map && entry.Name != "jobs" && entry.Name != "$schema" && !strings.HasPrefix(entry.Name, "x-") {
			return nil, entry.Errorf("%.40q is not known at the top of the file, where the nearest name is jobs; settings go inside a job, and anchors under a name that starts with x-", entry.Name)
		}
	}
	list := root.Get("jobs")
	switch {
	case list == nil:
		return nil, root.Errorf("the file has no jobs; it must start with jobs: and, below that, the name of a job")
	case list.Kind != yamltree.Map || len(list.Members) == 0:
		return nil, list.Errorf("jobs must be a map from each job's name to its entries, with at least one job")
	case len(list.Members) > maxJobs:
		return nil, list.Errorf("there are %d jobs, and the limit is %d", len(list.Members), maxJobs)
	}
	return list, nil
}

// loadJob lays a job's settings over l's, and loads them as it would the environment's.
func (l *loader) loadJob(entry *yamltree.Node, required []string) (*Settings, error) {
	if entry.Name == "" {
		return nil, entry.Errorf("a job's name is empty")
	}
	if err := jobGrammar().check(entry); err != nil {
		return nil, l.locate(entry, err)
	}
	one := loader{given: maps.Clone(l.given), job: *entry}
	one.given["GROUP"] = entry.Name
	for _, member := range entry.Members {
		if s, ok := lookUp(strings.ToUpper(member.Name)); ok {
			one.given[s.name] = settingText(member)
		}
	}
	s, err := one.load(required)
	for _, warning := range one.warnings {
		located := l.locate(entry, errors.New(warning))
		if _, inFile := errors.AsType[*yamltree.Error](located); inFile {
			warning = fmt.Sprintf("%s, %v", l.given["JOB_FILE"], located)
		}
		if !slices.Contains(l.warnings, warning) {
			l.warnings = append(l.warnings, warning)
		}
	}
	if err != nil {
		return nil, l.locate(entry, err)
	}
	return s, nil
}

// settingText spells a value as the environment would hold it.
func settingText(value *yamltree.Node) string {
	if value.Kind != yamltree.List {
		return strings.TrimSpace(value.Text)
	}
	// The first comma keeps an empty list from counting as not set.
	var text strings.Builder
	text.WriteString(",")
	for _, item := range value.Members {
		text.WriteString(item.Text + ",")
	}
	return text.String()
}

// topicClaims has a job that uses each topic, by the topic's key.
type topicClaims map[string]topicClaim

type topicClaim struct {
	topicUse
	job string
}

// claim refuses a job that writes a topic which an earlier job uses, or reads one which an earlier job writes.
func (claims topicClaims) claim(job *Settings) error {
	for _, use := range job.topicUses() {
		if other, taken := claims[topicKey(use.topic)]; taken && (use.written || other.topicUse != use) {
			return fmt.Errorf("%s collides with the job %s on the topic %s; jobs may share only their input, so give each its own", use.setting, other.job, use.topic)
		}
		claims[topicKey(use.topic)] = topicClaim{use, job.Group}
	}
	return nil
}
