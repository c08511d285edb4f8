package verify

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"
	"github.com/tidwall/gjson"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/output/rowformat"
)

// source names an event as the user sent it. index is as in event.Event.
type source struct {
	place
	index int32
}

func (s source) String() string {
	switch {
	case s.log == nil:
		return "a record that is not in the input"
	case s.index > 0:
		return fmt.Sprintf("%v element %d", s.place, s.index-1)
	}
	return s.place.String()
}

func (a *auditor) sourceOf(answer *event.Answer) source {
	return source{place{a.logs[logID{answer.Topic, answer.Partition}], answer.Offset}, answer.Index}
}

// hashCarried stands for the fields of an answer, or is 0 if they are not the job's.
func (a *auditor) hashCarried(fields []rowformat.Carried) uint64 {
	if !slices.EqualFunc(fields, a.spec.Carry, func(f rowformat.Carried, name string) bool {
		return f.Name == name || f.Name == measure.SchemaName(name)
	}) {
		return 0
	}
	var text []byte
	for _, f := range fields {
		text = appendMeaning(text, gjson.Parse(f.JSON))
	}
	return xxhash.Sum64(text) | 1
}

// hashCarry is what hashCarried must give for the answer to an event. The formats with a schema carry text alone.
func (a *auditor) hashCarry(carry []byte) uint64 {
	var text []byte
	r := wire.NewReader(carry)
	for range a.spec.Carry {
		value := gjson.Parse(strings.ToValidUTF8(string(r.Bytes()), "\ufffd"))
		if value.Type != gjson.Null && value.Type != gjson.String && a.settings.Output.Format != rowformat.FormatJSON {
			value = gjson.Result{Type: gjson.String, Str: value.Raw}
		}
		text = appendMeaning(text, value)
	}
	return xxhash.Sum64(text) | 1
}

// appendMeaning adds the same bytes for two JSON values that differ only in spaces and escapes.
func appendMeaning(dst []byte, value gjson.Result) []byte {
	switch dst = append(dst, byte(value.Type)); value.Type {
	case gjson.String:
		return wire.AppendBytes(dst, []byte(value.Str))
	case gjson.Number:
		return wire.AppendBytes(dst, []byte(value.Raw))
	case gjson.JSON:
		dst = append(dst, value.Raw[0])
		for name, member := range value.ForEach {
			dst = appendMeaning(wire.AppendBytes(dst, []byte(name.Str)), member)
		}
		return append(dst, '}')
	}
	return dst
}

// checkAnswers pairs a key's answers with its accepted events.
func (p *partition) checkAnswers(key *history, answers []*notice) {
	// waiting holds the numbers of the events with no answer yet. A Debezium update may be two events of one key.
	waiting, sources := map[source][]int{}, make([]source, len(key.accepted))
	for number, i := range key.accepted {
		sources[number] = source{p.origin(int(i)), p.readings.labelsOf(&p.records[i]).index}
		waiting[sources[number]] = append(waiting[sources[number]], number)
	}
	answered := make([]bool, len(key.accepted))
	for _, n := range answers {
		numbers, known := waiting[n.source]
		switch {
		case n.offset < p.first:
			p.report.Unchecked++
		case len(numbers) > 0:
			waiting[n.source], answered[numbers[0]] = numbers[1:], true
			p.checkAnswer(key, n, numbers[0])
		case n.timeMs < p.SinceMs:
		case !known:
			p.report.find(Wrong, "%v names %v, which is no accepted event of that key", p.describe(key, &n.row), n.source)
		case n.offset > p.scope.offset || !p.hasLostOffsets() && !p.muted():
			p.report.find(Duplicated, "%v has a second answer", n.source)
		}
	}
	first := true
	for number, e := range p.ledger.entries {
		if first = first && !answered[number]; !answered[number] && e.offset > p.scope.offset && !p.mayLack(event.KindAnswer, first) {
			p.report.find(Lost, "%v (key %q) has no answer", sources[number], key.name)
		}
	}
}

// checkAnswer takes the number of the event among its key's.
func (p *partition) checkAnswer(key *history, n *notice, number int) {
	r := &p.records[key.accepted[number]]
	switch {
	case n.offset != r.offset:
		p.report.find(Wrong, "%v answers %v, which is at offset %d", p.describe(key, &n.row), n.source, r.offset)
	case n.carried != p.readings.labelsOf(r).carry && n.offset > p.scope.offset:
		p.report.find(Wrong, "%v does not carry the fields of %v", p.describe(key, &n.row), n.source)
	default:
		p.checkRowOf(key, n, prefixes{number + 1, number + 1})
	}
}
