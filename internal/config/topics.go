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

// OutputTopics returns the one output topic, or one for each window and period in order.
func (s *Settings) OutputTopics() []string {
	if !s.Spec.PerWindow {
		return []string{s.OutputTopic}
	}
	topics := s.Spec.Names()
	for i, name := range topics {
		topics[i] = strings.ReplaceAll(s.OutputTopic, windowPlaceholder, name)
	}
	return topics
}

// RepartitionTopic returns the topic that events are sent through when Repartition is on.
func (s *Settings) RepartitionTopic() string { return s.Group + ".repartition" }

// TotalsTopic returns the topic for the totals of periods.
func (s *Settings) TotalsTopic() string { return s.Group + ".totals" }

// AlertsTopic returns the topic for alerts that fire and resolve.
func (s *Settings) AlertsTopic() string { return s.Group + ".alerts" }

// EventsTopic returns the topic for the answer to each event.
func (s *Settings) EventsTopic() string { return s.Group + ".events" }

// ChangelogTopic returns the compacted topic that holds the state of alerts and the revisions of totals.
func (s *Settings) ChangelogTopic() string { return s.Group + ".changelog" }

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

// ChangelogSettings has short segments, since only closed ones are compacted and every restore reads the whole topic.
func ChangelogSettings() map[string]*string {
	return map[string]*string{"cleanup.policy": new("compact"), "segment.ms": new("3600000")}
}

// WrittenTopics returns the topics that the operator writes to, each with the settings to create it with. Those
// override the broker's defaults only where one would break a promise.
func (s *Settings) WrittenTopics() map[string]map[string]*string {
	topics := map[string]map[string]*string{s.DeadLetterTopic: {"cleanup.policy": new("delete")}}
	for _, name := range s.OutputTopics() {
		topics[name] = map[string]*string{"message.timestamp.type": new("CreateTime")}
	}
	for _, use := range s.furtherTopics() {
		// A key has a record for each period, alert or event, which compaction would drop.
		topics[use.topic] = map[string]*string{"message.timestamp.type": new("CreateTime"), "cleanup.policy": new("delete")}
		if use.topic == s.ChangelogTopic() {
			topics[use.topic] = ChangelogSettings()
		}
	}
	if s.Repartition {
		// An event may carry most of its record, beside its key, and so be larger than the input allows.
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
	key := l.job.Get("key")
	if !l.has("REPARTITION") {
		s.Repartition = key != nil || s.Source.KeyField != "" || len(s.InputTopics) > 1
	}
	if key != nil && !s.Repartition {
		return key.Errorf("key conflicts with SLIDESUM_REPARTITION=false: a key's events must meet in one partition")
	}

	if !s.Repartition && len(s.InputTopics) > 1 {
		return errors.New("SLIDESUM_REPARTITION=false conflicts with several SLIDESUM_INPUT_TOPICS: a key's events must meet in one partition")
	}
	return checkTopics(s.topicUses())
}

// topicUse is a topic with the setting that named it.
type topicUse struct {
	topic, setting string
	written        bool
}

func (s *Settings) topicUses() (uses []topicUse) {
	for _, topic := range s.InputTopics {
		uses = append(uses, topicUse{topic, "SLIDESUM_INPUT_TOPICS", false})
	}
	for _, topic := range s.OutputTopics() {
		uses = append(uses, topicUse{topic, "SLIDESUM_OUTPUT_TOPIC", true})
	}
	uses = append(uses, topicUse{s.DeadLetterTopic, "SLIDESUM_DEAD_LETTER_TOPIC", true})
	if s.Repartition {
		uses = append(uses, topicUse{s.RepartitionTopic(), "the topic of SLIDESUM_REPARTITION", true})
	}
	return append(uses, s.furtherTopics()...)
}

// furtherTopics lists the topics that the job's periods, alerts and answers need.
func (s *Settings) furtherTopics() (uses []topicUse) {
	if len(s.Spec.Periods) > 0 {
		uses = append(uses, topicUse{s.TotalsTopic(), "the topic of SLIDESUM_PERIODS", true})
	}
	if len(s.Spec.Alerts) > 0 {
		uses = append(uses, topicUse{s.AlertsTopic(), "the topic of alerts", true})
	}
	if len(uses) > 0 {
		uses = append(uses, topicUse{s.ChangelogTopic(), "the changelog", true})
	}
	if s.Spec.PerEvent {
		uses = append(uses, topicUse{s.EventsTopic(), "the topic of per_event", true})
	}
	return uses
}

// topicKey is the same for topics that differ only in '.' against '_', which Kafka lets no two do.
func topicKey(topic string) string { return strings.ReplaceAll(topic, ".", "_") }

func checkTopics(uses []topicUse) error {
	taken := map[string]string{}
	for _, use := range uses {
		topic, setting := use.topic, use.setting
		if !topicCharacters.MatchString(topic) || len(topic) > maxTopicBytes || topic == "." || topic == ".." {
			return fmt.Errorf("%s: %.60q is not a topic name, which is at most %d of a-z, A-Z, 0-9, '.', '_' and '-'", setting, topic, maxTopicBytes)
		}
		switch other := taken[topicKey(topic)]; other {
		case "":
			taken[topicKey(topic)] = setting
		case setting:
			return fmt.Errorf("%s names the topic %s twice", setting, topic)
		default:
			return fmt.Errorf("%s and %s collide on the topic %s; each needs its own", other, setting, topic)
		}
	}
	return nil
}

// HorizonMs is how long an input event matters. It is 0 for count windows, which reach back any length of time.
func (s *Settings) HorizonMs() int64 {
	if s.Spec.Count {
		return 0
	}
	return s.Spec.Horizon * s.Spec.TickMs
}
