package deadletter

import (
	"bytes"
	"cmp"
	"maps"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/kafka"
)

// Gone is the Cut of a letter whose record has been deleted.
const Gone = "the original is no longer in its topic"

// FetchOriginals completes the letters that are Unfetched. fetch is as kafka.Admin.FetchEach. A letter for which it
// fails is left as it is, or with giveUp says so.
func FetchOriginals(letters []*Letter, giveUp bool, fetch func(kafka.Wanted, func(*kgo.Record)) error) (failure error) {
	type source struct {
		topic     string
		partition int32
		kafka.Identity
	}
	sources := map[source]map[int64][]*Letter{}
	for _, l := range letters {
		if l.Unfetched == nil {
			continue
		}
		from := source{l.Original.Topic, l.Original.Partition, l.Unfetched.Identity}
		if sources[from] == nil {
			sources[from] = map[int64][]*Letter{}
		}
		sources[from][l.Original.Offset] = append(sources[from][l.Original.Offset], l)
	}
	for from, missing := range sources {
		wanted := kafka.Wanted{Topic: from.topic, Partition: from.partition, Identity: from.Identity, Offsets: slices.Sorted(maps.Keys(missing))}
		err := fetch(wanted, func(r *kgo.Record) {
			key, value, headers := bytes.Clone(r.Key), bytes.Clone(r.Value), kafka.CloneHeaders(r.Headers)
			for _, l := range missing[r.Offset] {
				l.Original.Key, l.Original.Value, l.Original.Headers, l.Unfetched = key, value, headers, nil
			}
			delete(missing, r.Offset)
		})
		cut := Gone
		if failure = cmp.Or(failure, err); err != nil && !giveUp {
			continue
		} else if err != nil {
			cut = "the original could not be fetched from its topic"
		}
		for _, same := range missing {
			for _, l := range same {
				l.Unfetched, l.Cut = nil, cut
			}
		}
	}
	return failure
}
