package faults

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/test/faults/internal/oracle"
)

const (
	maxFalseAnswers = 10
	// anyWidth is the MaxShare of a claim whose width the API does not limit by the window's values.
	anyWidth = -1
)

// history is a key's input, and the partition that holds it.
type history struct {
	*oracle.Key
	partition int32
}

// histories reads the input, with the fates that the dead letters give its records. The audit has checked those.
func (r *run) histories() map[string]history {
	type place struct {
		partition int32
		offset    int64
	}
	fates := map[place]oracle.Fate{}
	for _, record := range r.env.ReadCommitted(r.settings.DeadLetterTopic) {
		letter, _ := deadletter.Parse(record)
		fate := oracle.Refused
		if letter.Reason == event.Future {
			fate = oracle.Future
		}
		fates[place{letter.Partition, letter.Offset}] = fate
	}
	events, homes := map[string][]oracle.Event{}, map[string]int32{}
	for _, record := range r.env.ReadCommitted(r.settings.InputTopics[0]) {
		if record.Key == nil || !gjson.ValidBytes(record.Value) {
			continue
		}
		key, value := string(record.Key), gjson.ParseBytes(record.Value)
		e := oracle.Event{Offset: record.Offset, TimeMs: record.Timestamp.UnixMilli(), Value: value.Int(), Fate: fates[place{record.Partition, record.Offset}]}
		if value.IsObject() {
			e.Value, e.ID = value.Get("value").Int(), 1+value.Get("id").Int()
		}
		e.SentMs, _ = strconv.ParseInt(string(record.Headers[0].Value), 10, 64)
		events[key], homes[key] = append(events[key], e), record.Partition
	}
	spec := &r.settings.Spec
	rules, all := oracle.Rules{Count: spec.Count, GraceMs: spec.GraceMs, SkewMs: spec.SkewMs, TTLMs: spec.KeyTTLMs}, map[string]history{}
	for key := range events {
		all[key] = history{oracle.NewKey(rules, events[key]), homes[key]}
	}
	return all
}

// judgeAnswers holds every reply that the client has had to the input.
func (r *run) judgeAnswers() {
	histories := r.histories()
	r.result.queries = r.client.count()
	for _, reply := range r.client.replies {
		if r.passesHorizon(&reply) {
			r.result.pastHorizon++
		} else if err := r.judgeReply(&reply, histories); err != nil {
			r.t.Errorf("%s %s answered %s with %s: %v",
				time.UnixMilli(reply.askedMs).Format("15:04:05.000"), reply.replica, r.client.path(reply.query), strings.TrimSpace(reply.body), err)
			if r.result.falseAnswers++; r.result.falseAnswers == maxFalseAnswers {
				break
			}
		}
	}
	q := r.result.queries
	r.t.Logf("queries: %d answered (%d from copies, %d past the horizon), %d unavailable; %d copies promoted", q.answered, q.fromCopies, r.result.pastHorizon, q.unavailable, r.result.promoted)
	if r.result.pastHorizon >= q.answered/10 {
		r.t.Error("too few answers could be checked")
	}
	if len(r.client.floors) <= len(r.result.faults) {
		r.t.Error("too few commits were seen to tell how old the answers are")
	}
	if r.settings.Standby > 0 && (q.fromCopies == 0 || r.result.promoted == 0) {
		r.t.Error("the leg has standbys, and does not show that they both answer and are promoted")
	}
}

// passesHorizon reports that a reply says that it is incomplete, and may be right to: an old copy holds its window back
// to where the owners of other partitions have forgotten the start.
func (r *run) passesHorizon(reply *reply) bool {
	spec, body := &r.settings.Spec, gjson.Parse(reply.body)
	if spec.Count || body.Get("complete").Type != gjson.False {
		return false
	}
	length := cmp.Or(reply.length, spec.Windows[len(spec.Windows)-1].Length*spec.TickMs)
	return body.Get("timestamp").Int()-length < reply.receivedMs-spec.Horizon*spec.TickMs
}

