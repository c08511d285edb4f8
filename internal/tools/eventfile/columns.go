package eventfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// role says how to find the column that holds the key, the time or the value.
type role struct {
	name string
	// chosen is the name that the user gave for this file; nothing else will do.
	chosen string
	// usual lists the names to look for otherwise. The first list that has a match decides.
	usual [][]string
	// instead offers a way to do without the column.
	instead string
}

func (r role) flag() string { return "--" + r.name + "-column" }

// find returns the index of the role's column, or -1 if there is none.
func (r role) find(names []string) (int, error) {
	tiers := r.usual
	if r.chosen != "" {
		tiers = [][]string{{r.chosen}}
	}
	for _, wanted := range tiers {
		found := matching(names, wanted, foldName)
		if len(found) > 1 && len(wanted) == 1 {
			if exact := matching(names, wanted, strings.TrimSpace); len(exact) == 1 {
				found = exact
			}
		}
		switch {
		case len(found) == 1:
			return found[0], nil
		case len(found) > 1 && names[found[0]] == names[found[1]]:
			return -1, fmt.Errorf("two columns are called %s: rename one", quote(names[found[0]]))
		case len(found) > 1:
			return -1, fmt.Errorf("both %s and %s could be the %s: choose with %s",
				quote(names[found[0]]), quote(names[found[1]]), r.name, r.flag())
		}
	}
	return -1, nil
}

func (r role) missing(names []string) error {
	const mostListed = 20
	var listed []string
	for _, name := range names[:min(len(names), mostListed)] {
		listed = append(listed, quote(name))
	}
	if len(names) > mostListed {
		listed = append(listed, "…")
	}
	if r.chosen != "" {
		return fmt.Errorf("%s names %s, which is not among %s", r.flag(), quote(r.chosen), strings.Join(listed, ", "))
	}
	return fmt.Errorf("no %s column among %s: name it with %s%s", r.name, strings.Join(listed, ", "), r.flag(), r.instead)
}

func matching(names, wanted []string, fold func(string) string) (found []int) {
	for i, name := range names {
		name = fold(name)
		if name != "" && slices.ContainsFunc(wanted, func(w string) bool { return fold(w) == name }) {
			found = append(found, i)
		}
	}
	return found
}

// foldName makes "Time (ms)", "time_ms" and "timeMs" the same name.
func foldName(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || strings.ContainsRune("_-()[]"+byteOrderMark, r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFKC.String(name))
}

// unitsByName holds the time columns, by folded name, that state their unit.
var unitsByName = map[string]string{
	"times": "s", "timems": "ms", "timeus": "us", "timens": "ns",
	"timestampms": "ms", "timestampus": "us", "timestampns": "ns", "tsms": "ms", "epochms": "ms",
}

// calendarNames are the columns of a time that is split into its parts, in order. The first three are needed.
var calendarNames = [][]string{{"year", "yr", "yyyy"}, {"month", "mon", "mo"}, {"day", "dayofmonth", "dy"}, {"hour", "hr"}, {"minute"}, {"second"}}

// columns holds indexes into a row. A key or a value that is not read is -1.
type columns struct {
	key, value int
	// time has no column, one, a date and a time of day, or a year, a month, a day and any smaller parts.
	time []int
	// isTotal is true if every row has totalKey.
	isTotal bool
}

// totalKey is the key of a file that has none.
const totalKey = "total"

func (c columns) all() []int {
	return slices.DeleteFunc(append([]int{c.key, c.value}, c.time...), func(i int) bool { return i < 0 })
}

// search is the state of findColumns.
type search struct {
	names []string
	score int
	err   error
}

// seek returns the index of a role's column, or -1 with an error.
func (s *search) seek(r role) int {
	index, problem := r.find(s.names)
	if index >= 0 || problem != nil {
		s.score++
	} else {
		problem = r.missing(s.names)
	}
	s.err = cmp.Or(s.err, problem)
	return index
}

