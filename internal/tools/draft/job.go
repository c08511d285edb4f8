package draft

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/expr"
)

const (
	maxSums = 5
	// maxPlaces is the most that a sum keeps. More are likely the noise of floats, and would leave little room for the total.
	maxPlaces    = 6
	maxKeyBytes  = 200
	maxNameBytes = 40
)

// These match a field's name in snake case.
var (
	keyName   = regexp.MustCompile(`(^|_)(key|user|customer|account|tenant|card|merchant|device|sensor|client|address|ip|host|service|shop)(_|$)`)
	timeName  = regexp.MustCompile(`(^|_)(time|timestamp|ts|date|datetime|epoch|at|created)(_|$)`)
	labelName = regexp.MustCompile(`(^|_)(id|status|code|port|zip|version|year|type)$`)

	wordStart = regexp.MustCompile(`([a-z0-9])([A-Z])`)
	nonWord   = regexp.MustCompile(`[^a-z0-9]+`)
)

func (f *field) name() string {
	return strings.Trim(nonWord.ReplaceAllString(strings.ToLower(wordStart.ReplaceAllString(f.path, "${1}_$2")), "_"), "_")
}

func (f *field) expression() string { return expr.Field{Path: f.path}.String() }

// readable reports that an expression can name the field, and finds one value there.
func (f *field) readable() bool {
	e, err := expr.Parse(f.expression())
	if err != nil || f.repeated || f.present == 0 {
		return false
	}
	path, _ := e.Path()
	return path == f.path
}

// text is a scalar as the operator reads it.
func text(value gjson.Result) string { return cmp.Or(value.Str, strings.Trim(value.Raw, `"`)) }

// Job returns a job file for the topic that counts every record of the survey.
func (s *Survey) Job(topic string, now time.Time) (string, error) {
	if s.Records == 0 {
		return "", errors.New("no record of the sample is a JSON object; for Avro, Protobuf or plain numbers, start from a file in examples/")
	}
	rest := slices.DeleteFunc(slices.Clone(s.fields), func(f *field) bool { return !f.readable() })
	take := func(score func(*field) int) *field {
		var best *field
		most := 0
		for _, f := range rest {
			if points := score(f); points > most && f.present == s.Records {
				best, most = f, points
			}
		}
		rest = slices.DeleteFunc(rest, func(f *field) bool { return f == best })
		return best
	}
	clock, key := take(func(f *field) int { return f.timeScore(now) }), take((*field).keyScore)

	lines := []string{
		fmt.Sprintf("# Drafted from %d records. Try it with: slidesum check --job FILE", s.Records),
		"jobs:", "  " + scalar(fmt.Sprintf("%.150s_totals", topic)) + ":", "    input_topics: [" + scalar(topic) + "]",
	}
	switch {
	case s.keyed == s.Records && key != nil:
		lines = append(lines, "    # The key is each record's own. To group by a field instead:", "    # key: "+scalar(key.expression()))
	case s.keyed == s.Records:
		lines = append(lines, "    # The key is each record's own.")
	case key != nil:
		lines = append(lines, "    key: "+scalar(key.expression()))
	default:
		lines = append(lines, `    key: '"all"' # No field looks like a key, so this gives a grand total.`)
	}
	if clock != nil {
		lines = append(lines, "    time_field: "+scalar(clock.path))
	} else {
		lines = append(lines, "    # With no time_field, the time is each record's timestamp.")
	}
	lines = append(lines, "    windows: [5m, 1h, 1d]", "    measures:", "      events: {count: true}")

	var names, others []string
	for _, f := range rest {
		options, summable := f.sumOptions(s.Records)
		if !summable || len(names) == maxSums {
			others = append(others, fmt.Sprintf("    #   %s, such as %s", scalar(f.expression()), example(f.values[0])))
			continue
		}
		name := strings.TrimSuffix(fmt.Sprintf("total_%.*s", maxNameBytes, f.name()), "_")
		for slices.Contains(names, name) {
			name += "x"
		}
		names, lines = append(names, name), append(lines, fmt.Sprintf("      %s: {%s}", name, options))
	}
	if len(others) > 0 {
		lines = append(append(lines, "    # Other fields, for where, key or a measure:"), others...)
	}
	return strings.Join(lines, "\n") + "\n", nil
}

