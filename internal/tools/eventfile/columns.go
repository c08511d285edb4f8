package eventfile

import (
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

// columns holds indexes into a row. A column that is not read is -1.
type columns struct {
	key, time, value int
	// date is the column that holds the day, where time holds only the time of day.
	date int
}

// findColumns matches the options against a row that may be the header. With an error, score is the number of roles
// that the row knows of, which tells the likeliest header from the titles above it.
func findColumns(names []string, o *Options) (found columns, score int, err error) {
	found = columns{-1, -1, -1, -1}
	seek := func(index *int, r role) {
		var problem error
		if *index, problem = r.find(names); *index >= 0 || problem != nil {
			score++
		} else {
			problem = r.missing(names)
		}
		if err == nil {
			err = problem
		}
	}

	job := o.job
	if job != nil {
		score = job.known(names)
	}
	if !o.CountRows && job == nil {
		seek(&found.value, role{"value", o.ValueColumn, [][]string{{o.topicFields.value}, {"value"}, {"amount"}},
			", or pass --count-rows to count each row as 1"})
	}
	if !o.StampNow && (job == nil || job.ownTime) {
		usual := []string{"time", "timestamp", "@timestamp", "ts", "datetime", "eventtime", "date", "epoch"}
		for name := range unitsByName {
			usual = append(usual, name)
		}
		chosen := o.TimeColumn
		if day, timeOfDay, both := strings.Cut(chosen, "+"); both && !slices.Contains(names, chosen) {
			seek(&found.date, role{name: "time", chosen: day})
			chosen = timeOfDay
		}
		time := role{"time", chosen, [][]string{{o.topicFields.time}, usual}, ", or pass --stamp-now to give each row the time at which it is read"}
		if index, problem := time.find(names); job == nil || chosen != "" || index >= 0 || problem != nil {
			seek(&found.time, time)
		}
	}
	if job != nil && !job.ownKey {
		return found, score, err
	}
	key := role{name: "key", chosen: o.KeyColumn, usual: [][]string{{o.topicFields.key}, {"key"}}}
	if rest := found.rest(names); job == nil && err == nil && score > 0 && len(rest) == 1 {
		key.usual = append(key.usual, rest)
	}
	seek(&found.key, key)
	return found, score, err
}

// rest lists the named columns that hold neither the time nor the value.
func (c columns) rest(names []string) (rest []string) {
	for i, name := range names {
		if i != c.time && i != c.date && i != c.value && name != "" {
			rest = append(rest, name)
		}
	}
	return rest
}

func (c columns) describe(names []string, whole bool) string {
	var parts []string
	if whole {
		parts = append(parts, "each row whole")
	}
	if c.key >= 0 {
		parts = append(parts, "key from "+quote(names[c.key]))
	}
	switch {
	case c.date >= 0:
		parts = append(parts, "time from "+quote(names[c.date])+" and "+quote(names[c.time]))
	case c.time >= 0:
		parts = append(parts, "time from "+quote(names[c.time]))
	}
	if c.value >= 0 {
		parts = append(parts, "value from "+quote(names[c.value]))
	}
	return strings.Join(parts, ", ")
}