// findColumns matches the options against a row that may be the header. With an error, score is the number of roles
// that the row knows of, which tells the likeliest header from the titles above it.
func findColumns(names []string, o *Options) (found columns, score int, err error) {
	found, s, job := columns{key: -1, value: -1}, search{names: names}, o.job
	if job != nil {
		s.score = job.known(names)
	}
	if !o.CountRows && job == nil {
		found.value = s.seek(role{"value", o.ValueColumn, [][]string{{o.topicFields.value}, {"value"}, {"amount"}},
			", or pass --count-rows to count each row as 1"})
	}
	if !o.StampNow && (job == nil || job.ownTime) {
		found.time = s.seekTime(o)
	}
	key := role{"key", o.KeyColumn, [][]string{{o.topicFields.key}, {"key"}}, ", or pass --total for one grand total"}
	switch rest, isGuessed := found.rest(names), job == nil && s.err == nil && s.score > 0; {
	case job != nil && !job.ownKey:
	case o.Total || isGuessed && len(rest) == 0 && o.KeyColumn == "":
		found.isTotal = true
	case isGuessed && len(rest) == 1:
		key.usual = append(key.usual, rest)
		fallthrough
	default:
		found.key = s.seek(key)
	}
	return found, s.score, s.err
}

// seekTime returns no column for a job's file that has none.
func (s *search) seekTime(o *Options) (parts []int) {
	if chosen := o.TimeColumn; strings.Contains(chosen, "+") && !slices.Contains(s.names, chosen) {
		for name := range strings.SplitSeq(chosen, "+") {
			parts = append(parts, s.seek(role{name: "time", chosen: name}))
		}
		if calendar := s.calendar(); len(parts) >= 3 && len(calendar) >= 3 && containsAll(parts[:3], calendar[:3]) {
			copy(parts, calendar[:3]) // as for day+month+year
		}
		return parts
	}
	usual := []string{"time", "timestamp", "@timestamp", "ts", "datetime", "eventtime", "date", "epoch"}
	for name := range unitsByName {
		usual = append(usual, name)
	}
	time := role{"time", o.TimeColumn, [][]string{{o.topicFields.time}, usual}, ", or pass --stamp-now to give each row the time at which it is read"}
	if index, problem := time.find(s.names); index < 0 && problem == nil && o.TimeColumn == "" {
		if parts = s.calendar(); len(parts) >= 3 {
			s.score++
			return parts
		}
		if o.job != nil {
			return nil
		}
	}
	return []int{s.seek(time)}
}

// calendar returns the columns of a year, a month and so on, up to the first that is missing.
func (s *search) calendar() (parts []int) {
	for _, wanted := range calendarNames {
		found := matching(s.names, wanted, foldName)
		if len(found) != 1 {
			break
		}
		parts = append(parts, found[0])
	}
	return parts
}

func containsAll(list, wanted []int) bool {
	return !slices.ContainsFunc(wanted, func(i int) bool { return !slices.Contains(list, i) })
}

// rest lists the named columns that hold neither the time nor the value.
func (c columns) rest(names []string) (rest []string) {
	for i, name := range names {
		if !slices.Contains(c.time, i) && i != c.value && name != "" {
			rest = append(rest, name)
		}
	}
	return rest
}

func (c columns) describe(names []string, whole bool) string {
	var parts, times []string
	if whole {
		parts = append(parts, "each row whole")
	}
	if c.isTotal {
		parts = append(parts, "all under the key "+quote(totalKey))
	} else if c.key >= 0 {
		parts = append(parts, "key from "+quote(names[c.key]))
	}
	for _, i := range c.time {
		times = append(times, quote(names[i]))
	}
	if len(times) > 0 {
		parts = append(parts, "time from "+strings.Join(times, " and "))
	}
	if c.value >= 0 {
		parts = append(parts, "value from "+quote(names[c.value]))
	}
	return strings.Join(parts, ", ")
}