// timeScore is above 0 for a field that is named as a time, and always holds one that is neither ancient nor to come.
func (f *field) timeScore(now time.Time) int {
	const earliestMs = 631_152_000_000 // 1990
	source := decode.DefaultSettings()
	source.TimeField = f.path
	if !timeName.MatchString(f.name()) || f.path != strings.TrimSpace(f.path) || source.Validate() != nil {
		return 0
	}
	times, err := decode.NewTimeParser(source.TimeFormat, source.TimeZone)
	if err != nil || slices.ContainsFunc(f.values, func(value gjson.Result) bool {
		ms, err := times.Parse([]byte(text(value)))
		return err != nil || ms < earliestMs || ms > now.UnixMilli()
	}) {
		return 0
	}
	return 1
}

// keyScore prefers a field that is named as keys are, and then one whose values differ and yet come again.
func (f *field) keyScore() (score int) {
	seen, isText := map[string]bool{}, true
	for _, value := range f.values {
		if t := text(value); t == "" || len(t) > maxKeyBytes || value.Type != gjson.String && value.Type != gjson.Number {
			return 0
		}
		seen[text(value)], isText = true, isText && value.Type == gjson.String
	}
	switch name := f.name(); {
	case keyName.MatchString(name) && (isText || labelName.MatchString(name) || keyName.FindString(name) == name):
		score = 4
	case strings.HasSuffix(name, "_id"):
		score = 2
	case isText && !timeName.MatchString(name):
		score = 1
	default:
		return 0
	}
	if len(seen) > 1 && len(seen) < len(f.values) {
		score += 2
	}
	return score
}

// sumOptions returns the entries of a measure that sums the field, if it holds amounts.
func (f *field) sumOptions(records int) (options string, ok bool) {
	if name := f.name(); labelName.MatchString(name) || timeName.MatchString(name) && f.values[0].Num >= 1e9 {
		return "", false
	}
	var numbers []decimal.Number
	scale, rounded := 0, false
	for _, value := range f.values {
		number, err := decimal.ParseNumber([]byte(value.Raw))
		if value.Type != gjson.Number || err != nil {
			return "", false
		}
		places := 0
		if _, fraction, has := strings.Cut(number.String(), "."); has {
			places = len(fraction)
		}
		if _, written, has := strings.Cut(value.Raw, "."); has && !strings.ContainsAny(written, "eE") {
			places = len(written) // 12.50 says that there are cents.
		}
		numbers, scale, rounded = append(numbers, number), max(scale, min(places, maxPlaces)), rounded || places > maxPlaces
	}
	var total decimal.Number
	for _, number := range numbers {
		total = total.Add(number.Abs().Round(scale))
	}
	if _, err := total.Scaled(scale, 0); err != nil {
		return "", false
	}
	options = "sum: " + scalar(f.expression())
	if scale > 0 {
		options += ", scale: " + strconv.Itoa(scale)
	}
	if rounded {
		options += ", rounding: half_even"
	}
	if f.present < records {
		options += ", where: " + scalar(f.expression()+" != nil")
	}
	return options, true
}

var plainScalar = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_.-]*$`)

// scalar spells text so that YAML reads it back, on one line and also inside braces.
func scalar(text string) string {
	switch {
	case plainScalar.MatchString(text) && !slices.Contains([]string{"true", "false", "null"}, strings.ToLower(text)):
		return text
	case strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) }):
		return strconv.Quote(text)
	}
	return "'" + strings.ReplaceAll(text, "'", "''") + "'"
}

func example(value gjson.Result) string {
	if value.Type == gjson.String || value.Type == gjson.JSON {
		return fmt.Sprintf("%.40q", text(value))
	}
	return fmt.Sprintf("%.40s", value.Raw)
}