func (r *run) judgeReply(reply *reply, histories map[string]history) error {
	if reply.status != http.StatusOK {
		return fmt.Errorf("the status is %d", reply.status)
	}
	body := gjson.Parse(reply.body)
	timestampMs, age := body.Get("timestamp").Int(), body.Get("age_ms")
	switch spec := &r.settings.Spec; {
	case body.Get("standby").Bool() != age.Exists():
		return errors.New("standby and age_ms must come together")
	case !body.Get("complete").Bool() && !age.Exists():
		return errors.New("it says that it is incomplete, with no gap and no copy")
	case !spec.Count && timestampMs > reply.receivedMs+spec.TickMs:
		return errors.New("its window ends in the future")
	case spec.Count && reply.route == "top":
		timestampMs = 0
	}
	floor := r.client.floorAt(reply.askedMs - age.Int())
	for key, claims := range r.claims(reply, body) {
		h, known := histories[key]
		if !known {
			h.Key = oracle.NewKey(oracle.Rules{}, nil)
		}
		for _, v := range r.vacancies {
			within := known && v.partition == h.partition && v.fromMs <= reply.askedMs && reply.receivedMs <= v.toMs
			if within && (!age.Exists() || reply.askedMs-age.Int() > v.fromMs) {
				return fmt.Errorf("it is older than it says: nobody had read partition %d for %d ms", v.partition, reply.askedMs-v.fromMs)
			}
		}
		answer := oracle.Answer{TimestampMs: timestampMs, Claims: claims, Floor: floor.offsets[h.partition], ReceivedMs: reply.receivedMs}
		if err := h.Judge(&answer); err != nil {
			return fmt.Errorf("key %s of partition %d: %w", key, h.partition, err)
		}
	}
	return nil
}

// claims returns what a reply says of each key.
func (r *run) claims(reply *reply, body gjson.Result) map[string][]oracle.Claim {
	sumOf := func(of gjson.Result, maxShare float64) []oracle.Claim {
		return []oracle.Claim{claim("sum", reply.length, of.Get("sum"), of.Get("err"), maxShare)}
	}
	maxShare := r.maxShare
	if body.Get("standby").Bool() { // the window may end in an owner's past, where the errors of its two ends add
		maxShare = anyWidth
	}
	switch reply.route {
	case "sum":
		return map[string][]oracle.Claim{reply.key: sumOf(body, maxShare)}
	case "row":
		return map[string][]oracle.Claim{reply.key: r.columns(reply, body, maxShare)}
	}
	// A key that a ranking leaves out has a sum of zero, or of others_max at most.
	leftOut := oracle.Claim{Measure: "sum", Length: reply.length, MaxShare: anyWidth}
	if most := body.Get("others_max"); most.Type == gjson.Number {
		leftOut.Low, leftOut.High = math.Inf(-1), max(most.Num, 0)
	}
	claims := map[string][]oracle.Claim{}
	for i := range busyKeys {
		claims[fmt.Sprint("busy-", i)] = []oracle.Claim{leftOut}
	}
	for _, ranked := range body.Get("keys").Array() {
		claims[ranked.Get("key").Str] = sumOf(ranked, anyWidth)
	}
	return claims
}

// columns returns the claims of a row.
func (r *run) columns(reply *reply, body gjson.Result, ofSums float64) (claims []oracle.Claim) {
	spec, row := &r.settings.Spec, body.Map()
	add := func(window string, length int64) {
		for i, m := range spec.Measures {
			name, maxShare := oracle.Measure(m.Name), float64(anyWidth)
			if r.settings.Job == nil {
				name = "sum"
			}
			if slices.Contains([]oracle.Measure{"sum", "net"}, name) {
				maxShare = ofSums
			}
			value, width := spec.Columns(i, window)
			claims = append(claims, claim(name, length, row[value], row[width], maxShare))
		}
	}
	if reply.length > 0 {
		add(reply.window, reply.length)
		return claims
	}
	for _, w := range spec.Windows {
		add(w.Name, w.Length*spec.TickMs)
	}
	for _, period := range periods {
		add("this_"+period.String(), (row["timestamp"].Int()-1)%period.Milliseconds()+1)
	}
	return claims
}

func claim(m oracle.Measure, length int64, value, width gjson.Result, maxShare float64) oracle.Claim {
	c := oracle.Claim{Measure: m, Length: length, Low: value.Num, High: value.Num + width.Num, MaxShare: maxShare}
	if value.Type != gjson.Number {
		c.Low, c.High = math.NaN(), math.NaN()
	}
	return c
}
