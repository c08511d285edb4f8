package kafka

import (
	"context"
	"errors"
	"fmt"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Commit is a group's committed offset in one partition.
type Commit struct {
	// Offset is negative if there is none.
	Offset   int64
	Metadata string
}

// Commits holds a group's commits by topic and partition.
type Commits map[string]map[int32]Commit

// Of returns one partition's commit.
func (c Commits) Of(topic string, partition int32) Commit {
	if commit, ok := c[topic][partition]; ok {
		return commit
	}
	return Commit{Offset: -1}
}

// Commits returns all of a group's commits.
func (a Admin) Commits(ctx context.Context, group string) (Commits, error) {
	return a.fetchCommits(ctx, group, false, nil)
}

// StableCommits fails with kerr.UnstableOffsetCommit while an open transaction may still change a commit. If partitions
// are given it asks for no others, so that their transactions do not hold it up.
func (a Admin) StableCommits(ctx context.Context, group string, partitions map[string][]int32) (Commits, error) {
	return a.fetchCommits(ctx, group, true, partitions)
}

func (a Admin) fetchCommits(ctx context.Context, group string, stable bool, partitions map[string][]int32) (Commits, error) {
	req := kmsg.NewPtrOffsetFetchRequest()
	req.Group, req.RequireStable = group, stable
	for topic, ids := range partitions {
		req.Topics = append(req.Topics, kmsg.OffsetFetchRequestTopic{Topic: topic, Partitions: ids})
	}
	resp, err := req.RequestWith(ctx, a.raw)
	if err == nil {
		err = kerr.ErrorForCode(resp.ErrorCode)
	}
	commits := Commits{}
	if err == nil {
		err = commits.collect(resp, partitions)
	}
	if err != nil && !errors.Is(err, kerr.GroupIDNotFound) {
		return nil, fmt.Errorf("read the offsets of group %s: %w", group, err)
	}
	return commits, nil
}

func (c Commits) collect(resp *kmsg.OffsetFetchResponse, asked map[string][]int32) error {
	for _, t := range resp.Topics {
		c[t.Topic] = map[int32]Commit{}
		for _, p := range t.Partitions {
			if err := kerr.ErrorForCode(p.ErrorCode); err != nil {
				return fmt.Errorf("in %s: %w", t.Topic, err)
			}
			commit := Commit{Offset: p.Offset}
			if p.Metadata != nil {
				commit.Metadata = *p.Metadata
			}
			c[t.Topic][p.Partition] = commit
		}
	}
	for topic, ids := range asked {
		if len(c[topic]) != len(ids) {
			return fmt.Errorf("the broker answered for %d of %d partitions of %s", len(c[topic]), len(ids), topic)
		}
	}
	return nil
}
