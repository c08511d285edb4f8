package config

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

const (
	windowPlaceholder = "{window}"
	maxTopicBytes     = 249
	// maxGroupBytes leaves room for the suffixes of the topics that are named after the group.
	maxGroupBytes = 200
)

var topicCharacters = regexp.MustCompile(`^[A-Za-z0-9._-]+$`)

// OutputTopics returns the one output topic, or one for each window in order.
func (s *Settings) OutputTopics() []string {
	if !s.Spec.PerWindow {
		return []string{s.OutputTopic}
	}
	topics := make([]string, len(s.Spec.Windows))
	for i, w := range s.Spec.Windows {
		topics[i] = strings.ReplaceAll(s.OutputTopic, windowPlaceholder, w.Name)
	}
	return topics
}

// RepartitionTopic returns the topic that events are routed through when Repartition is on.
func (s *Settings) RepartitionTopic() string { return s.Group + ".repartition" }

// WindowTopic returns the topic whose partitions hold the windows. It is empty for a tool that was given no input.
func (s *Settings) WindowTopic() string {
	switch {
	case s.Repartition:
		return s.RepartitionTopic()
	case len(s.InputTopics) > 0:
		return s.InputTopics[0]
	}
	return ""
}

// WrittenTopics returns the topics that the operator writes to, each with the settings to create it with. Those
// override the broker's defaults only where one would break a promise.
func (s *Settings) WrittenTopics() map[string]map[string]*string {
	topics := map[string]map[string]*string{s.DeadLetterTopic: {"cleanup.policy": new("delete")}}
	for _, name := range s.OutputTopics() {
		topics[name] = map[string]*string{"message.timestamp.type": new("CreateTime")}
	}
	if s.Repartition {
		// A repartition record carries the original and its key, so it may be larger than the input allows.
		topics[s.RepartitionTopic()] = map[string]*string{"cleanup.policy": new("delete"), "max.message.bytes": new("2097152")}
		if s.RepartitionTrim {
			topics[s.RepartitionTopic()]["retention.ms"] = new("-1")
		}
	}
	return topics
}

// settleTopics fills in the defaults that follow from the group and the input, and checks all topic names.
func (l *loader) settleTopics(s *Settings) error {
	if !topicCharacters.MatchString(s.Group) || len(s.Group) > maxGroupBytes {
		return fmt.Errorf("SLIDESUM_GROUP is %.60q; topics are named after it, so it must be at most %d of a-z, A-Z, 0-9, '.', '_' and '-'", s.Group, maxGroupBytes)
	}
	s.OutputTopic = cmp.Or(s.OutputTopic, s.Group+".sums")
	s.DeadLetterTopic = cmp.Or(s.DeadLetterTopic, s.Group+".dead")
	s.Spec.PerWindow = strings.Contains(s.OutputTopic, windowPlaceholder)
	if !l.has("REPARTITION") {
		s.Repartition = s.Source.KeyField != "" || len(s.InputTopics) > 1
	}

	taken := topicSet{}
	if err := cmp.Or(
		taken.add("SLIDESUM_INPUT_TOPICS", s.InputTopics...),
		taken.add("SLIDESUM_OUTPUT_TOPIC", s.OutputTopics()...),
		taken.add("SLIDESUM_DEAD_LETTER_TOPIC", s.DeadLetterTopic),
	); err != nil {
		return err
	}
	if s.Repartition {
		return taken.add("the topic of SLIDESUM_REPARTITION", s.RepartitionTopic())
	}
	if len(s.InputTopics) > 1 {
		return errors.New("SLIDESUM_REPARTITION=false conflicts with several SLIDESUM_INPUT_TOPICS: a key's events must meet in one partition")
	}
	return nil
}

// topicSet maps each topic to the setting that named it. Kafka lets no two topics differ only in '.' against '_',
// so the keys make no difference between them.
type topicSet map[string]string

func (taken topicSet) add(setting string, topics ...string) error {
	for _, topic := range topics {
		if !topicCharacters.MatchString(topic) || len(topic) > maxTopicBytes || topic == "." || topic == ".." {
			return fmt.Errorf("%s: %.60q is not a topic name, which is at most %d of a-z, A-Z, 0-9, '.', '_' and '-'", setting, topic, maxTopicBytes)
		}
		key := strings.ReplaceAll(topic, ".", "_")
		switch other := taken[key]; other {
		case "":
			taken[key] = setting
		case setting:
			return fmt.Errorf("%s names the topic %s twice", setting, topic)
		default:
			return fmt.Errorf("%s and %s collide on the topic %s; each needs its own", other, setting, topic)
		}
	}
	return nil
}
