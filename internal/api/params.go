package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/slidesum/slidesum/internal/base/duration"
	"github.com/slidesum/slidesum/internal/base/intmath"
)

const (
	// maxPosition keeps sums and differences of positions far from overflow.
	maxPosition = 1 << 60
	// maxTimeMs is the end of the year 9999.
	maxTimeMs      = 253402300799999
	maxLengthChars = 64
)

// params reads a request's parameters. It keeps the first error, after which the values it returns mean nothing.
type params struct {
	service *service
	values  url.Values
	err     error
}

// params refuses unknown and repeated names: ignoring a misspelt one would answer another question than the one asked.
func (s *service) params(r *http.Request, known ...string) *params {
	values, err := url.ParseQuery(r.URL.RawQuery)
	p, known := &params{service: s, values: values}, append(known, "job", "measure")
	if err != nil {
		p.refuse("malformed query (%.100v); percent-encode the key", err)
	}
	for name, given := range values {
		switch {
		case name == "_": // Clients add it to defeat caches.
		case !slices.Contains(known, name):
			p.refuse("unknown parameter %.40q; this route takes %s", name, strings.Join(known, ", "))
		case len(given) > 1:
			p.refuse("%s is given %d times; for several keys or windows, POST to /v1/sum", name, len(given))
		}
	}
	if p.has("measure") {
		p.measure() // Even a route that has no use for it refuses a wrong one.
	}
	return p
}

// measure selects the measure that the request names, or the only one.
func (p *params) measure() selection {
	names := make([]string, len(p.service.set.Measures))
	for i, m := range p.service.set.Measures {
		names[i] = m.Name
	}
	m, err := pick("measure", p.values["measure"], names)
	if err != nil {
		p.refuse("%v", err)
	}
	return p.service.selectMeasure(m)
}

// refusePast refuses a measure that cannot answer for the past, unless the request keeps to periods.
func (p *params) refusePast(sel selection, what, fix string) {
	name, periods := sel.set.Measures[sel.measure].Name, p.service.periodNames()
	if len(periods) == 0 {
		p.refuse("measure %s rests on a min, max or distinct, which answer only windows that end now, so it has no %s", name, what)
	}
	p.refuse("measure %s rests on a min, max or distinct, which answer only windows that end now and whole periods (%s); %s",
		name, strings.Join(periods, ", "), fix)
}

func (p *params) refuse(format string, args ...any) {
	if p.err == nil {
		p.err = fail(http.StatusBadRequest, format, args...)
	}
}

func (p *params) has(name string) bool { return p.values.Has(name) }

func (p *params) key() string {
	key := p.values.Get("key")
	p.checkKey(key)
	return key
}

func (p *params) checkKey(key string) {
	if key == "" {
		p.refuse("key is missing or empty")
	} else if !utf8.ValidString(key) {
		p.refuse("key is not UTF-8; spell it as the output topic does")
	} else if set := &p.service.set; set.KeyIsArray && !isTextArray(key, len(set.KeyColumns)) {
		p.refuse(`key must be a JSON array of texts with no space between them, as in ["%s"]`, strings.Join(set.KeyColumns, `","`))
	}
}

func isTextArray(key string, parts int) bool {
	var texts []*string
	var compact bytes.Buffer
	return json.Unmarshal([]byte(key), &texts) == nil && len(texts) == parts && !slices.Contains(texts, nil) &&
		json.Compact(&compact, []byte(key)) == nil && compact.Len() == len(key)
}

func (p *params) flag(name string) bool {
	if !p.has(name) {
		return false
	}
	on, err := strconv.ParseBool(p.values.Get(name))
	if err != nil {
		p.refuse("%s must be true or false", name)
	}
	return on
}

func (p *params) integer(name string, most int64) int64 {
	text := p.values.Get(name)
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || n < 1 || n > most {
		p.refuse("%s is %.40q; it must be a whole number from 1 to %d", name, text, most)
	}
	return n
}

// length reads a window or a step, in positions.
func (p *params) length(name, text string) int64 {
	s := p.service
	var length int64
	switch {
	case len(text) > maxLengthChars:
		p.refuse("%s is longer than %d characters", name, maxLengthChars)
	case s.spec.Count:
		var err error
		if length, err = strconv.ParseInt(text, 10, 64); err != nil {
			p.refuse("%s is %q; with count windows it must be a number of events", name, text)
		}
	default:
		d, err := duration.Parse(text)
		if err != nil {
			p.refuse("%s: %v", name, err)
		}
		tick := time.Duration(s.spec.TickMs) * time.Millisecond
		if length = int64(d / tick); d%tick != 0 && length < s.spec.Horizon {
			p.refuse("%s %s is not a multiple of SLIDESUM_TICK (%s); try %s", name, text, s.formatLength(1), s.formatLength(length+1))
		} else if d%tick != 0 {
			length++
		}
	}
	if length < 1 {
		p.refuse("%s must be at least %s", name, s.formatLength(1))
	} else if length > s.spec.Horizon {
		p.refuse("%s %s is longer than SLIDESUM_HORIZON (%s)", name, text, s.formatLength(s.spec.Horizon))
	}
	return length
}

func (s *service) formatLength(positions int64) string {
	if s.spec.Count {
		return strconv.FormatInt(positions, 10)
	}
	return duration.Format(time.Duration(positions*s.spec.TickMs) * time.Millisecond)
}

func (p *params) timeMs(name string) int64 {
	text := p.values.Get(name)
	ms, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		// The + of an offset arrives as a space unless the client has escaped it.
		var t time.Time
		t, err = time.Parse(time.RFC3339Nano, strings.ReplaceAll(text, " ", "+"))
		ms = t.UnixMilli()
	}
	if err != nil || ms < -maxTimeMs || ms > maxTimeMs {
		p.refuse("%s is %.40q; it must be epoch milliseconds or RFC 3339, such as 2026-12-20T01:00:00Z", name, text)
		return 0
	}
	return ms
}

// interval is a span, with its end if the request gave one.
type interval struct {
	span
	end *int64
	// firstEnd is, with Edges, where its first period ends. The totals of that are kept until then leaves the horizon.
	firstEnd int64
}

func (in interval) ends() []int64 {
	if in.end == nil {
		return nil
	}
	return []int64{*in.end}
}

// interval reads window or from, and to. Times are widened to whole ticks, so that every event between them counts.
func (p *params) interval(sel selection) interval {
	in := p.bounds()
	if in.end == nil && in.Length > 0 {
		return in
	}
	from := in.From
	if in.end != nil {
		from = in.start(*in.end)
	}
	for _, c := range p.service.periods {
		if p.err == nil && c.isEdge(from) && (in.end == nil || c.isEdge(*in.end)) {
			if _, end := c.around(from); !in.Edges || end > in.firstEnd {
				in.Edges, in.firstEnd = true, end
			}
		}
	}
	if in.Past = in.end != nil && !sel.additive(); in.Past && !in.Edges {
		p.refusePast(sel, "past intervals; leave out to", "put from and to on the edges of one, or leave out to")
	}
	return in
}

func (p *params) bounds() (in interval) {
	spec := p.service.spec
	var toMs int64
	switch {
	case spec.Count && (p.has("from") || p.has("to")):
		p.refuse("from and to need time windows, and these count events; use window")
	case p.has("window") && p.has("from"):
		p.refuse("give window or from, not both")
	case !p.has("window") && !p.has("from"):
		p.refuse("window is missing; give one of up to %s", p.service.formatLength(spec.Horizon))
	case p.has("to"):
		toMs = p.timeMs("to")
		in.end = new(intmath.CeilDiv(toMs, spec.TickMs))
	}
	if p.has("window") {
		in.Length = p.length("window", p.values.Get("window"))
		return in
	}
	fromMs := p.timeMs("from")
	if in.From = intmath.FloorDiv(fromMs, spec.TickMs); in.end != nil {
		if in.Length = *in.end - in.From; fromMs >= toMs {
			p.refuse("from must be before to")
		}
	}
	return in
}

// decodeBody reads one JSON object with no unknown fields.
func decodeBody(r *http.Request, limit int64, into any) error {
	tooLarge := fail(http.StatusRequestEntityTooLarge, "the body is larger than %d MiB", limit>>20)
	if r.ContentLength > limit {
		return tooLarge
	}
	body, err := io.ReadAll(io.LimitReader(r.Body, limit+1))
	switch {
	case err != nil:
		return fail(http.StatusBadRequest, "cannot read the body: %v", err)
	case int64(len(body)) > limit:
		return tooLarge
	case !utf8.Valid(body): // The decoder would mend it, and so ask for another key.
		return fail(http.StatusBadRequest, "the body is not UTF-8")
	}
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(into)
	if mistyped, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fail(http.StatusBadRequest, "the body has an unexpected %.40s before byte %d", mistyped.Value, mistyped.Offset)
	} else if err != nil {
		return fail(http.StatusBadRequest, "the body is not the JSON object expected: %.100v", err)
	}
	if len(bytes.TrimSpace(body[decoder.InputOffset():])) > 0 {
		return fail(http.StatusBadRequest, "the body goes on after its JSON object")
	}
	return nil
}
